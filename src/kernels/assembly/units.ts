// Regressions on a few samples, with an intercept for each block. The intercepts are eliminated, so that they cost no
// more than one column.
import { addF64, Float64s, f64At, setF64, sumLanes, Uint32s, u32At } from "./access";
import { expPair, safeLength } from "./exp";
import { log1pPair } from "./log1p";

/** A pivot below this share of its column's sum of squares is rounding. */
const COLLINEAR: f64 = 1e-12;
const CONVERGED: f64 = 1e-8;
const MOST_STEPS = 200;

/**
 * Solves XᵀWX·step = Xᵀ·targets, where X has the blocks' intercepts and the first `width` columns of `matrix`, whose rows
 * have `stride`. `moves` gets X·step. A column that the earlier ones explain gets no step. Returns the rank.
 * `work` holds 1 + (blockCount + width + 3)·(width + 2) f64, and starts with ln det XᵀWX and the columns' steps.
 */
export function solveBlocked(
  units: u32,
  blocks: Uint32s,
  blockCount: u32,
  matrix: Float64s,
  stride: u32,
  width: u32,
  weights: Float64s,
  targets: Float64s,
  work: Float64s,
  moves: Float64s,
): u32 {
  const step = work + 8;
  const squares = step + (width << 3);
  const centred = squares + (width << 3);
  const gram = centred + (width << 3);
  // For each block: its weight, and the means of the targets and of each column.
  const means = gram + ((width * width) << 3);
  const meansBytes = (width + 2) << 3;
  for (let at = work, end = means + blockCount * meansBytes; at < end; at += 8) store<f64>(at, 0);
  for (let unit: u32 = 0; unit < units; unit++) {
    const own = means + u32At(blocks, unit) * meansBytes;
    const weight = f64At(weights, unit);
    addF64(own, weight);
    addF64(own + 8, f64At(targets, unit));
    for (let i: u32 = 0; i < width; i++) addF64(own + 16 + (i << 3), weight * f64At(matrix, unit * stride + i));
  }
  let rank: u32 = 0;
  let determinant = 1.0;
  for (let own = means, end = means + blockCount * meansBytes; own < end; own += meansBytes) {
    const weight = load<f64>(own);
    if (weight === 0) continue;
    rank++;
    for (let i: u32 = 1; i < width + 2; i++) setF64(own, i, f64At(own, i) / weight);
    determinant = timesPivot(determinant, weight, work);
  }
  for (let unit: u32 = 0; unit < units && width > 0; unit++) {
    const own = means + u32At(blocks, unit) * meansBytes;
    const weight = f64At(weights, unit);
    for (let i: u32 = 0; i < width; i++) {
      const entry = f64At(matrix, unit * stride + i);
      const rest = entry - f64At(own, i + 2);
      setF64(centred, i, rest);
      addF64(squares + (i << 3), weight * entry * entry);
      addF64(step + (i << 3), rest * f64At(targets, unit));
      for (let j: u32 = 0; j <= i; j++) addF64(gram + ((i * width + j) << 3), weight * rest * f64At(centred, j));
    }
  }
  // Cholesky's factor, with the inverse on its diagonal, and 0 there for a column that is left out.
  for (let i: u32 = 0; i < width; i++) {
    const row = gram + ((i * width) << 3);
    for (let j: u32 = 0; j <= i; j++) {
      let rest = f64At(row, j);
      for (let k: u32 = 0; k < j; k++) rest -= f64At(row, k) * f64At(gram, j * width + k);
      if (j < i) setF64(row, j, rest * f64At(gram, j * width + j));
      else if (rest > COLLINEAR * f64At(squares, i)) {
        rank++;
        determinant = timesPivot(determinant, rest, work);
        setF64(row, i, 1 / sqrt(rest));
      } else setF64(row, i, 0);
    }
    let rest = f64At(step, i);
    for (let k: u32 = 0; k < i; k++) rest -= f64At(row, k) * f64At(step, k);
    setF64(step, i, rest * f64At(row, i));
  }
  for (let i = <i32>width - 1; i >= 0; i--) {
    let rest = f64At(step, i);
    for (let k: u32 = i + 1; k < width; k++) rest -= f64At(gram, k * width + i) * f64At(step, k);
    setF64(step, i, rest * f64At(gram, i * width + i));
  }
  for (let unit: u32 = 0; unit < units; unit++) {
    const own = means + u32At(blocks, unit) * meansBytes;
    let move = f64At(own, 1);
    for (let i: u32 = 0; i < width; i++)
      move += (f64At(matrix, unit * stride + i) - f64At(own, i + 2)) * f64At(step, i);
    setF64(moves, unit, f64At(weights, unit) > 0 ? move : 0);
  }
  addF64(work, Math.log(determinant));
  return rank;
}

