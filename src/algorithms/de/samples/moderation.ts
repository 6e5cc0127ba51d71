// Shrinks variances toward a common value or a trend, by empirical Bayes (Smyth 2004), as limma's squeezeVar does.
import { sortedValues } from "../../numerics/fast-sort.ts";
import { findFallingRoot } from "../../numerics/find-root.ts";
import { leastSquares } from "../../numerics/least-squares.ts";
import { quantileOfSorted } from "../../numerics/quantiles.ts";
import type { Special } from "../../numerics/special.ts";
import { addScaled, sum } from "../../numerics/vectors.ts";

export interface Moderation {
  /** Infinite where the variances differ no more than chance would have them. */
  readonly priorFreedom: number;
  readonly priors: Float64Array;
  readonly variances: Float64Array;
}

const LEAST_SHARE_OF_MEDIAN = 1e-5;

/** The basis of a natural cubic spline, with knots at quantiles of the values that are fitted: four, or fewer for few values. */
function splineBasis(all: Float64Array, fitted: Float64Array): Float64Array[] {
  const [ones, sorted] = [all.map(() => 1), sortedValues(fitted)];
  let distinct = 1;
  for (let i = 1; i < sorted.length; i++) if (sorted[i] > sorted[i - 1]) distinct++;
  const count = Math.min(distinct, [0, 3, 6, 30].filter((least) => sorted.length >= least).length);
  if (count < 2) return [ones];
  const knots = [...new Set(Array.from({ length: count }, (_, i) => quantileOfSorted(sorted, i / (count - 1))))];
  const last = knots[knots.length - 1];
  const cube = (x: number) => (x > 0 ? x * x * x : 0);
  const bend = (x: number, knot: number) => (cube(x - knot) - cube(x - last)) / (last - knot);
  const curves = knots.slice(0, -2).map((knot) => all.map((x) => bend(x, knot) - bend(x, knots[knots.length - 2])));
  return [ones, all.map((x) => x - knots[0]), ...curves];
}

/** For degrees of freedom, which take few values. */
function remembered(of: (x: number) => number): (x: number) => number {
  const known = new Map<number, number>();
  return (x) => {
    if (!known.has(x)) known.set(x, of(x));
    return known.get(x) as number;
  };
}

/** A variance without any degree of freedom takes the prior. Without `abundances` that is one value for all. */
export function moderateVariances(
  variances: Float64Array,
  freedoms: Float64Array,
  abundances: Float64Array | undefined,
  { digamma, trigamma }: Special,
): Moderation {
  const usable = (values: Float64Array) => values.filter((_, i) => freedoms[i] > 0);
  const [own, halves] = [usable(variances), usable(freedoms).map((freedom) => freedom / 2)];
  if (own.length < 2) return { priorFreedom: 0, priors: variances, variances };
  const least = LEAST_SHARE_OF_MEDIAN * (quantileOfSorted(sortedValues(own), 0.5) || 1);
  const digammaOf = remembered(digamma);
  const logs = own.map((variance, i) => Math.log(Math.max(least, variance) * halves[i]) - digammaOf(halves[i]));
  const basis = abundances ? splineBasis(abundances, usable(abundances)) : [variances.map(() => 1)];
  const { coefficients, rank, unexplained } = leastSquares(basis.map(usable), logs);
  const excess = unexplained / (own.length - rank) - sum(halves.map(remembered(trigamma))) / own.length;
  const root = excess > 0 ? findFallingRoot((log) => trigamma(Math.exp(log)) - excess, 0, 32, 1e-10) : Number.NaN;
  const half = Number.isNaN(root) ? Infinity : Math.exp(root);
  const trend = new Float64Array(variances.length).fill(half < Infinity ? digamma(half) - Math.log(half) : 0);
  for (const [i, column] of basis.entries()) addScaled(trend, column, coefficients[i]);
  const priors = trend.map(Math.exp);
  const shrunk = priors.map((prior, i) =>
    freedoms[i] > 0 ? prior + ((variances[i] - prior) * freedoms[i]) / (2 * half + freedoms[i]) : prior,
  );
  return { priorFreedom: 2 * half, priors, variances: shrunk };
}
