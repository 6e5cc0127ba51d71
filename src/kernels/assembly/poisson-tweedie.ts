// The Poisson-Tweedie recursion.
import { Float64s, f64At, mulAdd, setF64, sumLanes, Uint32s, u32At } from "./access";

/** Probabilities are rescaled above LARGE, and terms below TINY are dropped, so that no product is subnormal. */
const LARGE: f64 = 1e100;
const TINY: f64 = 1e-150;
const LOG_TINY: f64 = -345;

function dotProduct(a: usize, b: usize, length: u32): f64 {
  let first = f64x2.splat(0);
  let second = first;
  let third = first;
  let fourth = first;
  let i: u32 = 0;
  for (; i + 8 <= length; i += 8) {
    const x = a + (i << 3);
    const y = b + (i << 3);
    first = mulAdd(first, v128.load(x), v128.load(y));
    second = mulAdd(second, v128.load(x, 16), v128.load(y, 16));
    third = mulAdd(third, v128.load(x, 32), v128.load(y, 32));
    fourth = mulAdd(fourth, v128.load(x, 48), v128.load(y, 48));
  }
  let total = sumLanes(f64x2.add(f64x2.add(first, second), f64x2.add(third, fourth)));
  for (; i < length; i++) total += f64At(a, i) * f64At(b, i);
  return total;
}

/** Writes the recursion's weights, up to `most` of them, and returns how many matter. */
function fillWeights(logFirst: f64, ratio: f64, shape: f64, most: u32, weights: usize): u32 {
  let j: u32 = 0;
  let logWeight = logFirst;
  while (j < most && logWeight < LOG_TINY) {
    setF64(weights, j++, 0);
    logWeight += Math.log(ratio * (1 - shape / <f64>j));
  }
  let weight = Math.exp(logWeight);
  while (j < most && weight > TINY / 2) {
    setF64(weights, j++, weight);
    weight *= (ratio * (<f64>j - shape)) / <f64>j;
  }
  return j;
}

/**
 * The log probabilities of ascending `counts`, for the dispersion 1 + `excess` and a shape below 1. `work` holds twice
 * the largest count plus one. The recursion runs on P(k)·tilt^k, which rises as far as that count and so cannot underflow.
 */
export function logPoissonTweedie(
  mean: f64,
  excess: f64,
  shape: f64,
  counts: Uint32s,
  length: u32,
  work: Float64s,
  out: Float64s,
): void {
  const largest = u32At(counts, length - 1);
  const rest = 1 - shape;
  const c = excess / (excess + rest);
  const logGap = -Math.log1p(excess / rest);
  const power = -shape * logGap;
  let logScale = -mean;
  if (excess > 0) logScale *= ((-logGap * rest) / excess) * (power === 0 ? 1 : Math.expm1(power) / power);
  let tilt: f64 = 1;
  if (<f64>largest > mean) {
    const reach = <f64>largest / mean;
    tilt = min(reach, -Math.expm1(logGap - Math.log(reach) / rest) / c);
  }
  const logTilt = Math.log(tilt);
  const terms = fillWeights(Math.log(mean) + rest * logGap + logTilt, c * tilt, shape, largest, work);
  // The probabilities lie in falling order of their counts, so that each sum is a plain dot product.
  const end = work + ((2 * largest) << 3);
  store<f64>(end, 1);
  let latest: f64 = 1;
  for (let k: u32 = 0, next: u32 = 0; ; k++) {
    if (k === u32At(counts, next)) setF64(out, next++, Math.log(latest) + logScale - <f64>k * logTilt);
    if (next === length) return;
    const newest = end - (k << 3);
    latest = dotProduct(work, newest, min(k + 1, terms)) / <f64>(k + 1);
    store<f64>(newest - 8, latest < TINY ? 0 : latest);
    if (latest < LARGE) continue;
    for (let at = newest - 8, i: u32 = 0; at <= end && i < terms; at += 8, i++) {
      const value = load<f64>(at) / latest;
      store<f64>(at, value < TINY ? 0 : value);
    }
    logScale += Math.log(latest);
    latest = 1;
  }
}
