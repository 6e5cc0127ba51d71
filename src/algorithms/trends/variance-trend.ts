// scran's trends of variance against mean: fitted to the genes, or computed from counting noise. They take plain arrays,
// so that the choice of genes and users' programs share them.
import { usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable, readOptions } from "../../stream/option-table.ts";
import { weightedLowess } from "../numerics/lowess.ts";
import { weightedMedian } from "../numerics/quantiles.ts";
import { isArrayLike } from "../numerics/vectors.ts";
import { curveAt, refineCurve, startingCurve } from "./curve.ts";
import { densityWeights } from "./density-weights.ts";

export const NUMBERS = { type: isArrayLike, expects: "a list of numbers", required: true } as const;

const TREND_OPTIONS = optionTable({
  means: { about: "The mean of each gene's logged values", ...NUMBERS },
  variances: { about: "Their variance", ...NUMBERS },
  densityWeights: { about: "Let genes count for more where their means are rare", type: "boolean", default: true },
  parametric: { about: "Fit a curve first", type: "boolean", default: true },
  lowess: { about: "Correct the curve by a lowess", type: "boolean", default: true },
});

export type VarianceTrendOptions = OptionsOf<typeof TREND_OPTIONS>;

export interface VarianceTrend {
  /** The variance expected at a mean of logged values. */
  trend(mean: number): number;
  /** The scatter of variances around the trend, as a share of it. */
  readonly standardDeviation: number;
  /** False if a curve was to be fitted, and its starting values stand in for it. */
  readonly converged: boolean;
}

export const LEAST_MEAN = 0.1;
export const LEAST_POINTS = 4;
/** From the median absolute deviation of a normal distribution to its standard deviation. */
export const MAD_TO_DEVIATION = 1.4826;
const SPAN = 0.3;

export function usablePoints(means: ArrayLike<number>, variances: ArrayLike<number>): number[] {
  return Array.from(means, (_, i) => i).filter(
    (i) => means[i] >= LEAST_MEAN && variances[i] > 1e-8 && Number.isFinite(means[i] + variances[i]),
  );
}

/** The logarithm of the trend before the lowess. With no curve, that is level from the least mean on. */
function roughTrend(x: Float64Array, y: Float64Array, weights: Float64Array, parametric: boolean) {
  const least = x.reduce((a, b) => Math.min(a, b));
  if (!parametric) return { logCurve: (mean: number) => Math.log(Math.min(1, mean / least)), isConverged: true };
  const start = startingCurve(x, y);
  const refined = refineCurve(x, y, weights, start);
  // A steep curve can vanish in floating point.
  const logCurve = (mean: number) => Math.log(Math.max(1e-300, curveAt(refined ?? start, mean)));
  return { logCurve, isConverged: refined !== undefined };
}

/** The trend through the variances of genes, as scran's fitTrendVar fits it. */
export function varianceTrend(options: VarianceTrendOptions): VarianceTrend {
  const {
    means,
    variances,
    densityWeights: isWeighted,
    parametric,
    lowess,
  } = readOptions("varianceTrend", TREND_OPTIONS, options);
  if (means.length !== variances.length)
    throw usageError(
      `There are ${means.length} means and ${variances.length} variances; give one of each for every gene.`,
    );
  if (!parametric && !lowess) throw usageError("A trend needs the curve or the lowess; leave one of them on.");
  const points = usablePoints(means, variances);
  if (points.length < LEAST_POINTS) {
    throw usageError(
      `A fitted trend needs ${LEAST_POINTS} points that vary and have a mean of at least ${LEAST_MEAN}, not ${points.length}; give more genes.`,
    );
  }
  const [x, y] = [means, variances].map((values) => Float64Array.from(points, (i) => values[i]));
  const weights = isWeighted ? densityWeights(x) : x.map(() => 1);
  const { logCurve, isConverged } = roughTrend(x, y, weights, parametric);
  const rest = y.map((value, i) => Math.log(value) - logCurve(x[i]));
  const smooth = lowess ? weightedLowess(x, rest, weights, SPAN) : () => 0;
  const shape = (mean: number) => (mean <= 0 ? 0 : Math.exp(smooth(mean) + logCurve(mean)));
  const ratios = y.map((value, i) => value / shape(x[i]));
  const scale = weightedMedian(ratios, weights);
  const deviations = ratios.map((ratio) => Math.abs(ratio / scale - 1));
  return {
    trend: (mean) => scale * shape(mean),
    standardDeviation: MAD_TO_DEVIATION * weightedMedian(deviations, weights),
    converged: isConverged,
  };
}
