// A negative binomial with a mean in proportion to depth, as glmGamPoi fits it.
import { logDepthsAtNodes } from "../numerics/depth-nodes.ts";
import { findFallingRoot } from "../numerics/find-root.ts";
import type { Depths, Parameters } from "./contracts.ts";
import { type GeneSums, score } from "./likelihood.ts";
import { runningMedian } from "./running-median.ts";

/** A gene whose likelihood still rises here is Poisson. */
const LARGEST_THETA = 1e8;
const COX_REID = 0.99 / 2;
/** In natural logarithms. */
const REACH = 64;

function fitIntercept({ cells, counts }: GeneSums, depths: Float64Array, dispersion: number, start: number): number {
  const slope = (intercept: number) => {
    const rate = Math.exp(intercept);
    let total = 0;
    for (let k = 0; k < depths.length; k++) {
      const mean = rate * depths[k];
      total += (counts[k] - cells[k] * mean) / (1 + dispersion * mean);
    }
    return total;
  };
  return findFallingRoot(slope, start, REACH, 1e-12);
}

/** Maximizes the likelihood with Cox and Reid's adjustment. */
function fitTheta(gene: GeneSums, means: Float64Array): number {
  const slope = (logTheta: number) => {
    const theta = Math.exp(logTheta);
    let [shares, squares] = [0, 0];
    for (let k = 0; k < means.length; k++) {
      const share = means[k] / (theta + means[k]);
      shares += gene.cells[k] * share;
      squares += gene.cells[k] * share * share;
    }
    // The last factor levels the curve at both ends.
    return (theta * score(gene, means, theta) - (COX_REID * squares) / shares) * (1 + theta);
  };
  if (slope(Math.log(LARGEST_THETA)) > 0) return Infinity;
  return Math.exp(findFallingRoot(slope, Math.log(momentTheta(gene)), REACH, 1e-9));
}

function momentTheta({ mean, variance }: GeneSums): number {
  return mean ** 2 / (variance - mean);
}

/** The genes must be overdispersed. Their intercepts depend on each other, through the trend of their dispersions. */
export function fitV2(genes: readonly GeneSums[], { grid, meanDepth }: Depths): Parameters[] {
  const depths = logDepthsAtNodes(grid).map(Math.exp);
  const means = new Float64Array(depths.length);
  const rough = genes.map((gene) => {
    const rate = gene.mean / meanDepth;
    return fitIntercept(gene, depths, Math.max(0, (gene.variance - rate) / gene.mean ** 2), Math.log(rate));
  });
  const thetas = genes.map((gene, i) => {
    const rate = Math.exp(rough[i]);
    for (let k = 0; k < means.length; k++) means[k] = rate * depths[k];
    return fitTheta(gene, means);
  });
  const trend = runningMedian(
    rough,
    thetas.map((theta) => 1 / theta || 0),
  );
  return genes.map((gene, i) => ({
    theta: momentTheta(gene) < 0.001 * thetas[i] ? Infinity : thetas[i],
    intercept: fitIntercept(gene, depths, trend[i], rough[i]),
    slope: Math.LN10,
  }));
}
