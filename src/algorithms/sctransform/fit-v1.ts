// A Poisson regression on the logarithm of depth, then θ with the means held.
import { BAND_NODES, finerGrid, logDepthsAtNodes, NODES, powersAtNodes } from "../numerics/depth-nodes.ts";
import { findFallingRoot } from "../numerics/find-root.ts";
import { dot, sum } from "../numerics/vectors.ts";
import type { Depths, Parameters } from "./contracts.ts";
import { type GeneSums, information, score } from "./likelihood.ts";

/** R's limit, which is part of the result: it keeps θ finite for a gene with no overdispersion. */
const THETA_STEPS = 9;
/** The nodes cannot follow a mean that grows by more than e to this power across a band. */
const STEEPEST = 8;

/** Σ (count / mean)². Where the mean is steep, the nodes can fall short, even below zero; Jensen's inequality is a floor. */
function sumOfSquaredRatios(squares: Float64Array, means: Float64Array): number {
  let total = 0;
  for (let at = 0; at < means.length; at += BAND_NODES) {
    let [weight, position, ratios] = [0, 0, 0];
    for (let k = 0; k < BAND_NODES; k++) {
      weight += squares[at + k];
      position += squares[at + k] * (NODES[k] - NODES[0]);
      ratios += squares[at + k] / means[at + k] / means[at + k];
    }
    if (weight === 0) continue;
    const centralMean = means[at] * (means[at + 1] / means[at]) ** (position / weight / (NODES[1] - NODES[0]));
    total += Math.max(ratios, weight / centralMean ** 2);
  }
  return total;
}

function fitTheta(gene: GeneSums, squares: Float64Array, means: Float64Array, cellCount: number): number {
  const misfit =
    cellCount + sumOfSquaredRatios(squares, means) - 2 * sum(means.map((mean, k) => gene.counts[k] / mean));
  if (misfit <= 1e-9 * cellCount) return Infinity;
  let theta = cellCount / misfit;
  for (let steps = 0, step = 1; steps < THETA_STEPS && Math.abs(step) > 2 ** -13; steps++) {
    theta = Math.abs(theta);
    step = score(gene, means, theta) / information(gene, means, theta);
    theta += step;
  }
  return Math.max(theta, 1e-7);
}

/** The fit gives NaN for a gene with no best slope, such as one seen in the deepest cell alone. */
export function v1Fitter(depths: Depths): (gene: GeneSums, squares: Float64Array) => Parameters {
  const { grid, finerCells, cellCount, isLevel } = depths;
  const finer = finerGrid(grid);
  const logDepths = logDepthsAtNodes(grid);
  const weightedLogs = logDepthsAtNodes(finer).map((logDepth, k) => logDepth * finerCells[k]);
  const powers = new Float64Array(finerCells.length);
  const means = new Float64Array(logDepths.length);
  return (gene, squares) => {
    const total = gene.mean * cellCount;
    const centre = dot(gene.counts, logDepths) / total;
    const sumOfPowers = (slope: number) => {
      powersAtNodes(finer, -slope * centre, slope, powers);
      return dot(powers, finerCells);
    };
    const gap = (slope: number) => {
      const divisor = sumOfPowers(slope);
      return centre - dot(powers, weightedLogs) / divisor;
    };
    const slope = isLevel ? 1 : findFallingRoot(gap, 1, STEEPEST / grid.width, 1e-13);
    const intercept = Math.log(total / sumOfPowers(slope)) - slope * centre;
    powersAtNodes(grid, intercept, slope, means);
    return { theta: fitTheta(gene, squares, means, cellCount), intercept, slope: slope * Math.LN10 };
  };
}
