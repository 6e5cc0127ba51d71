// The curve a·x / (x^power + b), which rises and falls as the variance of logged counts does.
import { evenSteps } from "../numerics/interpolation.ts";
import { leastSquares } from "../numerics/least-squares.ts";
import { orderOf } from "../numerics/quantiles.ts";
import { dot, sum } from "../numerics/vectors.ts";

export interface Curve {
  readonly a: number;
  readonly b: number;
  readonly power: number;
}

const MOST_STEPS = 500;
const LEAST_FACTOR = 1 / 1024;
const TOLERANCE = 1e-5;

export function curveAt({ a, b, power }: Curve, x: number): number {
  return (a * x) / (x ** power + b);
}

/** The best on a grid, among the curves with the slope of the lowest points. */
export function startingCurve(x: Float64Array, y: Float64Array): Curve {
  const lowest = orderOf(x).slice(0, Math.max(1, Math.floor(Math.min(100, x.length / 10))));
  const slope = sum(lowest.map((i) => x[i] * y[i])) / sum(lowest.map((i) => x[i] ** 2));
  const curves = [...evenSteps(0, 10, 10)].flatMap((logPower) =>
    Array.from(evenSteps(-5, 5, 10), (logB) => ({ a: slope * 2 ** logB, b: 2 ** logB, power: 2 ** logPower })),
  );
  const errors = curves.map((curve) => y.reduce((total, value, i) => total + (value - curveAt(curve, x[i])) ** 2, 0));
  return curves[errors.indexOf(Math.min(...errors))];
}

/** Gauss–Newton in the logarithms of a, b and power − 1, with the rules of R's nls. Undefined if that fails. */
export function refineCurve(x: Float64Array, y: Float64Array, weights: Float64Array, start: Curve): Curve | undefined {
  if (start.power === 1) return undefined;
  const roots = weights.map(Math.sqrt);
  const missesOf = (curve: Curve) => y.map((value, i) => roots[i] * (value - curveAt(curve, x[i])));
  let curve = start;
  let factor = 1;
  for (let step = 0; step < MOST_STEPS; step++) {
    const { a, b, power } = curve;
    const misses = missesOf(curve);
    const error = dot(misses, misses);
    const byA = x.map((value, i) => roots[i] * curveAt(curve, value));
    const byB = x.map((value, i) => (-byA[i] * b) / (value ** power + b));
    const byPower = x.map((value, i) => -(byA[i] + byB[i]) * Math.log(value) * (power - 1));
    const { coefficients, rank, explained, unexplained } = leastSquares([byA, byB, byPower], misses);
    if (rank < 3) return undefined;
    if (explained <= TOLERANCE ** 2 * unexplained) return curve;
    for (; ; factor /= 2) {
      if (factor < LEAST_FACTOR) return undefined;
      const [timesA, timesB, timesPower] = coefficients.map((change) => Math.exp(factor * change));
      curve = { a: a * timesA, b: b * timesB, power: 1 + (power - 1) * timesPower };
      const tried = missesOf(curve);
      const triedError = dot(tried, tried);
      if (!Number.isFinite(triedError)) return undefined;
      if (triedError <= error) break;
    }
    factor = Math.min(1, 2 * factor);
  }
  return undefined;
}
