// The dispersion and shape of one sample, from its histogram.

import { withArena } from "../../../kernels/memory.ts";
import { fromValues } from "../../numerics/differences.ts";
import { type Maximum, maximize, standardErrors } from "../../numerics/newton.ts";
import { type Histogram, sumOver } from "../count-histogram.ts";
import { logDensityAt, type PoissonTweedie } from "./distribution.ts";

export interface Estimate extends PoissonTweedie {
  /** Moments stand in where a count is above `maxCount`, or the search does not converge. "none" is for all zeros. */
  readonly method: "likelihood" | "moments" | "none";
  readonly dispersionError: number;
  readonly shapeError: number;
}

export interface EstimateSettings {
  /** Estimated if absent. */
  readonly shape?: number;
  readonly maxCount: number;
  /** Σ weight², if the weights are not all 1. */
  readonly squaredWeights?: number;
  /** The same values without their weights, from which the third moment is taken. */
  readonly unweighted?: Histogram;
}

// The search is over ln(dispersion − 1) and ln(1 − shape). For light tails the likelihood rises without end as the shape falls.
const LOWER = [-20, Math.log(1e-9)];
const UPPER = [30, Math.log(201)];
const NO_ERRORS = { dispersionError: Number.NaN, shapeError: Number.NaN };

const meanOf = (histogram: Histogram, term: (count: number) => number) =>
  sumOver(histogram, term) / sumOver(histogram, () => 1);

export function logLikelihood(histogram: Histogram, { mean, dispersion, shape }: PoissonTweedie): number {
  return withArena((arena) => {
    const logs = logDensityAt(histogram.counts, arena)(mean, dispersion - 1, shape);
    return sumOver(histogram, (_, i) => logs[i]);
  });
}

/** NaN where no shape gives this skewness. */
function momentShape(histogram: Histogram, dispersion: number): number {
  const mean = meanOf(histogram, (count) => count);
  const third = meanOf(histogram, (count) => (count - mean) ** 3);
  const ratio = (third / mean - 1 - 3 * (dispersion - 1)) / (dispersion - 1) ** 2;
  return ratio > 1 ? (ratio - 2) / (ratio - 1) : Number.NaN;
}

function search(histogram: Histogram, mean: number, excess: number, shape?: number): Maximum {
  const size = shape === undefined ? 2 : 1;
  const bounds = { lower: LOWER.slice(0, size), upper: UPPER.slice(0, size) };
  return withArena((arena) => {
    const logDensity = logDensityAt(histogram.counts, arena);
    const likelihood = (point: Float64Array) => {
      const logs = logDensity(mean, Math.exp(point[0]), shape ?? -Math.expm1(point[1]));
      return sumOver(histogram, (_, i) => logs[i]);
    };
    const options = { ...bounds, tolerance: 1e-7, reach: [2, 1.5], spacing: 5e-4 };
    return maximize(fromValues(likelihood, options), [Math.log(excess), 0].slice(0, size), options);
  });
}

/** From the curvature in the dispersion and shape themselves. */
function errorsAt({ point, gradient, information }: Maximum): typeof NO_ERRORS {
  const stride = point.length + 1;
  const plain = information.map((entry, at) => (at % stride === 0 ? entry + gradient[at / stride] : entry));
  const [dispersionError, shapeError = Number.NaN] = standardErrors({ gradient, information: plain }).map(
    (error, i) => error * Math.exp(point[i]),
  );
  return { dispersionError, shapeError };
}

export function estimate(histogram: Histogram, settings: EstimateSettings): Estimate {
  const weight = sumOver(histogram, () => 1);
  const { shape, maxCount, squaredWeights = weight, unweighted = histogram } = settings;
  const mean = meanOf(histogram, (count) => count);
  if (mean === 0) return { mean, dispersion: Number.NaN, shape: Number.NaN, method: "none", ...NO_ERRORS };
  const variance = meanOf(histogram, (count) => (count - mean) ** 2) / (1 - squaredWeights / weight ** 2);
  const isSmall = histogram.counts[histogram.counts.length - 1] <= maxCount;
  // A single count of 1 has a variance equal to its mean, but for rounding.
  if (!(variance > mean * (1 + 1e-12)) || shape === 1)
    return { mean, dispersion: 1, shape: shape ?? 0, method: isSmall ? "likelihood" : "moments", ...NO_ERRORS };
  const dispersion = variance / mean;
  const found = isSmall ? search(histogram, mean, dispersion - 1, shape) : undefined;
  if (!found?.converged)
    return { mean, dispersion, shape: shape ?? momentShape(unweighted, dispersion), method: "moments", ...NO_ERRORS };
  const best = { dispersion: 1 + Math.exp(found.point[0]), shape: shape ?? -Math.expm1(found.point[1]) };
  return { mean, ...best, method: "likelihood", ...errorsAt(found) };
}
