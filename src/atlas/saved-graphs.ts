// The neighbours as scanpy saves them.
import type { Neighbours } from "../algorithms/neighbours/points.ts";
import { type CellGraph, type SavedArray, savedScalar } from "../stream/extras.ts";
import type { Basis } from "./stored-scores.ts";

export const NEIGHBOUR_GRAPHS = ["distances", "connectivities"];
export const NEIGHBOURS_GROUP = "neighbors";

/** A row has the first `k`, nearest first. */
function distanceGraph({ k: stride, indices, distances }: Neighbours, k: number): CellGraph {
  const count = indices.length / stride;
  const offsets = new Uint32Array(count + 1).map((_, cell) => cell * k);
  if (k === stride) return { offsets, indices, weights: distances };
  const slotOf = (link: number) => Math.floor(link / k) * stride + (link % k);
  return {
    offsets,
    indices: new Uint32Array(count * k).map((_, link) => indices[slotOf(link)]),
    weights: new Float32Array(count * k).map((_, link) => distances[slotOf(link)]),
  };
}

export function savedGraphs(
  { neighbours, graph }: { neighbours: Neighbours; graph: CellGraph },
  { neighbors }: { neighbors: number },
  basis: Basis,
  seed: number,
): { graphs: Map<string, CellGraph>; saved: [string, SavedArray][] } {
  const k = Math.min(neighbors - 1, neighbours.k);
  const [distances, connectivities] = NEIGHBOUR_GRAPHS;
  const entries = {
    distances_key: distances,
    connectivities_key: connectivities,
    "params/n_neighbors": k + 1,
    "params/method": "umap",
    "params/metric": "euclidean",
    "params/random_state": seed,
    "params/use_rep": basis.name,
    "params/n_pcs": basis.width,
  };
  return {
    graphs: new Map([
      [distances, distanceGraph(neighbours, k)],
      [connectivities, graph],
    ]),
    saved: Object.entries(entries).map(([path, value]) => [`${NEIGHBOURS_GROUP}/${path}`, savedScalar(value)]),
  };
}
