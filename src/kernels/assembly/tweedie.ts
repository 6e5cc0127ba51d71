// Sums over the rows of a Tweedie regression, two rows at a time.
//
// For each pair of rows, `design` holds `width` columns and then the offset, and `tallies` the number of cells, the number of
// positive ones, Σy and Σy². Segment s ends at pair ends[s], and shifts[s] is added to its linear predictor η.
// The mean is η^power, or exp(η) if power is 0. `point` is the coefficients, then log φ, p and the share q of extra zeros.
import { Float64s, f64At, mulAdd, setF64, sumLanes, Uint32s, u32At } from "./access";
import { expPair } from "./exp";

function at(array: usize, index: u32): v128 {
  return v128.load(array + (index << 4));
}

function accumulate(array: usize, index: u32, pair: v128): void {
  v128.store(array + (index << 4), plus(at(array, index), pair));
}

function take(array: usize, index: u32): f64 {
  const total = sumLanes(at(array, index));
  v128.store(array + (index << 4), f64x2.splat(0));
  return total;
}

function plus(a: v128, b: v128): v128 {
  return f64x2.add(a, b);
}

function minus(a: v128, b: v128): v128 {
  return f64x2.sub(a, b);
}

function times(a: v128, b: v128): v128 {
  return f64x2.mul(a, b);
}

/** a·b + c·d */
function products(a: v128, b: v128, c: v128, d: v128): v128 {
  return mulAdd(times(a, b), c, d);
}

const LIMITS = memory.data<f64>([-300, 300]);

function exp(x: v128): v128 {
  return inline.always(expPair(f64x2.pmin(f64x2.pmax(x, v128.load64_splat(LIMITS)), v128.load64_splat(LIMITS, 8))));
}

function log(x: v128): v128 {
  return f64x2(Math.log(f64x2.extract_lane(x, 0)), Math.log(f64x2.extract_lane(x, 1)));
}

function predictor(row: usize, width: u32, point: usize, shift: v128): v128 {
  let eta = plus(shift, at(row, width));
  for (let j: u32 = 0; j < width; j++) eta = mulAdd(eta, at(row, j), v128.load64_splat(point + (j << 3)));
  return eta;
}

/** Adds weight·xxᵀ to the lower triangle of a matrix of pairs. */
function addOuter(matrix: usize, stride: u32, row: usize, width: u32, weight: v128): void {
  for (let i: u32 = 0; i < width; i++) {
    const weighted = times(weight, at(row, i));
    for (let j: u32 = 0; j <= i; j++) accumulate(matrix, i * stride + j, times(weighted, at(row, j)));
  }
}

/**
 * Returns the terms of the log-likelihood that depend on the mean. With d = width + 3, it adds to the pairs in `sums` their
 * gradient (d), their Hessian (d × d, lower triangle), and the gradient of their second derivative in η (d). Whatever involves
 * column 0, the intercept, is moved to `bySegment` instead: the slope, that column of the Hessian, and the last d sums.
 *
 * A row's term is F + G, where F is a function of α = log(μ^s / (φs)) and q, G = Σy·μ^t / (φt), s = 2 − p and t = 1 − p.
 * Names list the variables of differentiation: `a` is α, `l` is log μ (η, once the link is applied) and `r` is log φ.
 */
