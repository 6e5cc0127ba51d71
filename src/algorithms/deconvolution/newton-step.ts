// Newton's step for a smooth function plus a weighted sum of absolute values.
import { cholesky, solveCholesky } from "../numerics/cholesky.ts";
import { dot } from "../numerics/vectors.ts";

const LEAST_RIDGE = 1e-10;

/** Solves the system of the `free` rows and columns. The ridge grows until rounding leaves it positive definite. */
function solveFree(
  hessian: Float64Array,
  size: number,
  free: readonly number[],
  right: readonly number[],
): Float64Array {
  const { length } = free;
  for (let ridge = LEAST_RIDGE; ridge < Infinity; ridge *= 100) {
    const matrix = new Float64Array(length * length);
    for (const [i, row] of free.entries())
      for (let j = 0; j <= i; j++) matrix[i * length + j] = hessian[row * size + free[j]] + (i === j ? ridge : 0);
    const factor = cholesky(matrix, length);
    if (factor) return solveCholesky(factor, right);
  }
  return new Float64Array(length);
}

/**
 * The δ that minimizes gradient·δ + ½ δ·hessian·δ + Σ penalty·|at + δ|, by an active set, which stays exact where
 * coordinate descent stalls. The Hessian is whole and symmetric. A coordinate that ends at zero gets exactly −at.
 */
export function newtonStep(
  at: Float64Array,
  gradient: Float64Array,
  hessian: Float64Array,
  penalties: Float64Array,
): Float64Array {
  const size = at.length;
  const step = new Float64Array(size);
  const signs = at.map(Math.sign);
  const isFree = (k: number) => penalties[k] === 0 || signs[k] !== 0;
  const slope = (k: number) =>
    gradient[k] + dot(hessian.subarray(k * size, (k + 1) * size), step) + LEAST_RIDGE * step[k];
  for (let round = 0; round < 20 * size; round++) {
    const free = [...at.keys()].filter(isFree);
    const move = solveFree(
      hessian,
      size,
      free,
      free.map((k) => -slope(k) - penalties[k] * signs[k]),
    );
    let [length, crossing] = [1, -1];
    for (const [i, k] of free.entries()) {
      const toZero = -(at[k] + step[k]) / move[i];
      if (penalties[k] > 0 && move[i] * signs[k] < 0 && toZero < length) [length, crossing] = [toZero, k];
    }
    for (const [i, k] of free.entries()) step[k] += length * move[i];
    if (crossing >= 0) {
      [step[crossing], signs[crossing]] = [-at[crossing], 0];
      continue;
    }
    const excess = at.map((_, k) => (isFree(k) ? 0 : Math.abs(slope(k)) - penalties[k]));
    const worst = excess.indexOf(Math.max(...excess));
    if (!(excess[worst] > 1e-13)) break;
    signs[worst] = -Math.sign(slope(worst));
  }
  return step;
}
