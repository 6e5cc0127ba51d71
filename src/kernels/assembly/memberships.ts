// The weights of UMAP's graph. The numbers are umap-learn's, on which their last digits depend.
import { Float32s } from "./access";
import { expPair } from "./exp";

const SUM_TOLERANCE: f64 = 1e-5;
const MOST_BISECTIONS = 64;
const LEAST_RELATIVE_WIDTH: f64 = 1e-3;

/** It may write one weight too many. Returns the sum. */
function weigh(distances: usize, k: u32, nearest: f64, width: f64, weights: usize): f32 {
  for (let at: u32 = 0; at < k << 2; at += 8) {
    const excess = f64x2.sub(f64x2.splat(nearest), f64x2.promote_low_f32x4(v128.load64_zero(distances + at)));
    const exponent = f64x2.pmax(f64x2.splat(-700), f64x2.pmin(f64x2.splat(0), f64x2.div(excess, f64x2.splat(width))));
    v128.store64_lane(weights + at, f32x4.demote_f64x2_zero(inline.always(expPair(exponent))), 0);
  }
  let sum: f32 = 0;
  for (let at: u32 = 0; at < k << 2; at += 4) sum += load<f32>(weights + at);
  return sum;
}

/** Weights are 1 up to the nearest distinct point, and then decay at the rate that makes their sum log2(k + 1). */
export function fuzzyMemberships(distances: Float32s, k: u32, weights: Float32s): void {
  const target = Math.log2(<f64>k + 1);
  let nearest: f64 = 0;
  let total: f64 = 0;
  for (let at: u32 = 0; at < k << 2; at += 4) {
    if (nearest === 0) nearest = <f64>load<f32>(distances + at);
    total += <f64>load<f32>(distances + at);
  }
  let low: f64 = 0;
  let high = Infinity;
  let width: f64 = 1;
  for (let step = 0; step < MOST_BISECTIONS; step++) {
    const excess = <f64>weigh(distances, k, nearest, width, weights) - target;
    if (abs(excess) < SUM_TOLERANCE) break;
    if (excess > 0) high = width;
    else low = width;
    width = high === Infinity ? 2 * width : <f64>(<f32>((low + high) / 2));
  }
  weigh(distances, k, nearest, max(width, (LEAST_RELATIVE_WIDTH * total) / <f64>(k + 1)), weights);
}
