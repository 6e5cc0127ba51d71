// Suggests bounds for the cell filter. docs/reports.md gives the rules.

import { type Weighted, weightedQuantile } from "../numerics/quantiles.ts";
import { type Histogram, type MetricScale, positionOf } from "./histogram.ts";

/** Options of `run`. */
export interface CutOffs {
  readonly minGenes: number;
  readonly minCounts: number;
  /** Absent if no gene is mitochondrial. */
  readonly maxPctMt?: number;
}

/** Median absolute deviations, not scaled: for a normal distribution, 3.4 standard deviations. */
const DEVIATIONS = 5;
/** Small cell types lie well below the median, however tight the distribution is. */
const LARGEST_SHARE_OF_MEDIAN = 1 / 3;
const LOWEST_PCT_MT = 5;
/** The share of the samples that cannot move the common cut-offs, since they may have failed. */
const ODD_SAMPLES = 0.1;

function centreAndSpread(values: Weighted, scale: MetricScale): [median: number, deviation: number] {
  const positions = values.map(([value, cells]) => [positionOf(value, scale), cells] as const);
  const centre = weightedQuantile(positions, 0.5);
  const distances = positions.map(([position, cells]) => [Math.abs(position - centre), cells] as const);
  distances.sort(([a], [b]) => a - b);
  return [centre, weightedQuantile(distances, 0.5)];
}

/** Rounded down to two digits, and at least 1. */
export function lowerBound(values: Weighted): number {
  const [centre, deviation] = centreAndSpread(values, "log");
  const bound = Math.max(1, 10 ** centre * Math.min(10 ** (-DEVIATIONS * deviation), LARGEST_SHARE_OF_MEDIAN));
  const unit = 10 ** Math.max(0, Math.floor(Math.log10(bound)) - 1);
  return unit * Math.floor(bound / unit + 1e-9);
}

function upperPercentage(histogram: Histogram): number {
  const [centre, deviation] = centreAndSpread(histogram.values(), "percent");
  return Math.min(100, Math.max(LOWEST_PCT_MT, Math.ceil(centre + DEVIATIONS * deviation)));
}

/** From the histograms of one sample's cells, of which there must be some. */
export function sampleCutOffs(counts: Histogram, genes: Histogram, mitochondrial?: Histogram, knee = 0): CutOffs {
  return {
    minGenes: lowerBound(genes.values()),
    minCounts: Math.max(knee, lowerBound(counts.values())),
    ...(mitochondrial && { maxPctMt: upperPercentage(mitochondrial) }),
  };
}

function nearExtreme(values: readonly number[], side: "lowest" | "highest"): number {
  const sorted = values.toSorted((a, b) => (side === "lowest" ? a - b : b - a));
  return sorted[Math.floor(ODD_SAMPLES * sorted.length)] ?? 0;
}

export function commonMinCounts(bounds: readonly number[], knees: readonly number[]): number {
  return Math.max(nearExtreme(bounds, "lowest"), nearExtreme(knees, "highest"));
}

/** As lenient as the samples ask for, but strict enough to keep out their empty droplets. */
export function commonCutOffs(samples: readonly CutOffs[], knees: readonly number[]): CutOffs {
  const all = (name: keyof CutOffs) => samples.flatMap((cutOffs) => cutOffs[name] ?? []);
  return {
    minGenes: nearExtreme(all("minGenes"), "lowest"),
    minCounts: commonMinCounts(all("minCounts"), knees),
    ...(all("maxPctMt").length > 0 && { maxPctMt: nearExtreme(all("maxPctMt"), "highest") }),
  };
}