/** Moves the product into the sum of logarithms at `logarithm` only when it nears the limits of a double. */
function timesPivot(product: f64, pivot: f64, logarithm: usize): f64 {
  const next = product * pivot;
  if (next > 1e-100 && next < 1e100) return next;
  addF64(logarithm, Math.log(next));
  return 1;
}

/** Gives the moves and the step of solveBlocked, to the bit, for a width of at most 1. That is every comparison of two sides. */
function solveNarrow(
  units: u32,
  blocks: usize,
  blockCount: u32,
  matrix: usize,
  stride: u32,
  width: u32,
  weights: usize,
  targets: usize,
  work: usize,
  moves: usize,
): void {
  // For each block: its weight, and the means of the targets and of the column.
  const means = work + 16;
  const end = means + 24 * blockCount;
  for (let own = means; own < end; own += 24) {
    store<f64>(own, 0);
    v128.store(own, f64x2.splat(0), 8);
  }
  for (let unit: u32 = 0; unit < units; unit++) {
    const own = means + 24 * u32At(blocks, unit);
    const weight = f64At(weights, unit);
    addF64(own, weight);
    addF64(own + 8, f64At(targets, unit));
    addF64(own + 16, weight * f64At(matrix, unit * stride));
  }
  for (let own = means; own < end; own += 24)
    if (load<f64>(own) !== 0) v128.store(own, f64x2.div(v128.load(own, 8), v128.load64_splat(own)), 8);
  let step = 0.0;
  if (width > 0) {
    let squares = 0.0;
    let gram = 0.0;
    for (let unit: u32 = 0; unit < units; unit++) {
      const entry = f64At(matrix, unit * stride);
      const rest = entry - load<f64>(means + 24 * u32At(blocks, unit), 16);
      squares += f64At(weights, unit) * entry * entry;
      step += rest * f64At(targets, unit);
      gram += f64At(weights, unit) * rest * rest;
    }
    const inverse = gram > COLLINEAR * squares ? 1 / sqrt(gram) : 0;
    step = step * inverse * inverse;
  }
  setF64(work, 1, step);
  for (let unit: u32 = 0; unit < units; unit++) {
    const own = means + 24 * u32At(blocks, unit);
    const move = load<f64>(own, 8) + (f64At(matrix, unit * stride) - load<f64>(own, 16)) * step;
    setF64(moves, unit, f64At(weights, unit) > 0 ? move : 0);
  }
}

/**
 * Moves `means` to the negative binomial fit of `counts`, and adds each column's move to `coefficients`. Means of 0 stay.
 * `room` holds 3 f64 for each unit. Returns whether it converged.
 */
