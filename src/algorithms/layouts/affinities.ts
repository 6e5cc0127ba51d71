import { defineGraphJobs, type Weigh } from "../neighbours/symmetric-graph.ts";
import { findFallingRoot } from "../numerics/find-root.ts";

/** Of the logarithm of a Gaussian's precision, in units of the mean squared distance. */
const REACH = 64;
const TOLERANCE = 1e-5;

/** Gaussian weights that sum to 1 and have the perplexity, or come as near to it as ties allow. */
function gaussianWeigher(k: number, perplexity: number): Weigh {
  const squares = new Float64Array(k);
  return (distances, weights) => {
    let mean = 0;
    for (let rank = 0; rank < k; rank++) {
      squares[rank] = distances[rank] ** 2 - distances[0] ** 2;
      mean += squares[rank] / k;
    }
    let total = 0;
    const excessEntropy = (logPrecision: number) => {
      const precision = Math.exp(logPrecision) / (mean || 1);
      let [sum, moment] = [0, 0];
      for (let rank = 0; rank < k; rank++) {
        const weight = Math.exp(-precision * squares[rank]);
        weights[rank] = weight;
        sum += weight;
        moment += weight * squares[rank];
      }
      total = sum;
      return Math.log(sum / perplexity) + (precision * moment) / sum;
    };
    const root = findFallingRoot(excessEntropy, 1.5, REACH, TOLERANCE);
    // Without a root, the weights are those at the end of the search.
    if (!Number.isNaN(root)) excessEntropy(root);
    for (let rank = 0; rank < k; rank++) weights[rank] /= total;
  };
}

/** t-SNE's joint probabilities over each point's `k` neighbours, times the number of points. */
export const findAffinities = defineGraphJobs<{ k: number; perplexity: number }>({
  name: "affinities",
  weigher: ({ k, perplexity }) => gaussianWeigher(k, perplexity),
  combine: (forth, back) => (forth + back) / 2,
});
