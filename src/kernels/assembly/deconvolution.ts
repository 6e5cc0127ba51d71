// Sums of groups of cells, and the passes of deconvolution.
import { addF64, Bytes, Float64s, f64At, mulAdd, setF64, sumLanes } from "./access";

/** Adds triplets (cell, gene, value) to a row-major matrix whose first row is `firstCell`. */
export function addTriplets(triplets: Bytes, count: u32, firstCell: u32, geneCount: u32, sums: Float64s): void {
  for (let at = triplets; at < triplets + (count << 4); at += 16)
    addF64(sums + (((load<u32>(at) - firstCell) * geneCount + load<u32>(at, 4)) << 3), load<f64>(at, 8));
}

// Points are row-major, with `width` a multiple of 8. Each is 1, its coordinates and zeros; a centre has 0 for the 1.

/** out_i ← coefficients · (point_i − centre) */
export function scorePoints(
  points: Float64s,
  count: u32,
  width: u32,
  centre: Float64s,
  coefficients: Float64s,
  out: Float64s,
): void {
  const bytes = width << 3;
  for (let i: u32 = 0; i < count; i++, points += bytes) {
    let a = f64x2.splat(0);
    let b = a;
    for (let k: u32 = 0; k < bytes; k += 32) {
      a = mulAdd(a, v128.load(coefficients + k), f64x2.sub(v128.load(points + k), v128.load(centre + k)));
      b = mulAdd(b, v128.load(coefficients + k, 16), f64x2.sub(v128.load(points + k, 16), v128.load(centre + k, 16)));
    }
    setF64(out, i, sumLanes(f64x2.add(a, b)));
  }
}

/**
 * The conjugate ψ of an α-divergence at each score: ψ′ goes to `ratios` and ψ″ to `curvatures`. Adds Σψ to totals[0],
 * which is infinite outside the domain, and raises totals[1] to the highest score.
 */
export function conjugateTerms(
  scores: Float64s,
  count: u32,
  alpha: f64,
  ratios: Float64s,
  curvatures: Float64s,
  totals: Float64s,
): void {
  let sum: f64 = 0;
  let highest = f64At(totals, 1);
  for (let i: u32 = 0; i < count; i++) {
    const score = f64At(scores, i);
    const base = 1 + (alpha - 1) * score;
    let ratio: f64 = 0;
    let curvature: f64 = 0;
    if (score > highest) highest = score;
    if (alpha === 2) {
      curvature = <f64>(<i32>(base > 0));
      ratio = base * curvature;
      sum += 0.5 * (ratio * ratio - 1);
    } else if (base > 0) {
      const logRatio = alpha === 1 ? score : Math.log1p((alpha - 1) * score) / (alpha - 1);
      ratio = Math.exp(logRatio);
      curvature = ratio / base;
      if (abs(alpha) >= 0.25) sum += (ratio * base - 1) / alpha;
      else sum += alpha === 0 ? logRatio : Math.expm1(alpha * logRatio) / alpha;
    } else sum += alpha > 1 ? -1 / alpha : Infinity;
    setF64(ratios, i, ratio);
    setF64(curvatures, i, curvature);
  }
  addF64(totals, sum);
  setF64(totals, 1, highest);
}

function addPairs(at: usize, front: v128, back: v128): void {
  v128.store(at, f64x2.add(v128.load(at), front));
  v128.store(at, f64x2.add(v128.load(at, 16), back), 16);
}

/** out += leftᵀ·right, for the 4 × 4 tiles that cover the lower triangle of the first `size` columns. */
function addLowerProduct(left: usize, right: usize, count: u32, bytes: u32, size: u32, out: usize): void {
  for (let row: u32 = 0; row < size; row += 4) {
    for (let column: u32 = 0; column <= row; column += 4) {
      let s0 = f64x2.splat(0);
      let s1 = s0;
      let s2 = s0;
      let s3 = s0;
      let s4 = s0;
      let s5 = s0;
      let s6 = s0;
      let s7 = s0;
      let b = right + (column << 3);
      for (let a = left + (row << 3), end = a + count * bytes; a < end; a += bytes, b += bytes) {
        const front = v128.load(b);
        const back = v128.load(b, 16);
        let factor = v128.load64_splat(a);
        s0 = mulAdd(s0, factor, front);
        s1 = mulAdd(s1, factor, back);
        factor = v128.load64_splat(a, 8);
        s2 = mulAdd(s2, factor, front);
        s3 = mulAdd(s3, factor, back);
        factor = v128.load64_splat(a, 16);
        s4 = mulAdd(s4, factor, front);
        s5 = mulAdd(s5, factor, back);
        factor = v128.load64_splat(a, 24);
        s6 = mulAdd(s6, factor, front);
        s7 = mulAdd(s7, factor, back);
      }
      const tile = out + row * bytes + (column << 3);
      addPairs(tile, s0, s1);
      addPairs(tile + bytes, s2, s3);
      addPairs(tile + 2 * bytes, s4, s5);
      addPairs(tile + 3 * bytes, s6, s7);
    }
  }
}

const POINTS_IN_CACHE: u32 = 64;

/**
 * With a = point − centre: gradient += Σ weight·a, and the lower triangle of hessian += Σ curvature·a·aᵀ. Points without
 * curvature are skipped. `work` holds 128 points.
 */
export function addPointMoments(
  points: Float64s,
  count: u32,
  width: u32,
  size: u32,
  centre: Float64s,
  weights: Float64s,
  curvatures: Float64s,
  gradient: Float64s,
  hessian: Float64s,
  work: Float64s,
): void {
  const bytes = width << 3;
  const scaled = work + POINTS_IN_CACHE * bytes;
  let held: u32 = 0;
  for (let i: u32 = 0; i < count; i++, points += bytes) {
    if (f64At(curvatures, i) === 0) continue;
    const weight = f64x2.splat(f64At(weights, i));
    const curvature = f64x2.splat(f64At(curvatures, i));
    for (let k: u32 = 0, at = held * bytes; k < bytes; k += 16, at += 16) {
      const centred = f64x2.sub(v128.load(points + k), v128.load(centre + k));
      v128.store(gradient + k, mulAdd(v128.load(gradient + k), weight, centred));
      v128.store(work + at, centred);
      v128.store(scaled + at, f64x2.mul(curvature, centred));
    }
    if (++held < POINTS_IN_CACHE) continue;
    addLowerProduct(work, scaled, held, bytes, size, hessian);
    held = 0;
  }
  addLowerProduct(work, scaled, held, bytes, size, hessian);
}