export function tweedieSlopes(
  design: Float64s,
  width: u32,
  tallies: Float64s,
  ends: Uint32s,
  segments: u32,
  power: f64,
  point: Float64s,
  shifts: Float64s,
  sums: Float64s,
  bySegment: Float64s,
): f64 {
  const size = width + 3;
  const hessian = sums + (size << 4);
  const byPhi = hessian + ((width * size) << 4);
  const byP = byPhi + (size << 4);
  const byQ = byP + (size << 4);
  const thirds = byQ + (size << 4);
  const isMixed = segments > 1;
  const isInflated = f64At(point, width + 2) > 0;
  const zero = f64x2.splat(0);
  const one = f64x2.splat(1);
  const q = f64x2.splat(f64At(point, width + 2));
  const s = f64x2.splat(2 - f64At(point, width + 1));
  const t = minus(s, one);
  const overS = f64x2.div(one, s);
  const overT = f64x2.div(one, t);
  const overPhi = f64x2.splat(Math.exp(-f64At(point, width)));
  let total = zero;
  for (let segment: u32 = 0, pair: u32 = 0; segment < segments; segment++) {
    const shift = f64x2.splat(f64At(shifts, segment));
    for (const end = u32At(ends, segment); pair < end; pair++) {
      const row = design + ((pair * (width + 1)) << 4);
      const eta = inline.always(predictor(row, width, point, shift));
      const logMean = power === 0 ? eta : times(f64x2.splat(power), log(eta));
      const rate = times(inline.always(exp(times(s, logMean))), times(overPhi, overS));
      const sum = at(tallies, 4 * pair + 2);
      let g = zero;
      if (v128.any_true(sum)) g = times(times(sum, inline.always(exp(times(t, logMean)))), times(overPhi, overT));
      const alphaP = minus(overS, logMean);
      const logGP = minus(overT, logMean);

      let fa = f64x2.neg(times(rate, at(tallies, 4 * pair + (isInflated ? 1 : 0))));
      let faa = fa;
      let faaa = fa;
      let lq = zero;
      let llq = zero;
      total = plus(total, plus(fa, g));
      if (isInflated) {
        const zeros = minus(at(tallies, 4 * pair), at(tallies, 4 * pair + 1));
        const plain = inline.always(exp(f64x2.neg(rate)));
        const chance = mulAdd(q, minus(one, q), plain);
        const overChance = f64x2.div(one, chance);
        const extraShare = times(q, overChance);
        const plainShare = times(times(minus(one, q), plain), overChance);
        const bend = times(rate, minus(extraShare, plainShare));
        const first = times(zeros, times(rate, plainShare));
        const second = times(first, times(rate, extraShare));
        const fq = times(minus(one, plain), overChance);
        const faq = times(times(zeros, rate), times(plain, times(overChance, overChance)));
        total = mulAdd(total, zeros, log(chance));
        fa = minus(fa, first);
        faa = plus(fa, second);
        faaa = mulAdd(faa, second, minus(plus(one, one), bend));
        lq = times(s, faq);
        llq = times(times(s, lq), minus(one, bend));
        accumulate(sums, width + 2, times(zeros, fq));
        accumulate(byQ, width, f64x2.neg(faq));
        accumulate(byQ, width + 1, times(alphaP, faq));
        accumulate(byQ, width + 2, f64x2.neg(times(zeros, times(fq, fq))));
      }

      // These are minus the derivatives in log φ.
      const r = plus(fa, g);
      let lr = products(s, faa, t, g);
      const faaP = times(alphaP, faa);
      const gP = times(logGP, g);
      accumulate(sums, width, f64x2.neg(r));
      accumulate(sums, width + 1, mulAdd(gP, alphaP, fa));
      accumulate(byPhi, width, plus(faa, g));
      accumulate(byP, width, f64x2.neg(plus(faaP, gP)));
      const curvesInP = products(times(overS, overS), fa, times(overT, overT), g);
      accumulate(byP, width + 1, plus(products(alphaP, faaP, logGP, gP), curvesInP));

      const tg = times(t, g);
      let l = mulAdd(tg, s, fa);
      let ll = products(times(s, s), faa, t, tg);
      let lp = minus(products(s, faaP, t, gP), r);
      const slope = power === 0 ? one : f64x2.div(f64x2.splat(power), eta);
      const curve = power === 0 ? zero : f64x2.neg(f64x2.div(slope, eta));
      if (isMixed) {
        const square = times(slope, slope);
        const ssf = times(times(s, s), faaa);
        const ttg = times(t, tg);
        let lll = products(s, ssf, t, ttg);
        if (power !== 0) {
          const rest = minus(times(times(f64x2.splat(3), slope), ll), f64x2.div(plus(l, l), eta));
          lll = products(times(square, slope), lll, curve, rest);
        }
        const llp = minus(products(alphaP, ssf, logGP, ttg), plus(lr, lr));
        for (let j: u32 = 0; j < width; j++) accumulate(thirds, j, times(lll, at(row, j)));
        accumulate(thirds, width, f64x2.neg(products(square, plus(ssf, ttg), curve, lr)));
        accumulate(thirds, width + 1, products(square, llp, curve, lp));
        accumulate(thirds, width + 2, products(square, llq, curve, lq));
      }
      if (power !== 0) {
        ll = products(times(slope, slope), ll, curve, l);
        l = times(slope, l);
        lr = times(slope, lr);
        lp = times(slope, lp);
        lq = times(slope, lq);
      }
      lr = f64x2.neg(lr);
      for (let j: u32 = 0; j < width; j++) {
        const x = at(row, j);
        accumulate(sums, j, times(l, x));
        accumulate(byPhi, j, times(lr, x));
        accumulate(byP, j, times(lp, x));
        if (isInflated) accumulate(byQ, j, times(lq, x));
      }
      inline.always(addOuter(hessian, size, row, width, ll));
    }
    const first = segment * (2 * size + 1);
    setF64(bySegment, first, take(sums, 0));
    for (let j: u32 = 0; j < size; j++) {
      setF64(bySegment, first + 1 + j, take(hessian, j * size));
      setF64(bySegment, first + 1 + size + j, take(thirds, j));
    }
  }
  return sumLanes(total);
}

