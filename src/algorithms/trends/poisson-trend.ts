import { usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable, readOptions } from "../../stream/option-table.ts";
import { findFallingRoot } from "../numerics/find-root.ts";
import { extrapolate, interpolate } from "../numerics/interpolation.ts";
import { loadSpecial } from "../numerics/special.ts";
import { sum } from "../numerics/vectors.ts";
import { densityWeights } from "./density-weights.ts";
import { exactPoints, type Noise } from "./exact-points.ts";
import { addSize, type SizeNodes } from "./size-nodes.ts";
import { MAD_TO_DEVIATION, NUMBERS, usablePoints, type VarianceTrend, varianceTrend } from "./variance-trend.ts";

const TREND_OPTIONS = optionTable({
  means: { about: "The mean counts of genes, of which only the least and the greatest above zero matter", ...NUMBERS },
  sizeFactors: {
    about: "One for each cell, used as given",
    ...NUMBERS,
    type: (sizes: unknown): sizes is Iterable<number> => typeof sizes === "object" && Symbol.iterator in Object(sizes),
  },
  dispersion: {
    about: "Above 0, counts are negative binomial with variance mean + dispersion · mean²",
    type: "number",
    min: 0,
    default: 0,
  },
  pseudocount: { about: "Added before log2", type: "number", above: 0, default: 1 },
  fitCurve: {
    about: "Fit scran's curve to the exact points, instead of interpolating them",
    type: "boolean",
    default: false,
  },
});

export type PoissonTrendOptions = OptionsOf<typeof TREND_OPTIONS>;

export interface PoissonTrend extends VarianceTrend {
  /** What `standardDeviation` sums up: the scatter at one mean of logged values. */
  standardDeviationAt(mean: number): number;
}

/** What the median absolute deviation would make of genes along the trend, each scattering normally. */
async function pooledScatter(scatters: Float64Array, weights: Float64Array): Promise<number> {
  const { normalTail: tail } = await loadSpecial();
  const excess = (x: number) => sum(weights.map((weight, i) => weight * (tail(x / scatters[i]) - 0.25)));
  return MAD_TO_DEVIATION * findFallingRoot(excess, 0, Math.max(...scatters), 0);
}

/** Covers the mean counts from `least` to `most`, and continues as a power law beyond. */
export async function trendOfNoise(
  noise: Noise,
  least: number,
  most: number,
): Promise<PoissonTrend & Record<"means" | "variances", Float64Array>> {
  const { means: rises, variances, scatters } = exactPoints(noise, least, most);
  const floor = Math.log2(noise.pseudocount);
  const means = rises.map((rise) => rise + floor);
  const [knots, logVariances] = [rises.map(Math.log), variances.map(Math.log)];
  const usable = usablePoints(means, variances);
  const points = usable.length > 0 ? usable : [...means.keys()];
  const pick = (values: Float64Array) => Float64Array.from(points, (i) => values[i]);
  return {
    means,
    variances,
    trend: (mean) => (mean <= floor ? 0 : Math.exp(extrapolate(knots, logVariances, Math.log(mean - floor)))),
    standardDeviation: await pooledScatter(pick(scatters), densityWeights(pick(rises))),
    standardDeviationAt: (mean) => interpolate(means, scatters, mean),
    converged: true,
  };
}

function checkValue(what: string, value: number, allowsZero: boolean): void {
  if (Number.isFinite(value) && (value > 0 || (allowsZero && value === 0))) return;
  throw usageError(`poissonTrend needs ${what} ${allowsZero ? "of at least" : "above"} 0, not ${value}.`);
}

/** The variance that counting noise alone gives to log2(count / size factor + pseudocount): scran's fitTrendPoisson, without simulation. */
export async function poissonTrend(options: PoissonTrendOptions): Promise<PoissonTrend> {
  const { dispersion, pseudocount } = readOptions("poissonTrend", TREND_OPTIONS, options);
  const nodes: SizeNodes = new Map();
  for (const size of options.sizeFactors) {
    checkValue("size factors", size, false);
    addSize(nodes, size);
  }
  if (sum(nodes.values()) < 1.5) throw usageError("poissonTrend needs the size factors of at least 2 cells.");
  const levels = Float64Array.from(options.means)
    .filter((mean) => mean !== 0)
    .sort();
  for (const mean of levels) checkValue("means", mean, true);
  if (levels.length === 0) throw usageError("poissonTrend needs at least one mean above 0.");
  const noise = { nodes, unit: 1, dispersion, pseudocount };
  const { means, variances, ...exact } = await trendOfNoise(noise, levels[0], levels[levels.length - 1]);
  if (!options.fitCurve) return exact;
  const { trend, converged } = varianceTrend({ means, variances });
  return { ...exact, trend, converged };
}
