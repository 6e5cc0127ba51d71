// Chooses a feature's model, fits it and tests its coefficients.

import type { Arena } from "../../../kernels/memory.ts";
import type { Special } from "../../numerics/special.ts";
import { type Coefficient, testCoefficients } from "./coefficients.ts";
import { type Fit, Fitter, LEAST_INDEX } from "./fit.ts";
import { Levels } from "./levels.ts";
import { Likelihood, type Link } from "./likelihood.ts";
import type { Rows } from "./rows.ts";

export interface ModelSettings {
  readonly model: "CPLM" | "ZICP" | "ZSCP" | "ZACP";
  readonly link: Link;
  readonly zeroCutoff: number;
  readonly criterion: "AIC" | "BIC";
  readonly errors: "auto" | "model" | "robust";
}

/** What all features share, as plain data. */
export interface Model {
  readonly rows: Rows;
  readonly coarse?: Rows;
  readonly settings: ModelSettings;
}

export interface FeatureFit {
  readonly cellCount: number;
  readonly isInflated: boolean;
  readonly logLikelihood: number;
  readonly dispersion: number;
  readonly index: number;
  readonly extraZeros: number;
  readonly sigmas: readonly number[];
  /** Without the intercept. */
  readonly coefficients: readonly Coefficient[];
}

/** With fewer cells, robust standard errors are themselves unreliable. */
const LEAST_ROBUST_CELLS = 200;
const MOST_REFITS = 8;
/** A change in log φ that is worth no refit. */
const SETTLED = 0.01;

export class Regression {
  readonly #likelihood: Likelihood;
  readonly #coarse?: Likelihood;
  readonly #levels?: Levels;
  readonly #settings: ModelSettings;
  readonly #special: Special;

  constructor({ rows, coarse, settings }: Model, special: Special, arena: Arena) {
    this.#likelihood = new Likelihood(rows, settings.link, special, arena);
    this.#coarse = coarse && new Likelihood(coarse, settings.link, special, arena);
    this.#levels = rows.segmentLevels.length > 0 ? new Levels(rows.segmentLevels) : undefined;
    this.#settings = settings;
    this.#special = special;
  }

  /** Takes a feature's stored values, NaN where missing. Returns its fit, or why there is none. */
  fit(cells: ArrayLike<number>, values: ArrayLike<number>): FeatureFit | string {
    const [likelihood, { width }] = [this.#likelihood, this.#likelihood];
    likelihood.load(cells, values);
    if (likelihood.feature.positiveCount === 0) return "no positive value in the cells of the model";
    this.#coarse?.load(cells, values);
    const fitter = new Fitter(likelihood, this.#levels, this.#coarse);
    if (!fitter.isDetermined()) return "too many values are missing";
    const chosen = this.#choose(fitter);
    const [{ errors }, { isWhole, cellCount }] = [this.#settings, likelihood.feature];
    const isRobust = errors === "robust" || (errors === "auto" && isWhole && cellCount >= LEAST_ROBUST_CELLS);
    const fit = chosen && errors !== "model" ? this.#withEmpiricalDispersion(fitter, chosen, isRobust) : chosen;
    if (!chosen || !fit?.converged) return "the fit did not converge";
    return {
      cellCount,
      isInflated: fit.isInflated,
      logLikelihood: chosen.value,
      dispersion: Math.exp(fit.point[width]),
      index: fit.point[width + 1],
      extraZeros: fit.free.includes(width + 2) ? fit.point[width + 2] : 0,
      sigmas: Array.from(fit.point.subarray(likelihood.size), Math.abs),
      coefficients: testCoefficients({ fit, fitter, likelihood, special: this.#special }, isRobust),
    };
  }

  #choose(fitter: Fitter): Fit | undefined {
    const [{ model, zeroCutoff, criterion }, { cellCount, positiveCount }] = [this.#settings, this.#likelihood.feature];
    const converged = (isInflated: boolean) => {
      const fit = fitter.fit(isInflated);
      return fit.converged ? fit : undefined;
    };
    if (model === "ZSCP") return converged((cellCount - positiveCount) / cellCount > zeroCutoff);
    if (model !== "ZACP") return converged(model === "ZICP");
    const [plain, inflated] = [converged(false), converged(true)];
    if (!plain || !inflated) return plain ?? inflated;
    return 2 * (inflated.value - plain.value) > (criterion === "BIC" ? Math.log(cellCount) : 2) ? inflated : plain;
  }

  /**
   * For the models whose standard errors rest on the fitted φ. On the lower bound of p, that φ measures the spacing of the
   * counts and not their spread, so Pearson's takes its place. With `isRobust`, φ is at least what a sandwich estimate implies.
   */
  #withEmpiricalDispersion(fitter: Fitter, fit: Fit, isRobust: boolean): Fit {
    const [likelihood, { width }] = [this.#likelihood, this.#likelihood];
    if (!this.#levels && !fit.isInflated) return fit;
    let latest = fit;
    for (let round = 0; round < MOST_REFITS; round++) {
      const start = latest.point.slice();
      const { dispersion, weights, scatter } = likelihood.pearson(start);
      const plain = start[width + 1] === LEAST_INDEX ? dispersion : Math.exp(fit.point[width]);
      start[width] = Math.log(isRobust ? Math.max(plain, scatter[0] / weights[0]) : plain);
      if (!(Math.abs(start[width] - latest.point[width]) > SETTLED)) break;
      latest = fitter.search(start, [width, width + 1]);
    }
    return latest;
  }
}
