// h5ad files with layers and a graph.

import { readGraph } from "./graphs.js";
import { mapValues } from "./oracle.js";
import { dense, sparse, writeH5ad } from "./trees.js";

/** Each cell is linked to the next two. */
export const ring = (cells) =>
  Array.from({ length: cells }, (_, from) =>
    Array.from({ length: cells }, (__, to) => [0, 0.5, 0.25][(to - from + cells) % cells] ?? 0),
  );

/** With the layers `doubled` (CSR), `by_gene` (CSC) and `halved` (dense), and the graph `ring`. */
export function writeLayered(matrix, members) {
  const { counts } = matrix;
  const layers = {
    doubled: sparse(
      mapValues(counts, (count) => 2 * count),
      "csr",
    ),
    by_gene: sparse(counts, "csc"),
    halved: dense(mapValues(counts, (count) => -count / 2)),
  };
  const obsp = { ring: sparse(ring(counts.length), "csr") };
  return writeH5ad(matrix, { X: sparse(counts, "csr"), layers, obsp, ...members });
}

/** The graph of a store as dense rows. */
export async function graphIn(store, name) {
  const { offsets, indices, weights } = await readGraph(store, name);
  return Array.from(offsets.subarray(1), (_, cell) => {
    const row = Array(offsets.length - 1).fill(0);
    for (let link = offsets[cell]; link < offsets[cell + 1]; link++) row[indices[link]] = weights[link];
    return row;
  });
}
