// Finds the factors of a cached table, one chromosome at a time.

import { join } from "node:path";
import { type Fitting, fitGroup, type GroupFactors, ploidyScales } from "../../algorithms/genome/factors.ts";
import { type Chromosome, RegionStatistics, type Samples } from "../../algorithms/genome/regions.ts";
import type { GenomeMethod, PloidyGroup } from "../../algorithms/genome/settings.ts";
import { Tally } from "../../algorithms/numerics/tally.ts";
import type { Arena } from "../../kernels/memory.ts";
import { cachedPath, readCounts, STRETCH_WIDTH } from "../../store/genomic/cached-regions.ts";
import { WHOLE_GENOME } from "../../store/genomic/chromosomes.ts";
import { codeOfMeasure, FACTOR_WIDTH, type SavedFactors, writeFactorFile } from "../../store/genomic/factor-file.ts";
import { recordsByKey } from "../../stream/disk/merge.ts";
import { RunWriter } from "../../stream/disk/runs.ts";
import { formatCount, listNames } from "../../stream/errors.ts";
import { OpenFile } from "../../stream/files.ts";
import { defineJob } from "../../stream/registry.ts";
import { FactorStore } from "./factor-store.ts";
import { SavedChromosomes } from "./saved-factors.ts";

interface FitArgs {
  readonly folder: string;
  readonly runs: readonly string[];
  readonly mostRows: number;
  readonly regionCount: number;
  readonly samples: Samples;
  readonly groups: readonly PloidyGroup[];
  readonly method: GenomeMethod;
  /** Takes the place of the method. */
  readonly saved?: SavedFactors;
  /** Where to write the table of factors. */
  readonly factorFile?: string;
}

export interface ChromosomeFactors {
  /** Absent for the whole genome. */
  readonly chromosome?: string;
  /** One for each sample. */
  readonly values: readonly number[];
}

interface FittedFactors {
  /** What each sample's stored factors are yet to be multiplied by. */
  readonly scales: Float64Array;
  readonly chromosomeCount: number;
  readonly factors: readonly ChromosomeFactors[];
  readonly notices: readonly string[];
}

const MOST_LISTED = 100;
const REGIONS_PER_REPORT = 1 << 14;

/** Yields each chromosome with the numbers of its stretches. */
function* chromosomesOf({ folder, runs, mostRows, samples }: FitArgs, arena: Arena): Generator<[Chromosome, number[]]> {
  const width = samples.names.length;
  const [packed, counts] = [arena.bytes(4 * mostRows * width), arena.float64(mostRows * width)];
  const file = new OpenFile(cachedPath(folder));
  try {
    for (const [key, stretches] of recordsByKey(runs, STRETCH_WIDTH)) {
      const chromosome = {
        name: key === WHOLE_GENOME ? undefined : key,
        regionCount: stretches.reduce((total, [, , rows]) => total + rows, 0),
        blocks: () => blocksOf(stretches),
      };
      yield [chromosome, stretches.map(([number]) => number)];
    }
  } finally {
    file.close();
  }

  function* blocksOf(stretches: readonly number[][]): Generator<Float64Array> {
    for (const [, offset, rows, countBytes] of stretches)
      yield readCounts(file, offset, countBytes, packed, counts.subarray(0, rows * width));
  }
}

/** Makes one warning of each problem, however many chromosomes have it. */
class Warnings {
  readonly #places = new Map<string, { names: string[]; count: number; last?: string }>();

  add(problem: string, name?: string): void {
    const places = this.#places.get(problem) ?? { names: [], count: 0 };
    this.#places.set(problem, places);
    if (name === undefined || name === places.last) return;
    places.last = name;
    if (places.count++ < 5) places.names.push(name);
  }

  sentences(path: string): string[] {
    return [...this.#places].map(([problem, { names, count }]) => {
      const more = count > names.length ? ` and ${formatCount(count - names.length)} more` : "";
      return `Warning: ${path}: ${count > 0 ? `on ${listNames(names)}${more}, ` : ""}${problem}.`;
    });
  }
}

function fitAll(
  args: FitArgs,
  store: FactorStore,
  toSave: RunWriter,
  arena: Arena,
  advance: (regions: number) => void,
): FittedFactors {
  const { folder, samples, groups, method } = args;
  const statistics = new RegionStatistics(samples, args.mostRows, folder, arena);
  const normalized =
    groups.length > 1 && !args.saved ? new Tally(groups.length, join(folder, "groups"), arena) : undefined;
  const saved = args.saved && new SavedChromosomes(args.saved, args.regionCount);
  const warnings = new Warnings();
  const listed: { first: number; chromosome?: string; factors: Float64Array }[] = [];
  const keepEarliest = () => listed.sort((a, b) => a.first - b.first).splice(MOST_LISTED);
  const save = ({ chromosome }: Fitting, { ploidy, samples }: PloidyGroup, fitted: GroupFactors) => {
    const shared = [chromosome.regionCount, fitted.active, codeOfMeasure(fitted.measure)];
    for (const [i, sample] of samples.entries())
      toSave.add(chromosome.name ?? WHOLE_GENOME, [sample, ploidy, fitted.factors[i], fitted.sizes[i], ...shared]);
  };
  let [chromosomeCount, unreported] = [0, 0];
  try {
    for (const [chromosome, stretches] of chromosomesOf(args, arena)) {
      const fitting = { statistics, chromosome, warn: (problem: string) => warnings.add(problem, chromosome.name) };
      const factors = new Float64Array(samples.names.length);
      for (const [number, group] of groups.entries()) {
        const fitted = saved ? saved.factorsOf(fitting, group) : fitGroup(fitting, group.samples, method);
        for (const [i, sample] of group.samples.entries()) factors[sample] = fitted.factors[i];
        if (args.factorFile) save(fitting, group, fitted);
        if (normalized)
          for (const block of statistics.activeBlocks(chromosome, group.samples, fitted.factors))
            normalized.add(number, block);
      }
      store.add(factors, stretches);
      if (listed.push({ first: stretches[0], chromosome: chromosome.name, factors }) > 2 * MOST_LISTED) keepEarliest();
      chromosomeCount++;
      unreported += chromosome.regionCount;
      if (unreported < REGIONS_PER_REPORT) continue;
      advance(unreported);
      unreported = 0;
    }
  } finally {
    saved?.close();
  }
  advance(unreported);
  keepEarliest();
  const scales = normalized
    ? ploidyScales(groups, normalized.quantiles([0.5]).flat(), samples)
    : new Float64Array(samples.names.length).fill(1);
  const factors = listed.map(({ chromosome, factors }) => ({
    chromosome,
    values: Array.from(factors, (factor, i) => factor * scales[i]),
  }));
  return { scales, chromosomeCount, factors, notices: warnings.sentences(samples.path) };
}

export const fitFactors = defineJob<FitArgs, FittedFactors>({
  name: "fitFactors",
  async run(args, { advance, arena }) {
    const toSave = new RunWriter(join(args.folder, "to-save"), FACTOR_WIDTH);
    const fitted = FactorStore.with(args.folder, "w", (store) => fitAll(args, store, toSave, arena, advance));
    if (args.factorFile) writeFactorFile(args.factorFile, toSave.endRun(), args.samples.names, fitted.scales);
    return fitted;
  },
});
