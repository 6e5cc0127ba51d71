// Normalization of read counts in genomic regions: the factors of cn.mops (Klambauer et al. 2012), for one chromosome and
// the samples of one ploidy. These tables have few samples and any number of regions, so a chromosome is read in blocks as
// often as needed (regions.ts), and exact quantiles come from a sort through disk (numerics/tally.ts).
import { type CellbrookError, dataError, formatCount, listNames } from "../../stream/errors.ts";
import { median, quantileOfSorted } from "../numerics/quantiles.ts";
import { sum } from "../numerics/vectors.ts";
import { densityPeak, LARGEST_UPPER } from "./density-peak.ts";
import type { Chromosome, RegionStatistics, Samples } from "./regions.ts";
import { copiesOf, type GenomeMethod, type Measure, type PloidyGroup } from "./settings.ts";

export interface GroupFactors {
  readonly factors: Float64Array;
  /** 0 for a sample that was not brought to a level. */
  readonly sizes: Float64Array;
  readonly measure: Measure;
  readonly active: number;
}

export interface Fitting {
  readonly statistics: RegionStatistics;
  readonly chromosome: Chromosome;
  /** Hears what befell this chromosome. */
  warn(problem: string): void;
}

const NO_DISPERSION = 1e-12;

const onChromosome = ({ name }: Chromosome) => (name === undefined ? "" : ` on ${listNames([name])}`);

export function zeroSizeError({ statistics, chromosome }: Fitting, sample: number, remedy: string): CellbrookError {
  const { path, names } = statistics.samples;
  const problem = `the sample ${listNames([names[sample]])} has a size factor of 0${onChromosome(chromosome)}`;
  return dataError(path, `${problem}, since too many of its regions have no reads`, remedy);
}

/** The commonest ratio of a region's variance to its mean. */
function overdispersion(fitting: Fitting, group: readonly number[], factors: Float64Array): number {
  const { statistics, chromosome, warn } = fitting;
  const spread = statistics.dispersions(chromosome, group, factors);
  if (spread.upper < NO_DISPERSION) {
    warn("the samples are proportional, so they are brought to their mean depth");
    return 1;
  }
  if (spread.upper <= LARGEST_UPPER) return densityPeak(statistics.pooled, spread);
  const problem = `the variance of over 5% of the regions${onChromosome(chromosome)} is more than ${formatCount(LARGEST_UPPER)} times their mean`;
  throw dataError(
    statistics.samples.path,
    problem,
    "check that every sample holds counts, or choose another `normType`",
  );
}

function levelOf(fitting: Fitting, group: readonly number[], sizes: Float64Array, method: GenomeMethod): number {
  const mean = sum(sizes) / sizes.length;
  switch (method.normType) {
    case "mean":
      return mean;
    case "median":
      return median(sizes);
    case "quant":
      return quantileOfSorted(sizes.toSorted(), method.normQuantile);
    case "mode":
      return fitting.statistics.pooledMode(fitting.chromosome, group);
    case "poisson":
      return (
        mean /
        overdispersion(
          fitting,
          group,
          sizes.map((size) => mean / size),
        )
      );
  }
}

export function fitGroup(fitting: Fitting, group: readonly number[], method: GenomeMethod): GroupFactors {
  const { statistics, chromosome, warn } = fitting;
  const sums = statistics.sums(chromosome, group);
  const { active } = sums;
  let { measure } = method;
  const unscaled = {
    factors: new Float64Array(group.length).fill(1),
    sizes: new Float64Array(group.length),
    measure,
    active,
  };
  if (active < 2) {
    if (active > 0 || chromosome.name === undefined)
      warn("fewer than two regions have reads, so the counts are not scaled");
    return unscaled;
  }
  if (chromosome.name !== undefined && measure !== "mode" && sums.sums.includes(0)) {
    warn("some samples have no reads, and are left out of the others' factors");
    const kept = [...group.keys()].filter((i) => sums.sums[i] > 0);
    const fitted = fitGroup(
      fitting,
      kept.map((i) => group[i]),
      method,
    );
    for (const [place, i] of kept.entries())
      [unscaled.factors[i], unscaled.sizes[i]] = [fitted.factors[place], fitted.sizes[place]];
    return unscaled;
  }
  let sizes = statistics.sizes(chromosome, group, measure, sums);
  if (group.length === 1) return { ...unscaled, sizes };
  if (measure === "mode" && sizes.includes(0)) {
    warn("some samples have no mode, so the totals over all chromosomes serve as size factors");
    measure = "total";
    sizes = statistics.sizes(chromosome, group, measure, sums);
  }
  if (sizes.includes(0))
    throw zeroSizeError(fitting, group[sizes.indexOf(0)], 'use `sizeFactor: "mean"`, or larger regions');
  const level = levelOf(fitting, group, sizes, method);
  if (Number.isFinite(level)) return { factors: sizes.map((size) => level / size), sizes, measure, active };
  warn("the typical region has no variance, so the counts are not scaled; try another `normType`");
  return unscaled;
}

/** What brings each sample to its ploidy, given each group's median after its own factors. The first group is diploid. */
export function ploidyScales(
  groups: readonly PloidyGroup[],
  medians: readonly number[],
  { path, names }: Samples,
): Float64Array {
  const scales = new Float64Array(names.length).fill(1);
  for (let i = 1; i < groups.length; i++) {
    const ratio = medians[0] === medians[i] ? 1 : medians[0] / medians[i];
    if (ratio === 0 || ratio === Infinity) {
      const { ploidy, samples } = groups[ratio === 0 ? 0 : i];
      const problem = `the samples of ploidy ${ploidy} (${listNames(samples.map((sample) => names[sample]))}) have a median count of 0`;
      throw dataError(
        path,
        `${problem}, so the ploidies cannot be compared`,
        "use larger regions, or leave out `ploidy`",
      );
    }
    for (const sample of groups[i].samples) scales[sample] = (ratio * copiesOf(groups[i].ploidy)) / 2;
  }
  return scales;
}
