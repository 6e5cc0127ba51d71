// Matches quantiles of two gamma distributions of scale 1. It works with the log odds of lying below a value, which
// neither tail underflows, and takes a fraction of the time of a library's distribution and quantile functions.

const PRECISION = 1e-14;
/** A value below e to this power is as good as 0. */
const LEAST_LOG = -40;

/** The lower tail, over x times the density. */
function lowerSeries(x: number, shape: number): number {
  let term = 1 / shape;
  let total = term;
  for (let n = 1; term > PRECISION * total; n++) {
    term *= x / (shape + n);
    total += term;
  }
  return total;
}

/** The upper tail, over x times the density: Legendre's continued fraction, summed by Steed's method. */
function upperFraction(x: number, shape: number): number {
  let inverse = 1 / (x + 1 - shape);
  let term = inverse;
  let total = term;
  for (let n = 1; Math.abs(term) > PRECISION * total; n++) {
    const base = x + 2 * n + 1 - shape;
    inverse = 1 / (base + n * (shape - n) * inverse);
    term *= base * inverse - 1;
    total += term;
  }
  return total;
}

/** The log odds at x = exp(t), its slope in t, and its second derivative over that slope. */
function logOddsAt(t: number, shape: number, logGamma: number): { value: number; slope: number; bend: number } {
  const x = Math.exp(t);
  const sign = x < shape + 2 ? 1 : -1;
  const ratio = sign > 0 ? lowerSeries(x, shape) : upperFraction(x, shape);
  const logTail = shape * t - x - logGamma + Math.log(ratio);
  const otherTail = Math.max(PRECISION, -Math.expm1(logTail));
  const slope = 1 / (ratio * otherTail);
  return { value: sign * (logTail - Math.log(otherTail)), slope, bend: shape - x - sign * slope * (2 * otherTail - 1) };
}

/** By Wilson and Hilferty's cube roots, or for small shapes by tails that are in proportion to them. */
function firstGuess(x: number, from: number, to: number): number {
  const root = 1 - 1 / (9 * to) + (Math.cbrt(x / from) - 1 + 1 / (9 * from)) * Math.sqrt(from / to);
  if (Math.min(from, to) > 0.5 && root > 0.1) return Math.log(to * root * root * root);
  return Math.log(x) + Math.log(to / from) / (1 + x);
}

/** The value under the shape `to` that has the same tails as x has under `from`, by Halley's method. */
export function matchGamma(x: number, from: number, to: number, logGamma: (x: number) => number): number {
  const wanted = logOddsAt(Math.log(x), from, logGamma(from)).value;
  const logGammaTo = logGamma(to);
  let t = firstGuess(x, from, to);
  for (let steps = 0; steps < 100; steps++) {
    const { value, slope, bend } = logOddsAt(t, to, logGammaTo);
    const newton = (wanted - value) / slope;
    const correction = (newton * bend) / 2;
    t += Math.min(Math.abs(correction) < 0.5 ? newton / (1 + correction) : newton, Math.max(2, -t));
    if (Math.max(Math.abs(newton), Math.abs(correction)) < 2e-4 || (t < LEAST_LOG && value > wanted)) break;
  }
  return Math.exp(t);
}
