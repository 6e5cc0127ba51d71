// What saved factors mean for another table.

import type { Fitting, GroupFactors } from "../../algorithms/genome/factors.ts";
import { factorsOfLater } from "../../algorithms/genome/later-samples.ts";
import type { PloidyGroup } from "../../algorithms/genome/settings.ts";
import { WHOLE_GENOME } from "../../store/genomic/chromosomes.ts";
import { FACTOR_WIDTH, measureOfCode, readFactorFile, type SavedFactors } from "../../store/genomic/factor-file.ts";
import { recordsByKey } from "../../stream/disk/merge.ts";
import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import { defineJob } from "../../stream/registry.ts";

export const readSavedFactors = defineJob<{ path: string; prefix: string }, SavedFactors>({
  name: "readSavedFactors",
  run: ({ path, prefix }) => readFactorFile(path, prefix),
});

/** A saved sample keeps its ploidy. Another has that of the saved ones if they share one, and else 2. */
export function likelyPloidy(saved: SavedFactors, names: readonly string[]): number[] {
  const usual = new Set(saved.ploidy).size === 1 ? saved.ploidy[0] : 2;
  return names.map((name) => saved.ploidy[saved.samples.indexOf(name)] ?? usual);
}

/** Says how the factors are used, or refuses a table that they do not suit. */
export function describeUse(saved: SavedFactors, path: string, names: readonly string[], regionCount: number): string {
  if (regionCount === saved.regionCount) return `${path}: each sample is brought to the level saved in ${saved.path}.`;
  const counts = `it has ${plural(regionCount, "region")} where ${saved.path} has ${formatCount(saved.regionCount)}`;
  const unknown = names.filter((name) => !saved.samples.includes(name));
  if (unknown.length === 0) return `Warning: ${path}: ${counts}, so each sample takes the factor saved under its name.`;
  throw dataError(
    path,
    `${counts}, so the depth of ${listNames(unknown)} cannot be compared`,
    "count later samples in the same regions",
  );
}

/** Goes through the saved chromosomes, which must be asked for in the order of their names. */
export class SavedChromosomes {
  readonly #saved: SavedFactors;
  readonly #hasSameRegions: boolean;
  readonly #numbers: Map<string, number>;
  readonly #groups: Generator<[string, number[][]]>;
  #current?: [string, number[][]];

  constructor(saved: SavedFactors, regionCount: number) {
    this.#saved = saved;
    this.#hasSameRegions = regionCount === saved.regionCount;
    this.#numbers = new Map(saved.samples.map((name, i) => [name, i]));
    this.#groups = recordsByKey(saved.runs, FACTOR_WIDTH);
    this.#current = this.#groups.next().value;
  }

  factorsOf(fitting: Fitting, group: PloidyGroup): GroupFactors {
    const { name = WHOLE_GENOME, regionCount } = fitting.chromosome;
    const { path, names } = fitting.statistics.samples;
    while (this.#current && this.#current[0] < name) this.#current = this.#groups.next().value;
    const records = this.#current?.[0] === name ? this.#current[1] : [];
    const regions = records[0]?.[4] ?? 0;
    if (regions === 0 || (this.#hasSameRegions && regions !== regionCount)) {
      const problem = `it has ${plural(regionCount, "region")} on ${listNames([name])} where ${this.#saved.path} has ${formatCount(regions)}`;
      throw dataError(path, problem, "count later samples in the same regions");
    }
    if (records.length !== this.#numbers.size || records.some(([sample], i) => sample !== i))
      throw dataError(
        this.#saved.path,
        `it has not one row for each sample on ${listNames([name])}`,
        "save the factors again",
      );
    const saved = records.map(([, ploidy, factor, size, , active, code]) => ({
      ploidy,
      factor,
      size,
      active,
      measure: measureOfCode(code),
    }));
    if (this.#hasSameRegions) return factorsOfLater(fitting, group, saved);
    const own = group.samples.map((sample) => saved[this.#numbers.get(names[sample]) as number]);
    return { ...own[0], factors: Float64Array.from(own, ({ factor }) => factor), sizes: new Float64Array(own.length) };
  }

  close(): void {
    this.#groups.return(undefined);
  }
}
