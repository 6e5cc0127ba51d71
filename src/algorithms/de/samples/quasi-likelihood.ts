// edgeR's quasi-likelihood F test with one dispersion (Lund et al. 2012), for one comparison. It sweeps over
// the genes, and needs to hold only the most abundant ones.

import type { Arena } from "../../../kernels/memory.ts";
import { positionsWhere } from "../../../stream/genes.ts";
import { defineJob } from "../../../stream/registry.ts";
import { sortedByKey } from "../../numerics/fast-sort.ts";
import { findMaximum } from "../../numerics/find-maximum.ts";
import { loadSpecial, type Special } from "../../numerics/special.ts";
import { sum } from "../../numerics/vectors.ts";
import { isFactor, type Variable } from "../variables.ts";
import { moderateVariances } from "./moderation.ts";
import { type PoolSums, type SumBlock, type Sweep, sweeper } from "./pool-sums.ts";
import { tmmFactorsOfUnits } from "./unit-factors.ts";
import { type UnitDesign, UnitModel } from "./unit-model.ts";

export interface SampleTestTask {
  readonly sums: PoolSums;
  readonly blocks: readonly SumBlock[];
  readonly design: UnitDesign;
  /** A gene with fewer counts in all units together is not tested. */
  readonly leastTotal: number;
  /** For each unit. Default: its total times its TMM factor. */
  readonly exposures?: Float64Array;
}

/** Its arrays have a value for each gene, which is NaN for one that has too few counts. */
export interface SampleTest {
  /** The natural logarithm of the fold change; among several sides, of the highest against the lowest. */
  readonly effects: Float64Array;
  readonly statistics: Float64Array;
  readonly pValues: Float64Array;
  /** In counts per million. */
  readonly abundances: Float64Array;
  readonly factors: Float64Array;
  readonly dispersion: number;
  readonly priorFreedom: number;
}

/** Rare genes would bend the factors and the dispersion where some units are far smaller than others. */
export const TOP_GENES = 500;
/**
 * The factors also use any gene that is expected to have so many counts in the smallest unit. Among the top genes alone,
 * one programme, such as the ribosome's, can outweigh what is trimmed.
 */
const WELL_COUNTED = 5;
const MOST_FACTOR_GENES = 5000;
export const FACTOR_VALUES = 1 << 21;
const DISPERSIONS = [1e-4, 4] as const;
/** A unit with no count and a smaller mean says nothing about the variance. */
const VANISHED = 1e-4;

function keptGenes(
  { sums: { geneCount }, design: { unitCount }, leastTotal }: SampleTestTask,
  sweep: Sweep,
): { kept: Uint32Array; totals: Float64Array } {
  const [totals, isKept] = [new Float64Array(unitCount), new Uint8Array(geneCount)];
  sweep(
    new Uint32Array(geneCount).map((_, gene) => gene),
    (counts, gene) => {
      let total = 0;
      let detected = 0;
      for (let unit = 0; unit < unitCount; unit++) {
        totals[unit] += counts[unit];
        total += counts[unit];
        if (counts[unit] > 0) detected++;
      }
      isKept[gene] = Number(total >= leastTotal && detected >= 2);
    },
  );
  return { kept: positionsWhere(geneCount, (gene) => isKept[gene] > 0), totals };
}

/** Of the genes that give the factors, the most abundant first. */
function abundantCounts(kept: Uint32Array, totals: Float64Array, sweep: Sweep, arena: Arena): Float64Array[] {
  const shares = new Float64Array(kept.length);
  sweep(kept, (counts, place) => {
    for (let unit = 0; unit < totals.length; unit++) if (counts[unit] > 0) shares[place] += counts[unit] / totals[unit];
  });
  const smallest = totals.reduce((least, total) => (total > 0 ? Math.min(least, total) : least), Infinity);
  const wellCounted = shares.filter((share) => (share / totals.length) * smallest >= WELL_COUNTED).length;
  const count = Math.max(
    TOP_GENES,
    Math.min(wellCounted, MOST_FACTOR_GENES, Math.floor(FACTOR_VALUES / totals.length)),
  );
  const genes = sortedByKey(Uint32Array.from(kept.keys()), (place) => -shares[place])
    .slice(0, count)
    .map((place) => kept[place]);
  const [ascending, rows] = [genes.toSorted(), new Map<number, Float64Array>()];
  const all = arena.float64(genes.length * totals.length);
  sweep(ascending, (counts, place) => {
    all.set(counts, place * counts.length);
    rows.set(ascending[place], all.subarray(place * counts.length, (place + 1) * counts.length));
  });
  return Array.from(genes, (gene) => rows.get(gene) as Float64Array);
}

