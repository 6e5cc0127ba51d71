// Chooses a feature's model, fits it and tests its coefficients.

import type { Arena } from "../../../kernels/memory.ts";
import { cholesky } from "../../numerics/cholesky.ts";
import { standardErrors } from "../../numerics/newton.ts";
import type { Special } from "../../numerics/special.ts";
import { type Fit, Fitter, LEAST_INDEX } from "./fit.ts";
import { Levels } from "./levels.ts";
import { Likelihood, type Link } from "./likelihood.ts";
import type { Rows } from "./rows.ts";

export const BASE_MODELS = ["CPLM", "ZICP", "ZSCP", "ZACP"] as const;

export interface ModelSettings {
  readonly model: (typeof BASE_MODELS)[number];
  readonly link: Link;
  readonly zeroCutoff: number;
  readonly criterion: "AIC" | "BIC";
}

export interface Coefficient {
  readonly estimate: number;
  /** NaN if the estimate is infinite in truth; the p-value is then a likelihood ratio's. */
  readonly error: number;
  readonly pValue: number;
}

export interface FeatureFit {
  readonly isInflated: boolean;
  readonly logLikelihood: number;
  readonly dispersion: number;
  readonly index: number;
  readonly extraZeros: number;
  readonly sigmas: readonly number[];
  /** Without the intercept. */
  readonly coefficients: readonly Coefficient[];
}

/** A standard error of the log mean above this marks a level in which the feature is never seen. */
const UNBOUNDED_ERROR = 100;

export class Regression {
  readonly #likelihood: Likelihood;
  readonly #levels?: Levels;
  readonly #settings: ModelSettings;
  readonly #special: Special;

  constructor(rows: Rows, settings: ModelSettings, special: Special, arena: Arena) {
    this.#likelihood = new Likelihood(rows, settings.link, special, arena);
    this.#levels = rows.segmentLevels.length > 0 ? new Levels(rows.segmentLevels) : undefined;
    this.#settings = settings;
    this.#special = special;
  }

  /** Takes a feature's stored values, NaN where missing. Returns its fit, or why there is none. */
  fit(cells: ArrayLike<number>, values: ArrayLike<number>): FeatureFit | string {
    const [likelihood, { width }] = [this.#likelihood, this.#likelihood];
    likelihood.load(cells, values);
    if (likelihood.feature.positiveCount === 0) return "no positive value in the cells of the model";
    const fitter = new Fitter(likelihood, this.#levels);
    const { dispersion, weights } = fitter.atConstantMean();
    if (likelihood.feature.cellCount <= width || !cholesky(weights, width, 1e-12)) return "too many values are missing";
    const chosen = this.#choose(fitter, fitter.start(dispersion));
    if (!chosen) return "the fit did not converge";
    const fit = this.#withoutSpikes(fitter, chosen);
    return {
      isInflated: fit.isInflated,
      logLikelihood: chosen.value,
      dispersion: Math.exp(fit.point[width]),
      index: fit.point[width + 1],
      extraZeros: fit.free.includes(width + 2) ? fit.point[width + 2] : 0,
      sigmas: Array.from(fit.point.subarray(likelihood.size), Math.abs),
      coefficients: fit.isInflated || this.#levels ? this.#normalTests(fitter, fit) : this.#pearsonTests(fitter, fit),
    };
  }

  #choose(fitter: Fitter, start: Float64Array): Fit | undefined {
    const [{ model, zeroCutoff, criterion }, { cellCount, positiveCount }] = [this.#settings, this.#likelihood.feature];
    const converged = (isInflated: boolean) => {
      const fit = fitter.fit(start, isInflated);
      return fit.converged ? fit : undefined;
    };
    if (model === "ZSCP") return converged((cellCount - positiveCount) / cellCount > zeroCutoff);
    if (model !== "ZACP") return converged(model === "ZICP");
    const [plain, inflated] = [converged(false), converged(true)];
    if (!plain || !inflated) return plain ?? inflated;
    return 2 * (inflated.value - plain.value) > (criterion === "BIC" ? Math.log(cellCount) : 2) ? inflated : plain;
  }

  /** On the lower bound of p, φ measures the spacing of the counts and not their spread, so Pearson's takes its place. */
  #withoutSpikes(fitter: Fitter, fit: Fit): Fit {
    const [likelihood, { width }] = [this.#likelihood, this.#likelihood];
    if (fit.point[width + 1] > LEAST_INDEX || !this.#levels || fit.isInflated) return fit;
    const start = fit.point.slice();
    start[width] = Math.log(likelihood.pearson(start).dispersion);
    const refit = fitter.search(start, [width, width + 1]);
    return refit.converged ? refit : fit;
  }

  /** As in a GLM: Pearson's φ, the expected information and Student's t. */
  #pearsonTests(fitter: Fitter, fit: Fit): Coefficient[] {
    const [likelihood, { width }] = [this.#likelihood, this.#likelihood];
    const { dispersion, weights } = likelihood.pearson(fit.point);
    const errors = standardErrors({
      gradient: new Float64Array(width),
      information: weights.map((w) => w / dispersion),
    });
    const tail = (square: number) => this.#special.fTail(square, 1, likelihood.feature.cellCount - width);
    const scaleAt = (point: Float64Array) => Math.exp(point[width]) / likelihood.pearson(point).dispersion;
    return this.#tests(fitter, fit, errors, tail, scaleAt);
  }

  /** From the observed information. Without random intercepts, φ and p count as known. */
  #normalTests(fitter: Fitter, fit: Fit): Coefficient[] {
    const { width } = this.#likelihood;
    const ofMean = fit.free.filter((j) => j < width || j === width + 2);
    let errors = standardErrors(fit, this.#levels ? fit.free : ofMean);
    if (Number.isNaN(errors[0])) errors = standardErrors(fit, ofMean);
    const tail = (square: number) => 2 * this.#special.normalTail(Math.sqrt(square));
    return this.#tests(fitter, fit, errors, tail, () => 1);
  }

  /** Wald's test finds nothing when a level is all zeros, however strong the evidence, so that case is refitted. */
  #tests(
    fitter: Fitter,
    fit: Fit,
    errors: Float64Array,
    tail: (square: number) => number,
    scaleAt: (point: Float64Array) => number,
  ): Coefficient[] {
    const { width, power, rows } = this.#likelihood;
    const isBounded = (j: number) => errors[j] * rows.spans[j] < (power === 0 ? UNBOUNDED_ERROR : Infinity);
    return Array.from(fit.point.subarray(1, width), (estimate, i) => {
      if (isBounded(i + 1)) return { estimate, error: errors[i + 1], pValue: tail((estimate / errors[i + 1]) ** 2) };
      const reduced = fitter.search(fitter.flattened(fit.point), [i + 1, width, width + 1]);
      const ratio = Math.max(0, 2 * (fit.value - reduced.value) * scaleAt(reduced.point));
      return { estimate, error: Number.NaN, pValue: reduced.converged ? tail(ratio) : Number.NaN };
    });
  }
}
