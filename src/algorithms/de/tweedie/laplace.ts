// Laplace's approximation to the likelihood with random intercepts σ·v: ℓ = g(v̂) − ½·log det H, where g = Σ log f − ½|v|².
// It is even in each σ and smooth at 0, so σ needs no bound.

import type { Evaluation, Slopes } from "../../numerics/newton.ts";
import { addScaled, dot } from "../../numerics/vectors.ts";
import type { Levels } from "./levels.ts";
import type { Conditional, Likelihood } from "./likelihood.ts";

const MOST_STEPS = 200;
/** The last step of v is not taken but allowed for, so its square is the error. */
const CLOSE = 1e-5;
/** The longest step of a random intercept under the log link. */
const REACH = 3;
const SPACING = 1e-6;

interface Mode {
  readonly point: Float64Array;
  readonly v: Float64Array;
  /** Newton's step from v to the mode itself. */
  readonly step: Float64Array;
  readonly logDeterminant: number;
  readonly passed: number;
  /** g(v̂) − Σ log f */
  readonly remainder: number;
}

/** Its searches start from where the slopes were last taken, so use one for each fit. */
export class Laplace {
  readonly #likelihood: Likelihood;
  readonly #levels: Levels;
  readonly #weights: Float64Array;
  #anchor?: { point: Float64Array; v: Float64Array; drifts: Float64Array[] };

  constructor(likelihood: Likelihood, levels: Levels) {
    this.#likelihood = likelihood;
    this.#levels = levels;
    this.#weights = new Float64Array(likelihood.shifts.length);
  }

