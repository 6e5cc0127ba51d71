import { defineGraphJobs } from "./symmetric-graph.ts";

/** umap-learn's numbers, on which the last digits of the weights depend. */
const SUM_TOLERANCE = 1e-5;
const MOST_BISECTIONS = 64;
const LEAST_RELATIVE_WIDTH = 1e-3;

/** Weights are 1 up to the nearest distinct point, and then decay at the rate that makes their sum log2(k + 1). */
function fuzzyMemberships(distances: Float32Array, weights: Float32Array): void {
  const k = distances.length;
  const target = Math.log2(k + 1);
  let nearest = 0;
  let total = 0;
  for (let rank = 0; rank < k; rank++) {
    nearest ||= distances[rank];
    total += distances[rank];
  }
  const weighAt = (width: number) => {
    let sum = 0;
    for (let rank = 0; rank < k; rank++) {
      weights[rank] = distances[rank] > nearest ? Math.exp((nearest - distances[rank]) / width) : 1;
      sum = Math.fround(sum + weights[rank]);
    }
    return sum;
  };
  let low = 0;
  let high = Infinity;
  let width = 1;
  for (let step = 0; step < MOST_BISECTIONS; step++) {
    const excess = weighAt(width) - target;
    if (Math.abs(excess) < SUM_TOLERANCE) break;
    if (excess > 0) high = width;
    else low = width;
    width = high === Infinity ? 2 * width : Math.fround((low + high) / 2);
  }
  weighAt(Math.max(width, (LEAST_RELATIVE_WIDTH * total) / (k + 1)));
}

/** UMAP's fuzzy union: scanpy's connectivities, for an `n_neighbors` of one more than the links in a row. */
export const connectivities = defineGraphJobs({
  name: "connectivities",
  weigher: () => fuzzyMemberships,
  combine: (forth, back) => forth + back - forth * back,
});