/**
 * Returns Pearson's Σ(y − μ)²/μ^p, or with extra zeros the like sum whose terms have the mean φ.
 * Adds to two width × width matrices of pairs in `sums`: XᵀWX of the expected weights, and the same with each cell's term in W.
 */
export function tweedieResiduals(
  design: Float64s,
  width: u32,
  tallies: Float64s,
  ends: Uint32s,
  segments: u32,
  power: f64,
  point: Float64s,
  shifts: Float64s,
  sums: Float64s,
): f64 {
  const s = f64x2.splat(2 - f64At(point, width + 1));
  const q = f64At(point, width + 2);
  const overRest = f64x2.splat(1 / (1 - q));
  const ofScale = f64x2.splat(1 - 2 * q);
  let total = f64x2.splat(0);
  for (let segment: u32 = 0, pair: u32 = 0; segment < segments; segment++) {
    const shift = f64x2.splat(f64At(shifts, segment));
    for (const end = u32At(ends, segment); pair < end; pair++) {
      const row = design + ((pair * (width + 1)) << 4);
      const eta = inline.always(predictor(row, width, point, shift));
      const logMean = power === 0 ? eta : times(f64x2.splat(power), log(eta));
      const scale = inline.always(exp(times(s, logMean)));
      const expected = times(scale, at(tallies, 4 * pair));
      let squares = times(expected, ofScale);
      const sum = at(tallies, 4 * pair + 2);
      if (v128.any_true(sum)) {
        const overMean = inline.always(exp(f64x2.neg(logMean)));
        const rest = minus(times(times(at(tallies, 4 * pair + 3), overRest), overMean), plus(sum, sum));
        squares = mulAdd(squares, times(scale, overMean), rest);
      }
      total = plus(total, squares);
      const ofLink = power === 0 ? f64x2.splat(1) : f64x2.div(f64x2.splat(power * power), times(eta, eta));
      inline.always(addOuter(sums, width, row, width, times(ofLink, expected)));
      inline.always(addOuter(sums + ((width * width) << 4), width, row, width, times(times(ofLink, scale), squares)));
    }
  }
  return sumLanes(total);
}
