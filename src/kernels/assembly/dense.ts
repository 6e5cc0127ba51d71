// Dense f64 vectors. A set of vectors lies one after another, each of `length` elements.
import { addF64, Float64s, f64At, mulAdd, setF64, sumLanes } from "./access";

export function dot(a: Float64s, b: Float64s, length: u32): f64 {
  const bytes = length << 3;
  let s0 = f64x2.splat(0);
  let s1 = s0;
  let i: u32 = 0;
  for (; i + 32 <= bytes; i += 32) {
    s0 = mulAdd(s0, v128.load(a + i), v128.load(b + i));
    s1 = mulAdd(s1, v128.load(a + i, 16), v128.load(b + i, 16));
  }
  let sum = sumLanes(f64x2.add(s0, s1));
  for (; i < bytes; i += 8) sum += load<f64>(a + i) * load<f64>(b + i);
  return sum;
}

/** target += factor·source */
export function addScaled(target: Float64s, source: Float64s, factor: f64, length: u32): void {
  const bytes = length << 3;
  const pair = f64x2.splat(factor);
  let i: u32 = 0;
  for (; i + 32 <= bytes; i += 32) {
    v128.store(target + i, mulAdd(v128.load(target + i), pair, v128.load(source + i)));
    v128.store(target + i, mulAdd(v128.load(target + i, 16), pair, v128.load(source + i, 16)), 16);
  }
  for (; i < bytes; i += 8) store<f64>(target + i, load<f64>(target + i) + factor * load<f64>(source + i));
}

/** Elements of each vector handled at a time, so that the smaller set stays in cache. */
const STRIP: u32 = 512;

/** out[j·step] += a · b_j, for four vectors that lie `stride` bytes apart. They share each load of `a`. */
function addFourDots(a: usize, b: usize, stride: u32, length: u32, out: usize, step: u32): void {
  let s0 = f64x2.splat(0);
  let s1 = s0;
  let s2 = s0;
  let s3 = s0;
  const c = b + stride;
  const d = c + stride;
  const e = d + stride;
  const pairBytes = (length >> 1) << 4;
  for (let k: u32 = 0; k < pairBytes; k += 16) {
    const shared = v128.load(a + k);
    s0 = mulAdd(s0, shared, v128.load(b + k));
    s1 = mulAdd(s1, shared, v128.load(c + k));
    s2 = mulAdd(s2, shared, v128.load(d + k));
    s3 = mulAdd(s3, shared, v128.load(e + k));
  }
  addF64(out, sumLanes(s0));
  addF64(out + (step << 3), sumLanes(s1));
  addF64(out + (step << 4), sumLanes(s2));
  addF64(out + step * 24, sumLanes(s3));
  for (let j: u32 = 0; j < 4 && (length & 1) !== 0; j++)
    addF64(out + ((j * step) << 3), load<f64>(a + pairBytes) * load<f64>(b + j * stride + pairBytes));
}

/** out[j·leftCount + i] ← left_i · right_j */
export function dotAll(
  left: Float64s,
  leftCount: u32,
  right: Float64s,
  rightCount: u32,
  length: u32,
  out: Float64s,
): void {
  const stride = length << 3;
  memory.fill(out, 0, (leftCount * rightCount) << 3);
  for (let first: u32 = 0; first < length; first += STRIP) {
    const strip = min(STRIP, length - first);
    for (let i: u32 = 0; i < leftCount; i++) {
      const a = left + i * stride + (first << 3);
      let j: u32 = 0;
      for (; j + 4 <= rightCount; j += 4)
        addFourDots(a, right + j * stride + (first << 3), stride, strip, out + ((j * leftCount + i) << 3), leftCount);
      for (; j < rightCount; j++) {
        const slot = j * leftCount + i;
        setF64(out, slot, f64At(out, slot) + dot(a, right + j * stride + (first << 3), strip));
      }
    }
  }
}

/** target_j += sign·Σ_i weights[j·sourceCount + i]·source_i */
export function addCombinations(
  targets: Float64s,
  targetCount: u32,
  sources: Float64s,
  sourceCount: u32,
  weights: Float64s,
  sign: f64,
  length: u32,
): void {
  const stride = length << 3;
  for (let first: u32 = 0; first < length; first += STRIP) {
    const strip = min(STRIP, length - first);
    const pairBytes = (strip >> 1) << 4;
    let i: u32 = 0;
    for (; i + 4 <= sourceCount; i += 4) {
      const a = sources + i * stride + (first << 3);
      const b = a + stride;
      const c = b + stride;
      const d = c + stride;
      for (let j: u32 = 0; j < targetCount; j++) {
        const target = targets + j * stride + (first << 3);
        const wa = f64x2.splat(sign * f64At(weights, j * sourceCount + i));
        const wb = f64x2.splat(sign * f64At(weights, j * sourceCount + i + 1));
        const wc = f64x2.splat(sign * f64At(weights, j * sourceCount + i + 2));
        const wd = f64x2.splat(sign * f64At(weights, j * sourceCount + i + 3));
        for (let k: u32 = 0; k < strip << 3; k += 16) {
          const front = mulAdd(mulAdd(v128.load(target + k), wa, v128.load(a + k)), wb, v128.load(b + k));
          const sum = mulAdd(mulAdd(front, wc, v128.load(c + k)), wd, v128.load(d + k));
          if (k < pairBytes) v128.store(target + k, sum);
          else v128.store64_lane(target + k, sum, 0);
        }
      }
    }
    for (; i < sourceCount; i++) {
      for (let j: u32 = 0; j < targetCount; j++) {
        const weight = sign * f64At(weights, j * sourceCount + i);
        addScaled(targets + j * stride + (first << 3), sources + i * stride + (first << 3), weight, strip);
      }
    }
  }
}

/** (a, b) ← (cos·a − sin·b, sin·a + cos·b) */
export function rotate(a: usize, b: usize, cos: f64, sin: f64, length: u32): void {
  const c = f64x2.splat(cos);
  const s = f64x2.splat(sin);
  const bytes = length << 3;
  let i: u32 = 0;
  for (; i + 16 <= bytes; i += 16) {
    const x = v128.load(a + i);
    const y = v128.load(b + i);
    v128.store(a + i, f64x2.sub(f64x2.mul(c, x), f64x2.mul(s, y)));
    v128.store(b + i, mulAdd(f64x2.mul(s, x), c, y));
  }
  if (i < bytes) {
    const x = load<f64>(a + i);
    store<f64>(a + i, cos * x - sin * load<f64>(b + i));
    store<f64>(b + i, sin * x + cos * load<f64>(b + i));
  }
}