  /** The gradient is exact. The information leaves out most of the determinant's part, which is small if levels are large. */
  evaluate(point: Float64Array): Evaluation {
    const v = new Float64Array(this.#levels.count);
    const anchor = this.#anchor;
    const guess = anchor?.v.slice() ?? v;
    if (anchor) for (const [j, drift] of anchor.drifts.entries()) addScaled(guess, drift, point[j] - anchor.point[j]);
    const mode = this.#findMode(point, guess) ?? (anchor && this.#findMode(point, v));
    if (!mode) return { value: Number.NaN, slopes: () => this.#likelihood.slopesOfPass(point, Number.NaN) };
    const { bySegment, size } = this.#likelihood;
    const sigmas = point.subarray(size);
    const leverages = this.#levels.leverages(sigmas);
    // How ½·log det H falls as a segment's curvature rises.
    const pulls = new Float64Array(this.#weights.length);
    for (const [f, leverage] of leverages.entries()) addScaled(pulls, leverage, sigmas[f] / 2);
    const conditional = this.#likelihood.complete(point, mode.passed);
    let value = conditional.value + mode.remainder - mode.logDeterminant / 2;
    const moves = this.#shiftsOf(mode.step, sigmas);
    for (let s = 0; s < pulls.length; s++) value += pulls[s] * bySegment[s * (2 * size + 1) + 1 + size] * moves[s];
    return { value, slopes: () => this.#slopes(mode, conditional, leverages, pulls) };
  }

  /** Each factor's σ as the spread of its intercepts suggests, at the point of the last slopes. */
  suggestedSigmas(point: Float64Array): Float64Array {
    const sigmas = point.subarray(this.#likelihood.size);
    const [{ starts }, leverages] = [this.#levels, this.#levels.leverages(sigmas)];
    return sigmas.map((sigma, f) => {
      const v = this.#anchor?.v.subarray(starts[f], starts[f + 1]) ?? new Float64Array(0);
      return Math.sqrt((sigma * dot(v, v)) / dot(this.#weights, leverages[f]));
    });
  }

  #shiftsOf(v: Float64Array, sigmas: Float64Array, shifts: Float64Array = new Float64Array(this.#weights.length)) {
    shifts.fill(0);
    for (let f = 0; f < sigmas.length; f++) {
      const levels = this.#levels.of[f];
      for (let s = 0; s < shifts.length; s++) shifts[s] += sigmas[f] * v[levels[s]];
    }
    return shifts;
  }

  /** ΛZᵀ times one of the segments' sums. */
  #byLevel(sigmas: Float64Array, entry: number): Float64Array {
    const { bySegment, size } = this.#likelihood;
    const sums = new Float64Array(this.#levels.count);
    for (let f = 0; f < sigmas.length; f++) {
      const levels = this.#levels.of[f];
      for (let s = 0; s < levels.length; s++) sums[levels[s]] += sigmas[f] * bySegment[s * (2 * size + 1) + entry];
    }
    return sums;
  }

  #findMode(point: Float64Array, start: Float64Array): Mode | undefined {
    const [likelihood, levels, weights] = [this.#likelihood, this.#levels, this.#weights];
    const sigmas = point.subarray(likelihood.size);
    let [v, step, height]: [Float64Array, Float64Array, number] = [start, start, -Infinity];
    for (let steps = 0, share = 0; steps < MOST_STEPS; steps++) {
      const next = v.slice();
      addScaled(next, step, share);
      this.#shiftsOf(next, sigmas, likelihood.shifts);
      const passed = likelihood.pass(point);
      const penalty = dot(next, next) / 2;
      if (!(passed - penalty >= height - 1e-11 * Math.abs(height))) {
        if (share < 1e-9) return undefined;
        share /= 2;
        continue;
      }
      [v, height] = [next, passed - penalty];
      for (let s = 0; s < weights.length; s++) weights[s] = -likelihood.bySegment[s * (2 * likelihood.size + 1) + 1];
      const logDeterminant = levels.decompose(weights, sigmas);
      const isConcave = Number.isFinite(logDeterminant);
      if (!isConcave && Number.isNaN(levels.decompose(weights.map(Math.abs), sigmas))) return undefined;
      const slope = this.#byLevel(sigmas, 0);
      addScaled(slope, v, -1);
      step = levels.solve(slope);
      let longest = 0;
      for (let i = 0; i < step.length; i++) longest = Math.max(longest, Math.abs(step[i]));
      if (longest < CLOSE && isConcave) {
        return { point, v, step, logDeterminant, passed, remainder: dot(slope, step) / 2 - penalty };
      }
      share = likelihood.power === 0 ? Math.min(1, REACH / (longest * Math.hypot(...sigmas))) : 1;
    }
    return undefined;
  }

  #slopes(mode: Mode, conditional: Conditional, leverages: Float64Array[], pulls: Float64Array): Slopes {
    const [{ point, v, step }, { gradient, information }] = [mode, conditional];
    const [{ bySegment, size }, { of, count }, weights] = [this.#likelihood, this.#levels, this.#weights];
    const [sigmas, all, stride] = [point.subarray(size), point.length, 2 * size + 1];
    // For each parameter, the change in g's slope in v.
    const crosses = Array.from(point, (_, j) => (j < size ? this.#byLevel(sigmas, 1 + j) : new Float64Array(count)));
    for (let f = 0; f < sigmas.length; f++) {
      const j = size + f;
      const shrunk = new Float64Array(count);
      for (let s = 0; s < weights.length; s++) {
        const own = v[of[f][s]];
        const at = s * stride;
        crosses[j][of[f][s]] += bySegment[at];
        gradient[j] += own * (bySegment[at] + pulls[s] * bySegment[at + 1 + size]) - weights[s] * leverages[f][s];
        shrunk[of[f][s]] += (weights[s] * leverages[f][s]) / (sigmas[f] || 1);
        for (let i = 0; i < size; i++) information[j * all + i] -= own * bySegment[at + 1 + i];
        for (let g = 0; g < sigmas.length; g++) {
          crosses[j][of[g][s]] -= sigmas[g] * weights[s] * own;
          if (g <= f) information[j * all + size + g] += weights[s] * own * v[of[g][s]];
        }
      }
      for (const weight of shrunk) information[j * all + j] += weight * (1 - 2 * sigmas[f] ** 2 * weight);
    }
    // The slope of −½·log det H in v.
    const lean = new Float64Array(count);
    for (let s = 0; s < weights.length; s++) {
      const thirds = s * stride + 1 + size;
      for (let j = 0; j < size; j++) gradient[j] += pulls[s] * bySegment[thirds + j];
      for (let f = 0; f < sigmas.length; f++) lean[of[f][s]] += sigmas[f] * pulls[s] * bySegment[thirds];
    }
    const drifts = crosses.map((cross) => this.#levels.solve(cross));
    for (let i = 0; i < all; i++) {
      gradient[i] += dot(lean, drifts[i]) + dot(crosses[i], step);
      for (let j = 0; j <= i; j++) information[i * all + j] -= dot(crosses[i], drifts[j]);
    }
    addScaled(v, step, 1);
    this.#anchor = { point, v, drifts };
    return { gradient, information };
  }

  /** As `evaluate`, but with the whole information, from moving each parameter a little, unless its scale is 0. */
  evaluateFully(point: Float64Array, scales: Float64Array): Evaluation {
    const { value, slopes } = this.evaluate(point);
    const wholeSlopes = () => {
      slopes();
      // This second search ends on the mode to within rounding, as differences need.
      const { gradient } = this.evaluate(point).slopes();
      const [anchor, all] = [this.#anchor, point.length];
      const information = new Float64Array(all * all);
      for (const [i, spacing] of scales.map((scale) => SPACING * scale).entries()) {
        if (spacing === 0) continue;
        const moved = this.evaluate(point.map((x, j) => (i === j ? x + spacing : x))).slopes().gradient;
        this.#anchor = anchor;
        for (let j = 0; j < all; j++) {
          information[Math.max(i, j) * all + Math.min(i, j)] += (gradient[j] - moved[j]) / spacing / (i === j ? 1 : 2);
        }
      }
      return { gradient, information };
    };
    return { value, slopes: wholeSlopes };
  }
}
