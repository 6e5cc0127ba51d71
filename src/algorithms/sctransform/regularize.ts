// Replaces each gene's own parameters by those of the genes of like abundance.

import { normalBandwidth, sheatherJones } from "../numerics/bandwidth.ts";
import { median } from "../numerics/quantiles.ts";
import type { Parameters } from "./contracts.ts";
import type { Flavor, Gene } from "./fit-genes.ts";
import { smooth } from "./smooth.ts";

const OUTLIER_SCORE = 10;
/** Three bandwidths, which R's `ksmooth` takes as twice the distance between the kernel's quartiles. */
const KERNEL_DEVIATION = 3 * 0.3706506;
/** In v2, rarer genes are Poisson. */
const LEAST_MEAN = 0.001;

export interface Regularized {
  /** It lacks the genes that are to be Poisson. */
  readonly smoothed: Map<Gene, Parameters>;
  readonly outliers: Set<Gene>;
  readonly isBandwidthRough: boolean;
}

/** Whether each gene lies far from the median of its bin, which includes its upper end. */
function farInBins(abundances: Float64Array, values: Float64Array, start: number, width: number): boolean[] {
  const bins = abundances.map((abundance) => Math.max(1, Math.ceil((abundance - start) / width)));
  const isFar: boolean[] = [];
  for (let first = 0, end = 1; first < bins.length; first = end++) {
    while (bins[end] === bins[first]) end++;
    const centre = median(values.subarray(first, end));
    const distances = values.subarray(first, end).map((value) => Math.abs(value - centre));
    const spread = 1.4826 * median(distances) + Number.EPSILON;
    for (const distance of distances) isFar.push(distance / spread > OUTLIER_SCORE);
  }
  return isFar;
}

function findOutliers(abundances: Float64Array, columns: readonly Float64Array[], bandwidth: number): boolean[] {
  const width = ((abundances[abundances.length - 1] - abundances[0]) * bandwidth) / 2 || 1;
  const start = abundances[0] - 10 * Number.EPSILON;
  const verdicts = columns.map((values) =>
    [0, width / 2].map((shift) => farInBins(abundances, values, start - shift, width)),
  );
  return Array.from(abundances, (_, i) => verdicts.some(([one, other]) => one[i] && other[i]));
}

export function regularize(flavor: Flavor, raw: ReadonlyMap<Gene, Parameters>): Regularized {
  const rows = Array.from(raw, ([gene, { theta, intercept, slope }]) => ({
    gene,
    abundance: Math.log10(gene.geometricMean),
    values: [Math.log1p(gene.geometricMean / theta) / Math.LN10, intercept, slope],
    isPoisson: flavor === "v2" && theta === Infinity,
  })).sort((a, b) => a.abundance - b.abundance);
  type Rows = typeof rows;
  const abundancesOf = (some: Rows) => Float64Array.from(some.map(({ abundance }) => abundance));
  const columnsOf = (some: Rows) => [0, 1, 2].map((j) => Float64Array.from(some.map(({ values }) => values[j])));
  let isBandwidthRough = false;
  const bandwidthOf = (abundances: Float64Array) => {
    const bandwidth = sheatherJones(abundances);
    isBandwidthRough ||= bandwidth === undefined;
    return bandwidth ?? normalBandwidth(abundances);
  };

  const fitted = rows.filter(({ values }) => values.every(Number.isFinite));
  const abundances = abundancesOf(fitted);
  const isFar = findOutliers(abundances, columnsOf(fitted), bandwidthOf(abundances));
  const typical = fitted.filter(({ isPoisson }, i) => !isFar[i] && !isPoisson);
  const outliers = new Set(raw.keys());
  for (const { gene } of typical) outliers.delete(gene);

  const isCommon = ({ gene }: Rows[number]) => flavor === "v1" || gene.mean >= LEAST_MEAN;
  const [sources, targets] = [typical.filter(isCommon), rows.filter(isCommon)];
  const smoothed = new Map<Gene, Parameters>();
  if (sources.length === 0) return { smoothed, outliers, isBandwidthRough: false };
  const points = abundancesOf(sources);
  const clamped = abundancesOf(targets).map((at) => Math.max(points[0], Math.min(points[points.length - 1], at)));
  const [excesses, intercepts, slopes] = smooth(
    points,
    columnsOf(sources),
    clamped,
    KERNEL_DEVIATION * bandwidthOf(points),
  );
  for (const [i, { gene }] of targets.entries()) {
    const theta = gene.geometricMean / Math.expm1(Math.LN10 * Math.max(0, excesses[i]));
    smoothed.set(gene, { theta, intercept: intercepts[i], slope: flavor === "v2" ? Math.LN10 : slopes[i] });
  }
  return { smoothed, outliers, isBandwidthRough };
}
