// The Poisson-Tweedie family of counts (El-Shaarawi, Zhu and Joe 2011), and the test of tweeDEseq that rests on it.
// A fit needs only a histogram of the counts (estimate.ts), so its cost follows the largest count and not the cells.

import { kernels } from "../../../kernels/index.ts";
import { type Arena, withArena } from "../../../kernels/memory.ts";
import { formatCount, usageError } from "../../../stream/errors.ts";
import { type OptionsOf, optionTable, readOptions } from "../../../stream/option-table.ts";
import { lastAtMost } from "../../numerics/interpolation.ts";
import { Random } from "../../numerics/random.ts";

export interface PoissonTweedie {
  readonly mean: number;
  /** The variance over the mean. At 1, the distribution is Poisson whatever the shape. */
  readonly dispersion: number;
  /** At most 1, which is Poisson. 0.5 is Poisson-inverse Gaussian, 0 negative binomial and -1 Pólya-Aeppli. */
  readonly shape: number;
}

/** A probability costs the square of its count. */
export const LARGEST_COUNT = 200_000;
export const LEAST_SHAPE = -10_000;

export function requireValue(name: string, value: unknown, rule: string, holds: (value: number) => boolean): void {
  if (typeof value !== "number" || !Number.isFinite(value) || !holds(value))
    throw usageError(`${name} must be ${rule}, not ${String(value)}.`);
}

function checkDistribution({ mean, dispersion, shape }: PoissonTweedie): void {
  requireValue("mean", mean, "a number of at least 0", (value) => value >= 0);
  requireValue("dispersion", dispersion, "a number of at least 1", (value) => value >= 1);
  requireValue("shape", shape, `a number from ${LEAST_SHAPE} to 1`, (value) => value >= LEAST_SHAPE && value <= 1);
}

/** Gives a function for the log probabilities of distinct ascending counts. Each call overwrites the last result. */
export function logDensityAt(
  counts: ArrayLike<number>,
  arena: Arena,
): (mean: number, excess: number, shape: number) => Float64Array {
  const [wanted, out] = [arena.copyUint32(counts), arena.float64(counts.length)];
  const work = arena.float64(2 * counts[counts.length - 1] + 1);
  return (mean, excess, shape) => {
    if (mean === 0) return out.map((_, i) => (wanted[i] === 0 ? 0 : -Infinity));
    const isPoisson = shape === 1 || excess === 0;
    kernels.logPoissonTweedie(mean, isPoisson ? 0 : excess, isPoisson ? 0 : shape, wanted, wanted.length, work, out);
    return out;
  };
}

function logDensities(counts: ArrayLike<number>, { mean, dispersion, shape }: PoissonTweedie): Float64Array {
  return withArena((arena) => logDensityAt(counts, arena)(mean, dispersion - 1, shape).slice());
}

const DENSITY_OPTIONS = optionTable({ log: { about: "Give logarithms", type: "boolean", default: false } });

export interface PoissonTweedieDensityOptions extends OptionsOf<typeof DENSITY_OPTIONS> {}

/** The probability of each count up to 200,000, or with `log` its logarithm. Fractions and negative numbers have 0. */
export function poissonTweedieDensity(
  counts: ArrayLike<number>,
  distribution: PoissonTweedie,
  options: PoissonTweedieDensityOptions = {},
): Float64Array {
  const { log } = readOptions("poissonTweedieDensity", DENSITY_OPTIONS, options);
  checkDistribution(distribution);
  const values = Float64Array.from(counts);
  const isCount = (value: number) => Number.isInteger(value) && value >= 0;
  const distinct = Float64Array.from(new Set([0, ...values.filter(isCount)])).sort();
  const rule = `at most ${formatCount(LARGEST_COUNT)}`;
  requireValue("A count", distinct.at(-1), rule, (value) => value <= LARGEST_COUNT);
  const known = logDensities(distinct, distribution);
  const logs = values.map((value) => {
    if (isCount(value)) return known[lastAtMost(distinct, value)];
    return Number.isNaN(value) ? value : -Infinity;
  });
  return log ? logs : logs.map(Math.exp);
}

/** The cumulative probabilities, far enough to pass `share` unless rounding keeps them below it. */
function cumulativeTable(distribution: PoissonTweedie, share: number): Float64Array {
  const { mean, dispersion } = distribution;
  let largest = Math.ceil(mean + 4 * Math.sqrt(mean * dispersion) + 8);
  for (let reached = 0; ; largest *= 2) {
    const counts = new Uint32Array(Math.min(largest, LARGEST_COUNT) + 1).map((_, count) => count);
    const table = mean > LARGEST_COUNT ? Float64Array.of(0) : logDensities(counts, distribution).map(Math.exp);
    for (let k = 1; k < table.length; k++) table[k] += table[k - 1];
    const total = table[table.length - 1];
    if (total > share || (total > 1 - 1e-8 && total - reached < 1e-12)) return table;
    if (largest >= LARGEST_COUNT)
      throw usageError(`A draw would be above ${formatCount(LARGEST_COUNT)}; lower the mean or the dispersion.`);
    reached = total;
  }
}

const SAMPLE_OPTIONS = optionTable({ seed: { about: "The seed of the draws", type: "integer", default: 0 } });

export interface SamplePoissonTweedieOptions extends OptionsOf<typeof SAMPLE_OPTIONS> {}

/** Draws `count` values, by inverting the cumulative distribution. */
export function samplePoissonTweedie(
  count: number,
  distribution: PoissonTweedie,
  options: SamplePoissonTweedieOptions = {},
): Float64Array {
  const { seed } = readOptions("samplePoissonTweedie", SAMPLE_OPTIONS, options);
  requireValue("count", count, "a whole number of at least 0", (value) => Number.isInteger(value) && value >= 0);
  checkDistribution(distribution);
  const random = new Random(seed);
  const shares = new Float64Array(count).map(() => random.uniform());
  const highest = shares.reduce((a, b) => Math.max(a, b), 0);
  const table = cumulativeTable(distribution, highest);
  return shares.map((share) => lastAtMost(table, share) + 1);
}