function fitNegativeBinomial(
  units: u32,
  blocks: Uint32s,
  blockCount: u32,
  matrix: Float64s,
  stride: u32,
  width: u32,
  counts: Float64s,
  dispersion: f64,
  means: Float64s,
  coefficients: Float64s,
  work: Float64s,
  room: Float64s,
): bool {
  const weights = room;
  const slopes = weights + (units << 3);
  const moves = slopes + (units << 3);
  for (let steps = 0; steps < MOST_STEPS; steps++) {
    for (let unit: u32 = 0; unit < units; unit++) {
      const count = f64At(counts, unit);
      const mean = f64At(means, unit);
      const shrink = 1 / (1 + dispersion * mean);
      setF64(weights, unit, mean * (1 + dispersion * count) * shrink * shrink);
      setF64(slopes, unit, (count - mean) * shrink);
    }
    if (width <= 1) solveNarrow(units, blocks, blockCount, matrix, stride, width, weights, slopes, work, moves);
    else solveBlocked(units, blocks, blockCount, matrix, stride, width, weights, slopes, work, moves);
    let gain = 0.0;
    let longest = 0.0;
    for (let unit: u32 = 0; unit < units; unit++) {
      gain += f64At(slopes, unit) * f64At(moves, unit);
      longest = max(longest, abs(f64At(moves, unit)));
    }
    const length = safeLength(longest);
    for (let at: u32 = 0; at < units << 3; at += 16) {
      const move = f64x2.mul(v128.load(moves + at), f64x2.splat(length));
      v128.store(means + at, f64x2.mul(v128.load(means + at), inline.always(expPair(move))));
    }
    for (let i: u32 = 0; i < width; i++) addF64(coefficients + (i << 3), length * f64At(work, i + 1));
    // After so short a step, what is left to gain is far below its square.
    if (gain * min(1, 10 * longest * longest) < CONVERGED) return true;
  }
  return false;
}

/** Twice the log likelihood that the means lose against the counts themselves. A dispersion of 0 is Poisson's. */
function deviance(units: u32, counts: usize, means: usize, dispersion: f64): f64 {
  const spread = f64x2.splat(dispersion);
  const size = f64x2.splat(1 / dispersion);
  let total = f64x2.splat(0);
  for (let unit: u32 = 0; unit < units; unit += 2) {
    const isUnit = i64x2(-1, -(<i64>(unit + 1 < units)));
    const count = v128.and(v128.load(counts + (unit << 3)), isUnit);
    const mean = v128.and(v128.load(means + (unit << 3)), isUnit);
    const excess = f64x2.sub(count, mean);
    const ratio = v128.and(f64x2.div(excess, mean), f64x2.gt(count, f64x2.splat(0)));
    let rest = excess;
    if (dispersion !== 0) {
      const growth = f64x2.div(f64x2.mul(spread, excess), f64x2.add(f64x2.splat(1), f64x2.mul(spread, mean)));
      rest = f64x2.mul(f64x2.add(count, size), inline.always(log1pPair(growth)));
    }
    total = f64x2.add(total, f64x2.sub(f64x2.mul(count, inline.always(log1pPair(ratio))), rest));
  }
  return max(0, 2 * sumLanes(total));
}

/**
 * Fits a gene from each block's own rate: with the first `leastWidth` columns, and then with all. Each fit's deviance, or NaN
 * if its search fails, goes to `out`. Where the widths are equal there is only the second.
 */
export function fitNested(
  units: u32,
  blocks: Uint32s,
  blockCount: u32,
  matrix: Float64s,
  stride: u32,
  width: u32,
  leastWidth: u32,
  counts: Float64s,
  exposures: Float64s,
  dispersion: f64,
  means: Float64s,
  coefficients: Float64s,
  work: Float64s,
  room: Float64s,
  out: Float64s,
): void {
  for (let i: u32 = 0; i < 2 * blockCount; i++) setF64(work, i, 0);
  for (let i: u32 = 0; i < width; i++) setF64(coefficients, i, 0);
  for (let unit: u32 = 0; unit < units; unit++) {
    addF64(work + (u32At(blocks, unit) << 4), f64At(counts, unit));
    addF64(work + (u32At(blocks, unit) << 4) + 8, f64At(exposures, unit));
  }
  for (let unit: u32 = 0; unit < units; unit++) {
    const sums = work + (u32At(blocks, unit) << 4);
    setF64(means, unit, f64At(sums, 1) > 0 ? (f64At(exposures, unit) * f64At(sums, 0)) / f64At(sums, 1) : 0);
  }
  for (let fit = <u32>(leastWidth === width); fit < 2; fit++) {
    const own = fit === 0 ? leastWidth : width;
    const converged = fitNegativeBinomial(
      units,
      blocks,
      blockCount,
      matrix,
      stride,
      own,
      counts,
      dispersion,
      means,
      coefficients,
      work,
      room,
    );
    setF64(out, fit, converged ? deviance(units, counts, means, dispersion) : NaN);
  }
}
