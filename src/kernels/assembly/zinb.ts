// The zero-inflated negative binomial likelihood, summed over points that stand for cells.
import { Float64s, f64At, mulAdd, setF64, sumLanes, Uint32s, u32At } from "./access";
import { expPair } from "./exp";

/** In memory, since V8 builds a vector constant anew at each use. From the fifth on, they are 2/3, 2/5… 2/19. */
const CONSTANTS = memory.data<f64>([
  1,
  Math.SQRT2,
  Math.LN2,
  -700,
  0.6666666666666666,
  0.4,
  0.2857142857142857,
  0.2222222222222222,
  0.18181818181818182,
  0.15384615384615385,
  0.13333333333333333,
  0.11764705882352941,
  0.10526315789473684,
  4503599627370496,
  4503599627371519,
]);

function constant(index: u32): v128 {
  return v128.load64_splat(CONSTANTS + (index << 3));
}

/** ln(1 + x) for x ≥ 0, as k ln 2 + 2 artanh s, where 2^k is the power of two nearest to 1 + x. */
function log1pPair(x: v128): v128 {
  const one = constant(0);
  const exponent = i64x2.shr_u(f64x2.mul(f64x2.add(one, x), constant(1)), 52);
  const power = i64x2.shl(exponent, 52);
  const s = f64x2.div(f64x2.add(x, f64x2.sub(one, power)), f64x2.add(x, f64x2.add(one, power)));
  const square = f64x2.mul(s, s);
  const fourth = f64x2.mul(square, square);
  let even = mulAdd(constant(8), fourth, mulAdd(constant(10), fourth, constant(12)));
  even = mulAdd(constant(4), fourth, mulAdd(constant(6), fourth, even));
  const odd = mulAdd(constant(5), fourth, mulAdd(constant(7), fourth, mulAdd(constant(9), fourth, constant(11))));
  const series = mulAdd(f64x2.add(s, s), f64x2.mul(s, square), mulAdd(even, square, odd));
  // Put in the low bits of 2^52, the exponent becomes a number.
  return mulAdd(series, f64x2.sub(v128.or(exponent, constant(13)), constant(14)), constant(2));
}

/** Two values, or one and a zero. */
function pairAt(array: usize, index: u32, end: u32): v128 {
  return index + 1 < end ? v128.load(array + (index << 3)) : v128.load64_zero(array + (index << 3));
}

/**
 * `predictors` has each stratum's log mean and logit. `terms` gets ten sums for each: the log likelihood but for its
 * parts in the counts and offsets alone, and its derivatives in the log mean (M), the logit (Z) and ln θ (T), in the
 * order M, Z, T, MM, MZ, ZZ, MT, ZT, TT.
 */
export function zinbTerms(
  starts: Uint32s,
  strata: u32,
  sizes: Float64s,
  weights: Float64s,
  detected: Float64s,
  counts: Float64s,
  predictors: Float64s,
  theta: f64,
  terms: Float64s,
): void {
  const minusTheta = f64x2.splat(-theta);
  for (let stratum: u32 = 0; stratum < strata; stratum++) {
    const logMean = f64At(predictors, 2 * stratum);
    const logit = f64At(predictors, 2 * stratum + 1);
    const scale = f64x2.splat(Math.exp(logMean) / theta);
    const logits = f64x2.splat(logit);
    let value = f64x2.splat(0);
    let weight = value;
    let m = value;
    let z = value;
    let t = value;
    let mm = value;
    let mz = value;
    let zz = value;
    let mt = value;
    let zt = value;
    let tt = value;
    const end = u32At(starts, stratum + 1);
    for (let point = u32At(starts, stratum); point < end; point += 2) {
      const one = constant(0);
      const all = inline.always(pairAt(weights, point, end));
      const positive = inline.always(pairAt(detected, point, end));
      const count = inline.always(pairAt(counts, point, end));
      const zeros = f64x2.sub(all, positive);
      const ratio = f64x2.mul(scale, inline.always(pairAt(sizes, point, end)));
      const log = inline.always(log1pPair(ratio));
      const rest = f64x2.div(one, f64x2.add(one, ratio));
      const share = f64x2.mul(ratio, rest);
      // The log probability of a zero in the count part, and its slopes.
      const logZero = f64x2.mul(minusTheta, log);
      const zeroM = f64x2.mul(minusTheta, share);
      const zeroT = f64x2.sub(logZero, zeroM);
      // The zeros are shared between the two parts.
      const gap = f64x2.neg(f64x2.abs(f64x2.sub(logits, logZero)));
      const odds = inline.always(expPair(f64x2.pmax(constant(3), gap)));
      const greaterShare = f64x2.div(one, f64x2.add(one, odds));
      const greater = f64x2.mul(zeros, greaterShare);
      const lesser = f64x2.mul(greater, odds);
      const isInflated = f64x2.gt(logits, logZero);
      const counted = f64x2.add(positive, v128.bitselect(lesser, greater, isInflated));
      const doubt = f64x2.mul(lesser, greaterShare);
      const doubtM = f64x2.mul(doubt, zeroM);
      const doubtT = f64x2.mul(doubt, zeroT);
      const countedM = f64x2.mul(counted, zeroM);
      const countBend = f64x2.mul(f64x2.mul(count, share), rest);
      const shared = mulAdd(countBend, countedM, share);
      const ofZeros = f64x2.add(f64x2.pmax(logits, logZero), inline.always(log1pPair(odds)));
      value = mulAdd(
        mulAdd(mulAdd(value, zeros, ofZeros), positive, logZero),
        count,
        f64x2.sub(f64x2.splat(logMean), log),
      );
      weight = f64x2.add(weight, all);
      m = mulAdd(f64x2.add(m, countedM), count, rest);
      z = f64x2.add(z, v128.bitselect(greater, lesser, isInflated));
      t = mulAdd(mulAdd(t, counted, zeroT), count, share);
      mm = mulAdd(mulAdd(f64x2.sub(mm, countBend), countedM, rest), doubtM, zeroM);
      mz = f64x2.sub(mz, doubtM);
      zz = f64x2.add(zz, doubt);
      mt = mulAdd(f64x2.add(mt, shared), doubtM, zeroT);
      zt = f64x2.sub(zt, doubtT);
      tt = mulAdd(f64x2.sub(tt, shared), f64x2.add(counted, doubtT), zeroT);
    }
    const cells = sumLanes(weight);
    const odds = Math.exp(-abs(logit));
    const out = terms + stratum * 80;
    setF64(out, 0, sumLanes(value) - cells * (max(logit, 0) + Math.log1p(odds)));
    setF64(out, 1, sumLanes(m));
    setF64(out, 2, sumLanes(z) - (cells * (logit > 0 ? 1 : odds)) / (1 + odds));
    setF64(out, 3, sumLanes(t));
    setF64(out, 4, sumLanes(mm));
    setF64(out, 5, sumLanes(mz));
    setF64(out, 6, sumLanes(zz) - (cells * odds) / ((1 + odds) * (1 + odds)));
    setF64(out, 7, sumLanes(mt));
    setF64(out, 8, sumLanes(zt));
    setF64(out, 9, sumLanes(tt));
  }
}
