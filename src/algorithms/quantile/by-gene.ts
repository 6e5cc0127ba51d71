// Every gene gets the same distribution over the cells. The model lists what each of a gene's values becomes.

import { requireSparse } from "../../stream/block.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { defineReducer } from "../../stream/registry.ts";
import { interpolate, lastAtMost } from "../numerics/interpolation.ts";
import type { Runs } from "../numerics/runs.ts";
import { positionsSchema, vectorSchema } from "../numerics/schemas.ts";
import { addInto } from "../numerics/vectors.ts";
import { Target } from "./ranks.ts";

export interface GeneQuantilesModel {
  readonly kind: "geneQuantiles";
  /** Gene g has the points from starts[g] up to starts[g + 1], by ascending value. */
  readonly starts: Uint32Array;
  readonly values: Float64Array;
  readonly outputs: Float64Array;
}

/** Counts below this are tallied in a table, and other values one by one. */
const SMALL = 16;
const MOST_DISTINCT = 2 ** 22;

export interface GeneHistograms {
  readonly label: string;
  cellCount: number;
  readonly small: Float64Array;
  /** By gene, then by value. */
  readonly others: Map<number, Map<number, number>>;
  otherCount: number;
}

function tally(histograms: GeneHistograms, gene: number, value: number, times: number): void {
  const own = histograms.others.get(gene) ?? new Map<number, number>();
  if (own.size === 0) histograms.others.set(gene, own);
  const before = own.get(value) ?? 0;
  own.set(value, before + times);
  if (before > 0 || ++histograms.otherCount <= MOST_DISTINCT) return;
  const problem = `its genes take over ${formatCount(MOST_DISTINCT)} distinct values in all, which a model by gene would have to hold`;
  throw dataError(
    histograms.label,
    problem,
    'give counts or fewer genes, or swap the axes with `cellsIn` and use `axis: "cells"`',
  );
}

export const geneHistograms = defineReducer<{ label: string }, GeneHistograms>({
  name: "geneHistograms",
  cellsPerTask: (cellCount) => Math.min(50_000, cellCount / 8),
  start({ label }, _, geneCount) {
    const small = new Float64Array(SMALL * geneCount);
    const histograms: GeneHistograms = { label, cellCount: 0, small, others: new Map(), otherCount: 0 };
    return {
      add(block) {
        requireSparse(block, "quantileNormalize");
        const { genes, values } = block;
        for (let i = 0; i < values.length; i++) {
          if (values[i] === (values[i] & (SMALL - 1))) small[SMALL * genes[i] + values[i]]++;
          else tally(histograms, genes[i], values[i], 1);
        }
        histograms.cellCount += block.cellCount;
      },
      finish: () => histograms,
    };
  },
  merge(earlier, later) {
    earlier.cellCount += later.cellCount;
    addInto(earlier.small, later.small);
    for (const [gene, own] of later.others) for (const [value, times] of own) tally(earlier, gene, value, times);
    return earlier;
  },
});

export function runsByGene({ small, others }: GeneHistograms): Runs[] {
  return Array.from({ length: small.length / SMALL }, (_, gene) => {
    const pairs = [...small.subarray(SMALL * gene, SMALL * (gene + 1)).entries(), ...(others.get(gene) ?? [])]
      .filter(([value, times]) => value !== 0 && times > 0)
      .sort(([a], [b]) => a - b);
    return {
      values: Float64Array.from(pairs, ([value]) => value),
      lengths: Float64Array.from(pairs, ([, times]) => times),
    };
  });
}

/** Uses up the runs. */
export function modelByGene(genes: readonly Runs[], targetValues: Float64Array): GeneQuantilesModel {
  const target = new Target(targetValues);
  const points = genes.map((runs) => {
    const zero = target.assign(runs);
    const [values, outputs] = [[...runs.values], [...runs.lengths]];
    const place = lastAtMost(values, 0) + 1;
    return zero === undefined ? [values, outputs] : [values.toSpliced(place, 0, 0), outputs.toSpliced(place, 0, zero)];
  });
  const starts = new Uint32Array(genes.length + 1);
  for (const [gene, [values]] of points.entries()) starts[gene + 1] = starts[gene] + values.length;
  const [values, outputs] = [0, 1].map((side) => Float64Array.from(points.flatMap((own) => own[side])));
  return { kind: "geneQuantiles", starts, values, outputs };
}

defineTransform<GeneQuantilesModel>({
  kind: "geneQuantiles",
  changesValues: true,
  refit(_, recorded, label) {
    if (!("target" in recorded)) return {};
    throw dataError(label, "its `target` was for its first cells alone", "use `cellbrook run` with a new target");
  },
  schema: (z, geneCount) =>
    z
      .object({
        starts: positionsSchema(z, 2 ** 32),
        values: vectorSchema(z),
        outputs: vectorSchema(z),
      })
      .refine(
        ({ starts, values, outputs }) =>
          starts.length === geneCount + 1 && [values, outputs].every(({ length }) => length === starts[geneCount]),
        "expected points for each gene",
      ),
  describe: () => "every gene given one distribution",
  addedRank: () => 0,
  prepare({ starts, values: known, outputs }, _, first) {
    requireSparse(first, "quantileNormalize");
    const outputOf = (gene: number, value: number) =>
      interpolate(known, outputs, value, starts[gene], starts[gene + 1]);
    const baseline = new Float64Array(first.geneCount).map((_, gene) => outputOf(gene, 0));
    return (block) => {
      const { genes, values } = block;
      for (let i = 0; i < values.length; i++) values[i] = outputOf(genes[i], values[i]) - baseline[genes[i]];
      block.baseline = baseline;
    };
  },
});
