// One sample's search for the least of G(ν, λ) = mean ψ(ν + λ·(x − μ)) − ν + Σ ε|λ| + ½ρ‖λ‖², a pass at a time.
// Its unknowns are in units of each coordinate's standard deviation.
import { dot, sum } from "../numerics/vectors.ts";
import type { DualTerms, Trial } from "./dual-pass.ts";
import { newtonStep } from "./newton-step.ts";
import { centreAt } from "./points.ts";

export interface DualProblem {
  /** μ */
  readonly moments: Float64Array;
  /** ε */
  readonly tolerances: Float64Array;
  readonly scales: Float64Array;
  /** ρ, or 0 for an exact fit. */
  readonly softness: number;
  /** From `stalledTolerance`. */
  readonly acceptedError: number;
}

const TOLERANCE = 1e-11;
const MOST_PASSES = 1_000;
const MOST_SHORTENINGS = 60;
const MOST_IDLE_STEPS = 5;

/**
 * What is accepted where rounding stops the search early, as it can close to the hull. Above α = 2 a weight leaves 0 as a
 * root does, so the least step in its score moves it by a visible amount, and the moments by that times the cell's distance.
 */
export function stalledTolerance(alpha: number, cellCount: number): number {
  const leastWeight = alpha > 2 ? Number.EPSILON ** (1 / (alpha - 1)) / cellCount : 0;
  return Math.min(1e-3, Math.max(1e-8, 20 * leastWeight));
}

interface Iterate {
  readonly at: Float64Array;
  readonly value: number;
  readonly gradient: Float64Array;
  /** How far it is from meeting the conditions for the minimum. */
  readonly error: number;
}

export class DualSearch {
  /** Unset while it goes on. */
  outcome?: "solved" | "outside" | "unconverged";
  passes = 0;
  readonly #centre: Float64Array;
  readonly #scales: Float64Array;
  readonly #penalties: Float64Array;
  readonly #softness: number;
  readonly #acceptedError: number;
  #best: Iterate;
  #at: Float64Array;
  #step: Float64Array;
  #length = 1;
  #shortenings = 0;
  #idleSteps = 0;

  constructor({ moments, tolerances, scales, softness, acceptedError }: DualProblem) {
    this.#centre = centreAt(moments);
    this.#scales = Float64Array.of(1, ...scales);
    this.#penalties = Float64Array.of(0, ...tolerances.map((tolerance, k) => tolerance / scales[k]));
    this.#softness = softness;
    this.#acceptedError = acceptedError;
    this.#at = this.#step = new Float64Array(this.#scales.length);
    this.#best = { at: this.#at, value: Infinity, gradient: this.#at, error: Infinity };
  }

  /** What the next pass should evaluate. At the end it is the solution, or the direction in which the sample lies outside. */
  get trial(): Trial {
    const coefficients = new Float64Array(this.#centre.length);
    coefficients.set(this.#at.map((value, k) => value / this.#scales[k]));
    return { centre: this.#centre, coefficients };
  }

  get divergence(): number {
    return Math.max(0, -this.#best.value - this.#ridge(this.#best.at));
  }

  /** Σ w·x − μ */
  get residuals(): Float64Array {
    const { gradient, at } = this.#best;
    return gradient.map((slope, k) => (slope - this.#softness * at[k]) * this.#scales[k]).slice(1);
  }

  #slack(at: Float64Array): number {
    return dot(this.#penalties, at.map(Math.abs));
  }

  #ridge(at: Float64Array): number {
    return 0.5 * this.#softness * dot(at.subarray(1), at.subarray(1));
  }

  #iterate(terms: DualTerms): Iterate {
    const at = this.#at;
    const gradient = at.map((value, k) => terms.gradient[k] / this.#scales[k] + (k > 0 ? this.#softness * value : -1));
    const errors = gradient.map((slope, k) =>
      at[k] === 0 ? Math.abs(slope) - this.#penalties[k] : Math.abs(slope + Math.sign(at[k]) * this.#penalties[k]),
    );
    return { at, value: terms.value - at[0] + this.#slack(at) + this.#ridge(at), gradient, error: Math.max(...errors) };
  }

  #hessian({ hessian }: DualTerms): Float64Array {
    const [scales, width] = [this.#scales, this.#centre.length];
    const size = scales.length;
    const whole = new Float64Array(size * size);
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++)
        whole[i * size + j] = whole[j * size + i] = hessian[i * width + j] / (scales[i] * scales[j]);
      if (i > 0) whole[i * size + i] += this.#softness;
    }
    return whole;
  }

  /** λ·(x − μ) + Σ ε|λ| is below zero at every cell, so no weights can bring their mean within ε of μ. */
  #provesOutside({ highestScore }: DualTerms): boolean {
    const at = this.#at;
    return this.#softness === 0 && highestScore - at[0] + this.#slack(at) < -1e-10 * sum(at.map(Math.abs));
  }

  /** Takes what a pass found at `trial`. */
  advance(terms: DualTerms): void {
    this.passes++;
    if (this.#provesOutside(terms)) {
      this.outcome = "outside";
      return;
    }
    const [best, next] = [this.#best, this.#iterate(terms)];
    const moved = next.at.map((value, k) => value - best.at[k]);
    const promised = dot(best.gradient, moved) + this.#slack(next.at) - this.#slack(best.at);
    const [change, noise] = [next.value - best.value, 1e-14 * (1 + Math.abs(next.value))];
    const isCloser = next.error < best.error / 2;
    const isUsable = Number.isFinite(next.value + next.error + sum(terms.hessian));
    // Near the end, G changes by less than its rounding, and only the gradient shows progress.
    if (isUsable && (change <= 1e-4 * promised + noise || (isCloser && change <= 1e4 * noise))) {
      this.#idleSteps = isCloser || change < -noise ? 0 : this.#idleSteps + 1;
      this.#best = next;
      this.#step = newtonStep(next.at, next.gradient, this.#hessian(terms), this.#penalties);
      [this.#length, this.#shortenings] = [1, 0];
    } else {
      const parabolaLow = -promised / (2 * (change - promised));
      this.#length *= isUsable && parabolaLow < 0.5 ? Math.max(0.1, parabolaLow) : 0.5;
      this.#shortenings++;
    }
    const { at, error } = this.#best;
    const isStalled =
      this.passes >= MOST_PASSES || this.#shortenings > MOST_SHORTENINGS || this.#idleSteps > MOST_IDLE_STEPS;
    if (error < TOLERANCE || isStalled) this.outcome = error < this.#acceptedError ? "solved" : "unconverged";
    this.#at = this.outcome ? at : at.map((value, k) => value + this.#length * this.#step[k]);
  }
}
