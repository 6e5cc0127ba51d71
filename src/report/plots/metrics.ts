// QC metrics as the plots get them, and their axes.
import { type Extent, extentOf } from "../extents.ts";

/** Bin i covers the positions from (firstBin + i) · step to the next. */
export interface Distribution {
  readonly firstBin: number;
  readonly step: number;
  readonly counts: Float64Array;
  /** As values, not positions. NaN without cells. */
  readonly quartiles: readonly number[];
}

export interface Metric {
  /** Its cell column. */
  readonly name: string;
  /** Whether a value's position is its logarithm to base 10. Otherwise it is a percentage, and its own position. */
  readonly isLog: boolean;
  readonly bySample: readonly Distribution[];
  /** The cells of all samples, in tiles of `coarsening` bins of the counts (x) and of this metric (y). */
  readonly againstCounts: {
    readonly coarsening: number;
    readonly tiles: readonly { readonly x: number; readonly y: number; readonly cells: number }[];
  };
}

export interface Metrics {
  readonly samples: readonly string[];
  readonly metrics: readonly Metric[];
}

/** Cut-offs by cell column. */
export type Limits = ReadonlyMap<string, number>;

const TITLES = new Map([
  ["total_counts", "Counts"],
  ["n_genes_by_counts", "Genes"],
  ["pct_counts_mt", "% mitochondrial"],
  ["pct_counts_ribo", "% ribosomal"],
]);
/** The share of each sample's cells that the axis of a percentage covers. */
const COVERED = 0.995;

export const ABOUT_MEDIANS = "Medians come from fine histograms: they are right to 2.4%, or to 0.1 for a percentage.";

export function metricTitle(name: string): string {
  return TITLES.get(name) ?? name.replace("pct_counts_", "% ");
}

export function positionOn({ isLog }: Metric, value: number): number {
  return isLog ? Math.log10(Math.max(1, value)) : value;
}

export function cellsIn({ counts }: Distribution): number {
  return counts.reduce((total, cells) => total + cells, 0);
}

/** The positions of the limit on this metric: one or none. */
export function limitOn(metric: Metric, limits: Limits): number[] {
  const limit = limits.get(metric.name);
  return limit === undefined ? [] : [positionOn(metric, limit)];
}

function reach(distribution: Distribution, share: number): number[] {
  const { firstBin, step, counts } = distribution;
  const first = counts.findIndex((cells) => cells > 0);
  let [last, left] = [first, share * cellsIn(distribution) - counts[first]];
  while (left > 0) left -= counts[++last];
  return first < 0 ? [] : [(firstBin + first) * step, (firstBin + last + 1) * step];
}

/** The same for every sample. It holds the limits. */
export function domainOf(metric: Metric, limits: Limits, own: readonly Limits[] = []): Extent {
  const ends = metric.bySample.flatMap((distribution) => reach(distribution, metric.isLog ? 1 : COVERED));
  const [low, high] = extentOf([...ends, ...[limits, ...own].flatMap((each) => limitOn(metric, each))]);
  return metric.isLog ? [Math.max(0, low - 0.05), high + 0.05] : [0, Math.min(100.1, Math.max(1, 1.1 * high))];
}
