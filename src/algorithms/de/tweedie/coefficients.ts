// Standard errors and p-values of a fit's coefficients.

import { cholesky, invertCholesky } from "../../numerics/cholesky.ts";
import { standardErrors } from "../../numerics/newton.ts";
import type { Special } from "../../numerics/special.ts";
import type { Fit, Fitter } from "./fit.ts";
import type { Likelihood, Residuals } from "./likelihood.ts";

export interface Coefficient {
  readonly estimate: number;
  /** NaN if the estimate is infinite or undetermined; the p-value is then a likelihood ratio's. */
  readonly error: number;
  readonly pValue: number;
}

/** The fit is the fitter's, of the feature that the likelihood holds. */
interface Fitted {
  readonly fit: Fit;
  readonly fitter: Fitter;
  readonly likelihood: Likelihood;
  readonly special: Special;
}

interface Test {
  readonly errors: Float64Array;
  /** The p-value of a squared statistic. */
  tail(square: number): number;
  /** What a likelihood ratio is multiplied by, given the point of the smaller model. */
  scaleAt(point: Float64Array): number;
}

/** In log means. Beyond these, a search was running off towards a level in which the feature is never seen. */
const [UNBOUNDED_ERROR, UNBOUNDED_EFFECT] = [100, 10];

/** With `isRobust`, the sandwich estimate takes the place of the model's wherever it is larger. */
function pearsonErrors({ dispersion, weights, scatter }: Residuals, width: number, isRobust: boolean): Float64Array {
  const factor = cholesky(weights, width, 1e-13);
  if (!factor) return new Float64Array(width).fill(Number.NaN);
  const inverse = invertCholesky(factor, width);
  return new Float64Array(width).map((_, j) => {
    const row = inverse.subarray(j * width, (j + 1) * width);
    let sandwich = 0;
    for (let a = 0; isRobust && a < width; a++)
      for (let b = 0; b <= a; b++) sandwich += (a === b ? 1 : 2) * row[a] * scatter[a * width + b] * row[b];
    return Math.sqrt(Math.max(dispersion * row[j], sandwich));
  });
}

/** As in a GLM: Pearson's φ, the expected information and Student's t. */
function pearsonTest({ fit, likelihood, special }: Fitted, isRobust: boolean): Test {
  const { width, feature } = likelihood;
  return {
    errors: pearsonErrors(likelihood.pearson(fit.point), width, isRobust),
    tail: (square) => special.fTail(square, 1, feature.cellCount - width),
    scaleAt: (point) => Math.exp(point[width]) / likelihood.pearson(point).dispersion,
  };
}

/** From the observed information. Without random intercepts, or if they leave it singular, φ and p count as known. */
function normalTest({ fit, likelihood: { width, size }, special }: Fitted): Test {
  const whole = fit.point.length > size ? standardErrors(fit, fit.free) : undefined;
  const ofMean = fit.free.filter((j) => j < width || j === width + 2);
  return {
    errors: whole && !Number.isNaN(whole[0]) ? whole : standardErrors(fit, ofMean),
    tail: (square) => 2 * special.normalTail(Math.sqrt(square)),
    scaleAt: () => 1,
  };
}

/** Wald's test finds nothing when a level is all zeros, however strong the evidence, so that case is refitted. */
export function testCoefficients(fitted: Fitted, isRobust: boolean): Coefficient[] {
  const { fit, fitter, likelihood } = fitted;
  const { width, size, power, rows } = likelihood;
  const isPlain = !fit.isInflated && fit.point.length === size;
  const { errors, tail, scaleAt } = isPlain ? pearsonTest(fitted, isRobust) : normalTest(fitted);
  return Array.from(fit.point.subarray(1, width), (estimate, i) => {
    const error = errors[i + 1];
    if (error * rows.spans[i + 1] < (power === 0 ? UNBOUNDED_ERROR : Infinity))
      return { estimate, error, pValue: tail((estimate / error) ** 2) };
    const reduced = fitter.search(fitter.flattened(fit.point), [i + 1, width, width + 1]);
    const ratio = Math.max(0, 2 * (fit.value - reduced.value) * scaleAt(reduced.point));
    const isInfinite = power === 0 && Math.abs(estimate) * rows.spans[i + 1] > UNBOUNDED_EFFECT;
    return {
      estimate: isInfinite ? estimate * Infinity : estimate,
      error: Number.NaN,
      pValue: reduced.converged ? tail(ratio) : Number.NaN,
    };
  });
}
