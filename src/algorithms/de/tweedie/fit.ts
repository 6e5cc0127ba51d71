// Maximum likelihood for one feature. Every search is local and starts from p = 1.5, since for whole numbers the
// likelihood has a second, meaningless peak at p = 1, where the density turns into spikes.

import { cholesky } from "../../numerics/cholesky.ts";
import { type Maximum, maximize, type NewtonOptions, type Objective } from "../../numerics/newton.ts";
import { Laplace } from "./laplace.ts";
import type { Levels } from "./levels.ts";
import type { Likelihood } from "./likelihood.ts";

export const [LEAST_INDEX, MOST_INDEX] = [1.01, 1.99];
/** The bounds on the share of extra zeros. */
const [LEAST_SHARE, MOST_SHARE] = [1e-10, 1 - 1e-6];

export interface Fit extends Maximum {
  readonly isInflated: boolean;
  /** The parameters that were neither held nor ended on a bound. */
  readonly free: number[];
}

/** The coefficient of a level of zeros runs off as 1/(2 − p), so a search that runs out of steps goes on with longer ones. */
function climb(objective: Objective, start: Float64Array, options: NewtonOptions & { reach: number[] }): Maximum {
  const found = maximize(objective, start, options);
  if (found.converged || found.steps !== options.mostSteps) return found;
  return maximize(objective, found.point, { ...options, reach: options.reach.map((length) => 50 * length) });
}

/** Fits the feature that the likelihood holds. */
export class Fitter {
  readonly #likelihood: Likelihood;
  readonly #levels?: Levels;
  /** The size of the linear predictor. */
  readonly #unit: number;
  readonly #constant: Float64Array;
  readonly #coarse?: Fitter;
  #start?: Float64Array;

  /** `coarse` holds the same feature, on fewer rows. */
  constructor(likelihood: Likelihood, levels?: Levels, coarse?: Likelihood) {
    const { feature, rows, power, size, width } = likelihood;
    const mean = feature.total / feature.cellCount / rows.meanScale;
    this.#likelihood = likelihood;
    this.#levels = levels;
    this.#coarse = coarse && new Fitter(coarse, levels);
    this.#unit = power === 0 ? 1 : mean ** (1 / power);
    this.#constant = new Float64Array(size);
    this.#constant[0] = power === 0 ? Math.log(mean) : this.#unit;
    this.#constant[width + 1] = 1.5;
    likelihood.shifts.fill(0);
  }

  /** Whether the cells that have a value determine every coefficient. */
  isDetermined(): boolean {
    const { feature, width, rows } = this.#likelihood;
    if (feature.cellCount === rows.design.cellCount) return true;
    return (
      feature.cellCount > width &&
      cholesky(this.#likelihood.pearson(this.#constant).weights, width, 1e-12) !== undefined
    );
  }

  /** The same point with a constant mean. */
  flattened(point: Float64Array): Float64Array {
    return point.map((x, j) => (j < this.#likelihood.width ? this.#constant[j] : x));
  }

  /** The coefficients for p = 1.5, roughly, and Pearson's φ. */
  #findStart(): Float64Array {
    const [likelihood, { width }] = [this.#likelihood, this.#likelihood];
    const start = this.#constant.slice();
    start[width] = Math.log(likelihood.pearson(start).dispersion);
    const objective: Objective = (point) => {
      const value = likelihood.pass(point);
      return { value, slopes: () => likelihood.slopesOfPass(point, value) };
    };
    const options = { ...this.#options(start, [width, width + 1]), tolerance: 0.1, mostSteps: 8 };
    const { point } = maximize(objective, start, options);
    point[width] = Math.log(likelihood.pearson(point).dispersion);
    return point;
  }

  fit(isInflated: boolean): Fit {
    const near = this.#coarse?.fit(isInflated);
    if (near?.converged) return this.search(near.point, []);
    const [likelihood, { width }] = [this.#likelihood, this.#likelihood];
    likelihood.shifts.fill(0);
    this.#start ??= this.#findStart();
    const point = this.#start.slice();
    if (isInflated) {
      // At q = 1, a pass's slope in q is the sum of 1 − f(0) over the zeros.
      point[width + 2] = 1;
      const unexpected = likelihood.slopesOfPass(point, likelihood.pass(point)).gradient[width + 2];
      point[width + 2] = Math.max(LEAST_SHARE, unexpected / likelihood.feature.cellCount);
    }
    const fixed = this.search(point, []);
    if (!this.#levels) return fixed;
    return this.search(this.#withSigmas(fixed.converged ? fixed.point : point, this.#levels), []);
  }

  /** The nearest maximum with some parameters held. It has extra zeros and random intercepts if `start` has. */
  search(start: Float64Array, held: readonly number[]): Fit {
    const [likelihood, levels, { width, size }] = [this.#likelihood, this.#levels, this.#likelihood];
    const options = this.#options(start, held);
    let found: Maximum;
    if (levels && start.length > size) {
      const laplace = new Laplace(likelihood, levels);
      const near = maximize((point) => laplace.evaluate(point), start, { ...options, mostSteps: 12 });
      const units = [...Array(width).fill(this.#unit), 1, 1, 0.1];
      const scales = start.map((_, j) => (options.lower[j] < options.upper[j] ? (units[j] ?? this.#unit) : 0));
      found = climb((point) => laplace.evaluateFully(point, scales), near.point, options);
    } else {
      const objective: Objective = (point) => {
        const conditional = likelihood.complete(point, likelihood.pass(point));
        return { value: conditional.value, slopes: () => conditional };
      };
      found = climb(objective, start, options);
    }
    const { point } = found;
    const isFree = (j: number) =>
      j < size ? options.lower[j] < point[j] && point[j] < options.upper[j] : Math.abs(point[j]) > 1e-4 * this.#unit;
    return { ...found, isInflated: start[width + 2] > 0, free: [...point.keys()].filter(isFree) };
  }

  #withSigmas(fixed: Float64Array, levels: Levels): Float64Array {
    const first = this.#unit * (this.#likelihood.power === 0 ? 0.5 : 0.1);
    const point = Float64Array.of(...fixed, ...levels.of.map(() => first));
    const laplace = new Laplace(this.#likelihood, levels);
    const { value, slopes } = laplace.evaluate(point);
    if (!Number.isFinite(value)) return point.fill(first / 100, fixed.length);
    slopes();
    const limited = (sigma: number) => Math.min(Math.max(sigma || first, first / 20), 4 * first);
    return Float64Array.of(...fixed, ...laplace.suggestedSigmas(point).map(limited));
  }

  #options(start: Float64Array, held: readonly number[]) {
    const { width, size, power, rows, feature } = this.#likelihood;
    const [lower, upper, reach] = [-Infinity, Infinity, Infinity].map((limit) =>
      Array<number>(start.length).fill(limit),
    );
    if (power === 0) for (let j = 0; j < width; j++) reach[j] = 4 / rows.spans[j];
    reach.fill(this.#unit, size);
    [reach[width], reach[width + 1], reach[width + 2]] = [1, 0.15, 0.25];
    [lower[width + 1], upper[width + 1]] = [LEAST_INDEX, MOST_INDEX];
    [lower[width + 2], upper[width + 2]] = start[width + 2] > 0 ? [LEAST_SHARE, MOST_SHARE] : [0, 0];
    for (const j of held) lower[j] = upper[j] = start[j];
    return { lower, upper, reach, tolerance: 1e-8 + 1e-12 * feature.cellCount, mostSteps: 60 };
  }
}
