// The library's fit of one sample, and its test of the shape.

import { usageError } from "../../../stream/errors.ts";
import type { OptionsOf } from "../../../stream/option-table.ts";
import { optionTable, readOptions, without } from "../../../stream/option-table.ts";
import { loadSpecial } from "../../numerics/special.ts";
import { HistogramBuilder } from "../count-histogram.ts";
import { LARGEST_COUNT, LEAST_SHAPE, type PoissonTweedie, requireValue } from "./distribution.ts";
import { estimate, logLikelihood } from "./estimate.ts";

const FIT_OPTIONS = optionTable({
  weights: {
    about: "One for each value, none below 0",
    type: (value): value is ArrayLike<number> => value instanceof Object && "length" in value,
    expects: "a list of numbers",
    usually: "all 1",
  },
  shape: { about: "Hold the shape at this", type: "number", min: LEAST_SHAPE, max: 1, usually: "estimated" },
  maxCount: {
    about: "With a larger value, moments are used, since the likelihood's cost grows with its square",
    type: "number",
    min: 0,
    max: LARGEST_COUNT,
    default: 20_000,
  },
  level: {
    about: "The level of the confidence intervals",
    type: (value): value is number => typeof value === "number" && value > 0 && value < 1,
    expects: "a number between 0 and 1",
    default: 0.95,
  },
});

export interface FitPoissonTweedieOptions extends OptionsOf<typeof FIT_OPTIONS> {}

type ByParameter<Value> = Readonly<Record<keyof PoissonTweedie, Value>>;

/** What cannot be estimated is NaN. */
export interface PoissonTweedieFit extends PoissonTweedie {
  /** "moments" also where the search did not converge; "none" if all values are 0. */
  readonly method: "likelihood" | "moments" | "none";
  readonly standardErrors: ByParameter<number>;
  /** Each estimate, less and plus the normal quantile times its standard error. */
  readonly intervals: ByParameter<readonly [number, number]>;
  readonly logLikelihood: number;
  readonly skewness: number;
  /** The same distribution in Zhu and Joe's parameters. */
  readonly zhu: { readonly a: number; readonly b: number; readonly c: number };
  /** And in Hougaard's. */
  readonly hougaard: { readonly alpha: number; readonly delta: number; readonly theta: number };
}

export interface PoissonTweedieShapeTest {
  /** Against 0, twice the log likelihood ratio; against another shape, the distance in standard errors. */
  readonly statistic: number;
  readonly pValue: number;
}

function tally(values: ArrayLike<number | null>, weights?: ArrayLike<number>) {
  if (weights && weights.length !== values.length)
    throw usageError(`There are ${weights.length} weights for ${values.length} values; give one for each.`);
  const [weighted, unweighted] = [new HistogramBuilder(), new HistogramBuilder()];
  let [size, squaredWeights] = [0, 0];
  for (let i = 0; i < values.length; i++) {
    const [value, weight] = [values[i], weights ? weights[i] : 1];
    if (value === null || Number.isNaN(value)) continue;
    requireValue(`values[${i}]`, value, "a whole number of at least 0", (x) => Number.isInteger(x) && x >= 0);
    requireValue(`weights[${i}]`, weight, "a number of at least 0", (x) => x >= 0);
    if (weight === 0) continue;
    weighted.add(value, weight);
    unweighted.add(value, 1);
    size++;
    squaredWeights += weight * weight;
  }
  if (size < 2) throw usageError("A fit needs two values or more that are not missing and have weight; give more.");
  return { histogram: weighted.finish(), unweighted: unweighted.finish(), size, squaredWeights };
}

function otherForms({ mean, dispersion, shape: a }: PoissonTweedie) {
  const excess = dispersion - 1;
  const c = excess === 0 ? 0 : excess / (dispersion - a);
  const logB = Math.log(mean / c) + (1 - a) * Math.log1p(-c);
  const thirdOverMean = excess === 0 ? 1 : 1 + 3 * excess + (excess ** 2 * (2 - a)) / (1 - a);
  return {
    zhu: { a, b: Math.exp(logB), c },
    hougaard: { alpha: a, delta: c === 0 ? Infinity : Math.exp(logB + a * Math.log(c)), theta: (1 - c) / c },
    skewness: thirdOverMean / Math.sqrt(mean * dispersion ** 3),
  };
}

/** Fits a Poisson-Tweedie distribution to counts by maximum likelihood. NaN and null are left out. */
export async function fitPoissonTweedie(
  values: ArrayLike<number | null>,
  options: FitPoissonTweedieOptions = {},
): Promise<PoissonTweedieFit> {
  const { weights, shape: given, maxCount, level } = readOptions("fitPoissonTweedie", FIT_OPTIONS, options);
  const { histogram, size, ...moments } = tally(values, weights);
  const { dispersionError, shapeError, ...found } = estimate(histogram, { ...moments, shape: given, maxCount });
  const { mean, dispersion, shape } = found;
  const errors = { mean: Math.sqrt((dispersion * mean) / size), dispersion: dispersionError, shape: shapeError };
  const quantile = Math.sqrt(2 * (await loadSpecial()).gammaQuantile(level, 0.5, false));
  const around = (name: keyof PoissonTweedie) =>
    [found[name] - quantile * errors[name], found[name] + quantile * errors[name]] as const;
  const hasDensity = (mean === 0 || !Number.isNaN(shape)) && histogram.counts.every((count) => count <= LARGEST_COUNT);
  return {
    ...found,
    standardErrors: errors,
    intervals: { mean: around("mean"), dispersion: around("dispersion"), shape: around("shape") },
    logLikelihood: hasDensity ? logLikelihood(histogram, found) : Number.NaN,
    ...otherForms(found),
  };
}

/** Tests whether counts have the given shape, which by default is 0, the negative binomial's. NaN without a likelihood fit. */
export async function testPoissonTweedieShape(
  values: ArrayLike<number | null>,
  options: Omit<FitPoissonTweedieOptions, "level"> = {},
): Promise<PoissonTweedieShapeTest> {
  const { shape = 0, ...others } = readOptions("testPoissonTweedieShape", without(FIT_OPTIONS, "level"), options);
  const [free, { normalTail }] = [await fitPoissonTweedie(values, others), await loadSpecial()];
  if (shape !== 0 || free.method !== "likelihood") {
    const statistic = Math.abs(free.shape - shape) / free.standardErrors.shape;
    return { statistic, pValue: 2 * normalTail(statistic) };
  }
  const held = await fitPoissonTweedie(values, { ...others, shape });
  const statistic = Math.max(0, 2 * (free.logLikelihood - held.logLikelihood));
  return { statistic, pValue: 2 * normalTail(Math.sqrt(statistic)) };
}
