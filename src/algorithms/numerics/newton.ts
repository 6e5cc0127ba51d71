// A damped Newton search for the nearest maximum of a smooth function of a few bounded parameters.

import { cholesky, invertCholesky, solveCholesky } from "./cholesky.ts";
import { dot } from "./vectors.ts";

export interface Slopes {
  readonly gradient: Float64Array;
  /** Minus the Hessian, or any matrix near it. Row-major; only the lower triangle is read. */
  readonly information: Float64Array;
}

export interface Evaluation {
  /** NaN or -Infinity where the function is not defined. */
  readonly value: number;
  /** Called at most once, and before the objective is called again. */
  slopes(): Slopes;
}

export type Objective = (point: Float64Array) => Evaluation;

export interface Bounds {
  /** A parameter whose two bounds are equal is fixed. */
  readonly lower?: ArrayLike<number>;
  readonly upper?: ArrayLike<number>;
}

export interface NewtonOptions extends Bounds {
  /** The search ends when a full step promises less gain than this. Default 1e-9. */
  readonly tolerance?: number;
  /** Default 100. */
  readonly mostSteps?: number;
  /** The furthest that one step moves each parameter. Default: no limit. */
  readonly reach?: ArrayLike<number>;
}

export interface Maximum extends Slopes {
  readonly point: Float64Array;
  readonly value: number;
  readonly steps: number;
  readonly converged: boolean;
}

const MOST_HALVINGS = 30;
/** Changes below this share of the value may be rounding errors. */
const NOISE = 1e-13;

function partOf(matrix: Float64Array, size: number, kept: readonly number[]): Float64Array {
  const part = new Float64Array(kept.length ** 2);
  for (let i = 0; i < kept.length; i++) {
    for (let j = 0; j <= i; j++) part[i * kept.length + j] = matrix[kept[i] * size + kept[j]];
  }
  return part;
}

/** Newton's step in the free parameters. Where the function is not concave, the diagonal is raised until it is. */
function stepIn(free: readonly number[], { gradient, information }: Slopes): Float64Array | undefined {
  const part = partOf(information, gradient.length, free);
  const diagonal = free.map((_, i) => part[i * (free.length + 1)]);
  const slope = free.map((i) => gradient[i]);
  for (let damping = 0; damping < 1e15; damping = damping * 8 || 1e-4) {
    for (const [i, entry] of diagonal.entries()) {
      part[i * (free.length + 1)] = Math.abs(entry) + damping * (Math.abs(entry) || Math.abs(slope[i]) || 1);
    }
    const factor = cholesky(part, free.length, 1e-13);
    if (!factor) continue;
    const step = new Float64Array(gradient.length);
    for (const [i, move] of solveCholesky(factor, slope).entries()) step[free[i]] = move;
    return step;
  }
  return undefined;
}

/** A step that moves no parameter outward from a bound that it is on. */
function feasibleStep(point: Float64Array, slopes: Slopes, { lower, upper }: Bounds): Float64Array | undefined {
  const isHeld = (i: number, move: number) =>
    (move <= 0 && point[i] === lower?.[i]) || (move >= 0 && point[i] === upper?.[i]);
  for (let free = [...point.keys()].filter((i) => !isHeld(i, slopes.gradient[i])); ; ) {
    const step = stepIn(free, slopes);
    const moving = step ? free.filter((i) => !isHeld(i, step[i])) : free;
    if (moving.length === free.length) return step;
    free = moving;
  }
}

/** The share of a step that stays within the bounds and the reach. */
function allowedShare(point: Float64Array, step: Float64Array, { lower, upper, reach }: NewtonOptions): number {
  let share = 1;
  for (const [i, move] of step.entries()) {
    const room = move > 0 ? (upper?.[i] ?? Infinity) - point[i] : point[i] - (lower?.[i] ?? -Infinity);
    // The excess makes sure that clamping puts the parameter exactly on its bound.
    if (move !== 0) share = Math.min(share, Math.min(room + 1e-12, reach?.[i] ?? Infinity) / Math.abs(move));
  }
  return share;
}

/** The result's slopes are those at its point, or NaN if the function is not defined at `start`. */
export function maximize(objective: Objective, start: ArrayLike<number>, options: NewtonOptions = {}): Maximum {
  const { lower, upper, tolerance = 1e-9, mostSteps = 100 } = options;
  const clamp = (x: number, i: number) => Math.min(Math.max(x, lower?.[i] ?? -Infinity), upper?.[i] ?? Infinity);
  let point = Float64Array.from(start).map(clamp);
  let here = objective(point);
  if (!Number.isFinite(here.value)) {
    const unknown = (length: number) => new Float64Array(length).fill(Number.NaN);
    const slopes = { gradient: unknown(point.length), information: unknown(point.length ** 2) };
    return { point, value: here.value, ...slopes, steps: 0, converged: false };
  }
  for (let steps = 0; ; steps++) {
    const [{ value }, { gradient, information }] = [here, here.slopes()];
    const end = (converged: boolean) => ({ point, value, gradient, information, steps, converged });
    const step = feasibleStep(point, { gradient, information }, options);
    if (!step) return end(false);
    const [gain, noise] = [dot(gradient, step) / 2, NOISE * Math.abs(value)];
    if (gain <= tolerance) return end(true);
    if (steps === mostSteps || !Number.isFinite(gain)) return end(false);
    for (let halvings = 0, share = allowedShare(point, step, options); ; halvings++, share /= 2) {
      const next = point.map((x, i) => clamp(x + share * step[i], i));
      here = objective(next);
      const least = halvings === 0 ? value - noise : value + 1e-4 * share * gain;
      if (here.value > least && here.value < Infinity) {
        point = next;
        break;
      }
      // No step climbs, so the slopes are as good as their errors allow.
      if (halvings === MOST_HALVINGS || share * gain < noise) return end(gain < 1e3 * Math.max(tolerance, noise));
    }
  }
}

/**
 * Roots of the diagonal of the inverse information of the `free` parameters, which are in rising order.
 * NaN for the others, and for all if that matrix is not positive definite.
 */
export function standardErrors({ gradient, information }: Slopes, free = [...gradient.keys()]): Float64Array {
  const errors = new Float64Array(gradient.length).fill(Number.NaN);
  const factor = cholesky(partOf(information, gradient.length, free), free.length, 1e-13);
  if (!factor) return errors;
  const inverse = invertCholesky(factor, free.length);
  for (const [i, parameter] of free.entries()) errors[parameter] = Math.sqrt(inverse[i * (free.length + 1)]);
  return errors;
}
