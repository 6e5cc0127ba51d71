import { kernels } from "../../kernels/index.ts";
import { defineGraphJobs } from "./symmetric-graph.ts";

/** UMAP's fuzzy union: scanpy's connectivities, for an `n_neighbors` of one more than the links in a row. */
export const connectivities = defineGraphJobs({
  name: "connectivities",
  weigher: () => (distances, weights) => kernels.fuzzyMemberships(distances, distances.length, weights),
  combine: (forth, back) => forth + back - forth * back,
});
