// The neighbours as scanpy saves them.

import { LAYOUT_OPTIONS } from "../algorithms/layouts/contracts.ts";
import type { Extras, SavedData } from "../stream/extras.ts";
import { savedScalar } from "../stream/extras.ts";
import type { Basis } from "./components.ts";
import { type Origins, withoutOrigins } from "./state.ts";

export const NEIGHBOUR_GRAPHS = ["distances", "connectivities"];
export const NEIGHBOURS_GROUP = "neighbors";

export function graphOrigins(origin: Origins[string]): Origins {
  const graphs = NEIGHBOUR_GRAPHS.map((name) => `obsp/${name}`);
  return {
    ...Object.fromEntries(graphs.map((path) => [path, origin])),
    [`uns/${NEIGHBOURS_GROUP}`]: { ...origin, from: graphs },
  };
}

export function hasNeighbourGraph({ omitted }: Extras): boolean {
  return NEIGHBOUR_GRAPHS.some((name) => omitted.includes(`obsp/${name}`));
}

/** `name` is that of its basis. */
export function graphSettings({ settings, from }: Origins[string]) {
  const given: { neighbors?: number; components?: number; seed?: number } = settings ?? {};
  const { neighbors = LAYOUT_OPTIONS.neighbors.default, components, seed = 0 } = given;
  return { name: from[0].slice("obsm/".length), neighbors, components, seed };
}

/** Without the graph, if its parameters show that another program has made it again. It is then the user's. */
export function withoutOverwrittenGraph(derived: Origins, saved: SavedData, cellCount: number): Origins {
  const origin = derived[`obsp/${NEIGHBOUR_GRAPHS[0]}`];
  const stated = (name: string) => saved.get(`${NEIGHBOURS_GROUP}/params/${name}`)?.values[0];
  if (!origin?.from[0] || stated("n_neighbors") === undefined) return derived;
  const { name, neighbors } = graphSettings(origin);
  const isAsMany = stated("n_neighbors") === neighbors || cellCount < neighbors;
  if (isAsMany && stated("use_rep") === name && stated("metric") === "euclidean" && stated("n_pcs")) return derived;
  return withoutOrigins(derived, Object.keys(graphOrigins(origin)));
}

export interface NeighbourSettings {
  readonly basis: Basis;
  /** As scanpy counts them, with the cell itself. */
  readonly neighbors: number;
  readonly seed: number;
}

export function savedSettings({ basis, neighbors, seed }: NeighbourSettings): SavedData {
  const [distances, connectivities] = NEIGHBOUR_GRAPHS;
  const entries = {
    distances_key: distances,
    connectivities_key: connectivities,
    "params/n_neighbors": neighbors,
    "params/method": "umap",
    "params/metric": "euclidean",
    "params/random_state": seed,
    "params/use_rep": basis.name,
    "params/n_pcs": basis.width,
  };
  return new Map(Object.entries(entries).map(([path, value]) => [`${NEIGHBOURS_GROUP}/${path}`, savedScalar(value)]));
}