/** Maximizes the Cox-Reid adjusted likelihood. */
function commonDispersion(top: Float64Array[], exposures: Float64Array, model: UnitModel, { logGamma }: Special) {
  const { means } = model;
  const likelihood = (logarithm: number) => {
    const [dispersion, size] = [Math.exp(logarithm), Math.exp(-logarithm)];
    const atZero = logGamma(size);
    let total = 0;
    for (const counts of top) {
      total -= model.fitCounts(counts, exposures, dispersion, false)[1] / 2;
      total -= model.information((unit) => means[unit] / (1 + dispersion * means[unit])).logDeterminant / 2;
      for (const count of counts)
        total += logGamma(count + size) - atZero + count * logarithm - (count + size) * Math.log1p(dispersion * count);
    }
    return total;
  };
  return Math.exp(findMaximum(likelihood, Math.log(DISPERSIONS[0]), Math.log(DISPERSIONS[1]), 1e-4).x);
}

/** Infinite where a side has no count. */
function effectOf(tested: Variable, counts: Float64Array, coefficients: Float64Array): number {
  if (!isFactor(tested)) return coefficients[0];
  const hasCounts = (level: number) => {
    for (let unit = 0; unit < counts.length; unit++) if (counts[unit] > 0 && tested.codes[unit] === level) return true;
    return false;
  };
  const effectAt = (level: number) => (hasCounts(level) ? (level > 0 ? coefficients[level - 1] : 0) : -Infinity);
  if (tested.levels.length === 2) return effectAt(1) - effectAt(0);
  const levels = tested.levels.map((_, level) => effectAt(level));
  return Math.max(...levels) - Math.min(...levels);
}

function testUnits(task: SampleTestTask, special: Special, arena: Arena): SampleTest {
  const [{ design, sums, blocks }, { geneCount }] = [task, task.sums];
  const [model, sweep] = [new UnitModel(design, arena), sweeper(sums, blocks, design.unitCount, arena)];
  const { unitCount, testedWidth, means } = model;
  const { kept, totals } = keptGenes(task, sweep);
  const abundant = abundantCounts(kept, totals, sweep, arena);
  const factors = task.exposures ? totals.map(() => 1) : tmmFactorsOfUnits(abundant, totals);
  const exposures = arena.copyFloat64(
    totals.map((total, unit) => (total > 0 ? (task.exposures?.[unit] ?? total * factors[unit]) : 0)),
  );
  const dispersion = commonDispersion(abundant.slice(0, TOP_GENES), exposures, model, special);
  const freedomAmong = (isUsed: (unit: number) => boolean) =>
    positionsWhere(unitCount, isUsed).length - model.information((unit) => Number(isUsed(unit))).rank;
  const [usualFreedom, allCounts] = [freedomAmong((unit) => totals[unit] > 0), sum(totals)];

  const ofKept = () => new Float64Array(kept.length);
  const [losses, variances, freedoms, logShares, leastMeans] = [ofKept(), ofKept(), ofKept(), ofKept(), ofKept()];
  const [effects, statistics, pValues, abundances] = [0, 1, 2, 3].map(() =>
    new Float64Array(geneCount).fill(Number.NaN),
  );
  const fit = (counts: Float64Array, withDispersion: number) => {
    const deviances = model.fitCounts(counts, exposures, withDispersion);
    return { deviance: deviances[1], loss: Math.max(0, deviances[0] - deviances[1]) };
  };
  sweep(kept, (counts, place) => {
    const { deviance, loss } = fit(counts, dispersion);
    let total = 0;
    let least = Infinity;
    for (let unit = 0; unit < unitCount; unit++) {
      total += counts[unit];
      least = Math.min(least, means[unit]);
    }
    const freedom =
      least < VANISHED ? freedomAmong((unit) => counts[unit] > 0 || means[unit] >= VANISHED) : usualFreedom;
    freedoms[place] = Number.isNaN(deviance) ? 0 : freedom;
    variances[place] = freedom > 0 ? deviance / freedom : 0;
    losses[place] = loss;
    leastMeans[place] = least;
    logShares[place] = Math.log(total / allCounts);
    effects[kept[place]] = effectOf(design.tested, counts, model.testedCoefficients);
    abundances[kept[place]] = (1e6 * total) / allCounts;
  });

  const { priorFreedom, variances: shrunk } = moderateVariances(variances, freedoms, logShares, special);
  for (let place = 0; place < kept.length; place++) {
    const gene = kept[place];
    const freedom = Math.min(priorFreedom + freedoms[place], kept.length * usualFreedom);
    statistics[gene] = losses[place] / testedWidth / shrunk[place];
    if (freedom > 0) pValues[gene] = special.fTail(statistics[gene], testedWidth, freedom);
  }
  // No count varies less than a Poisson count does.
  const tooSteady = kept.filter((_, place) => shrunk[place] * (1 + dispersion * leastMeans[place]) < 1);
  sweep(tooSteady, (counts, place) => {
    const gene = tooSteady[place];
    pValues[gene] = Math.max(pValues[gene], special.chiSquaredTail(fit(counts, 0).loss, testedWidth));
  });
  return { effects, statistics, pValues, abundances, factors, dispersion, priorFreedom };
}

export const sampleTest = defineJob<SampleTestTask, SampleTest>({
  name: "sampleTest",
  run: async (task, { arena }) => testUnits(task, await loadSpecial(), arena),
});
