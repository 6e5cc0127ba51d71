// What the mean and variance of log2(count / size factor + pseudocount) over the cells are expected to be, given noise alone.
import { usageError } from "../../stream/errors.ts";
import { cubicWeights, evenSteps } from "../numerics/interpolation.ts";
import { sum } from "../numerics/vectors.ts";
import { countDistribution, type Distribution } from "./count-distribution.ts";
import { NODE_SPACING, type SizeNodes } from "./size-nodes.ts";

export interface Noise {
  readonly nodes: SizeNodes;
  /** The size that is a factor of 1. */
  readonly unit: number;
  readonly dispersion: number;
  readonly pseudocount: number;
}

export interface ExactPoints {
  /** Above log2(pseudocount). */
  readonly means: Float64Array;
  readonly variances: Float64Array;
  /** The standard deviation of a gene's variance around the trend, as a share of it. */
  readonly scatters: Float64Array;
}

const POINTS = 1000;
/** Summing a distribution takes time in proportion to its standard deviation. */
const MOST_DEVIATION = 1e7;

/** The mean and central moments of log2(1 + count / divisor). */
function loggedMoments({ counts, masses }: Distribution, divisor: number, logs: Float64Array) {
  let [mean, second, third, fourth] = [0, 0, 0, 0];
  for (let i = 0; i < counts.length; i++) {
    logs[i] = Math.log1p(counts[i] / divisor) * Math.LOG2E;
    mean += masses[i] * logs[i];
  }
  for (let i = 0; i < counts.length; i++) {
    const gap = logs[i] - mean;
    const term = masses[i] * gap * gap;
    second += term;
    third += term * gap;
    fourth += term * gap * gap;
  }
  return { mean, second, third, fourth };
}

/** The levels are spaced like the nodes, so that their products with the sizes share few distributions. */
function pointsAtLevels({ nodes, unit, dispersion, pseudocount }: Noise, lowest: number, count: number) {
  const sizes = [...nodes].sort(([a], [b]) => a - b);
  const cellCount = sum(sizes.map(([, weight]) => weight));
  const factorAt = (node: number) => Math.exp(node * NODE_SPACING) / unit;
  const greatest = lowest * factorAt(sizes[sizes.length - 1][0] + count);
  if (!(greatest * (1 + dispersion * greatest) < MOST_DEVIATION ** 2)) {
    throw usageError(
      `Counts near ${greatest.toPrecision(2)} with a dispersion of ${dispersion} spread too widely for an exact trend; check the size factors, or lower the dispersion.`,
    );
  }
  const known = new Map<number, Distribution>();
  let logs = new Float64Array(0);
  return Array.from({ length: count }, (_, level) => {
    const cells = sizes.map(([node]) => {
      const counts = known.get(node + level) ?? countDistribution(lowest * factorAt(node + level), dispersion);
      known.set(node + level, counts);
      if (logs.length < counts.masses.length) logs = new Float64Array(2 * counts.masses.length);
      return loggedMoments(counts, factorAt(node) * pseudocount, logs);
    });
    const overCells = (term: (cell: (typeof cells)[number]) => number) =>
      cells.reduce((total, cell, i) => total + sizes[i][1] * term(cell), 0);
    const mean = overCells((cell) => cell.mean) / cellCount;
    const between = Math.max(
      0,
      overCells((cell) => (cell.mean - mean) ** 2),
    );
    const variance = overCells(({ second }) => second) / cellCount + between / Math.max(1, cellCount - 1);
    // A gene's mean moves with its variance; only the part across the trend is scatter.
    const scatterAt = (slope: number) => {
      const spread = overCells(({ mean: own, second, third, fourth }) => {
        const lean = 2 * (own - mean) - slope;
        return fourth - second ** 2 + 2 * lean * third + lean ** 2 * second;
      });
      return Math.max(1e-12, Math.sqrt(Math.max(0, spread)) / (cellCount * variance));
    };
    return { mean, variance, scatterAt };
  });
}

/** At levels of expression evenly spaced in the logarithm, from one mean count to another. */
export function exactPoints(noise: Noise, least: number, most: number): ExactPoints {
  const length = Math.max(1, Math.log(most / least) / NODE_SPACING);
  // Two more levels at each end serve the slopes and the cubics.
  const levels = pointsAtLevels(noise, least * Math.exp(-2 * NODE_SPACING), Math.floor(length) + 6);
  const inner = levels.slice(1, -1).map(({ mean, variance, scatterAt }, i) => {
    const [below, above] = [levels[i], levels[i + 2]];
    return { mean, variance, scatter: scatterAt((above.variance - below.variance) / (above.mean - below.mean)) };
  });
  const along = (name: keyof (typeof inner)[number]) =>
    evenSteps(0, length, POINTS).map((place) => {
      const below = Math.min(Math.floor(place), inner.length - 4);
      return Math.exp(sum(cubicWeights(place - below).map((weight, k) => weight * Math.log(inner[below + k][name]))));
    });
  return { means: along("mean"), variances: along("variance"), scatters: along("scatter") };
}
