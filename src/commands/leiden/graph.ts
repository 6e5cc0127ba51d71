// The cells and the graph that are to be clustered.

import { LAYOUT_OPTIONS } from "../../algorithms/layouts/contracts.ts";
import { fitForClustering } from "../../algorithms/leiden/given-graph.ts";
import { PCA_SCORES } from "../../algorithms/pca/model.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import type { Atlas } from "../../atlas/change-store.ts";
import { componentsOf } from "../../atlas/components.ts";
import { type GraphChange, graphChange, neighbourGraph, ownGraph, storedGraph } from "../../atlas/neighbour-graph.ts";
import { requireBasis } from "../../atlas/stored-scores.ts";
import type { GraphFile } from "../../stream/disk/graph-file.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import { type KeptCells, observeKeptCells } from "../../stream/kept-rows.ts";
import type { LeidenOptions } from "./options.ts";

export interface ChosenGraph {
  readonly links: GraphFile;
  /** The parts of the store that it is made of. A graph that is extended or saved again is none of them. */
  readonly from: readonly string[];
  readonly saved?: GraphChange;
}

export async function chooseCells({ source, session }: Atlas, where: readonly string[]): Promise<KeptCells> {
  const pipeline = await (await source()).pipeline(session);
  await selectCells({ where }).fit(pipeline);
  const [kept] = observeKeptCells(pipeline);
  await pipeline.flush("Finding cells");
  return kept;
}

async function givenGraph(atlas: Atlas, given: string, kept?: Uint32Array): Promise<ChosenGraph> {
  const { path, extras, session } = atlas;
  const name = given.replace(/^obsp\//, "");
  session.progress({ stage: "Reading the graph", done: 0, unit: "" });
  const stored = await storedGraph(atlas, name, kept);
  if (!stored) {
    const names = extras.omitted.flatMap((part) => /^obsp\/([^/]+)$/.exec(part)?.[1] ?? []);
    const remedy =
      names.length > 0 ? `give \`graph\` one of ${listNames(names)}, or leave it out` : "leave out `graph`";
    throw dataError(path, `it has no graph ${JSON.stringify(name)}`, remedy);
  }
  const links = fitForClustering(stored, session);
  if (typeof links !== "string") return { links, from: [] };
  throw dataError(path, `its obsp/${name} ${links}`, "give `graph` the connectivities of the cells, or leave it out");
}

/** That of the stored graph counts only if it is the user's. One of cellbrook's may be uncorrected, or a layout. */
function usualBasis({ state, analysis }: Atlas, stored?: string): string {
  if (stored !== undefined && !(`obsm/${stored}` in state.derived)) return stored;
  return componentsOf(analysis()?.models ?? [])?.name ?? PCA_SCORES;
}

export async function chooseGraph(atlas: Atlas, options: LeidenOptions, kept?: Uint32Array): Promise<ChosenGraph> {
  if (options.graph !== undefined) return givenGraph(atlas, options.graph, kept);
  const [{ session }, own] = [atlas, ownGraph(atlas)];
  const name = options.basis ?? usualBasis(atlas, own?.basis.name);
  const width = options.components ?? (name === own?.basis.name ? own.basis.width : undefined);
  const basis = requireBasis(await (await atlas.source()).pipeline(session), name, width);
  const neighbors = options.neighbors ?? own?.neighbors ?? LAYOUT_OPTIONS.neighbors.default;
  const graph = await neighbourGraph(atlas, { basis, neighbors, seed: own?.seed ?? session.seed }, kept);
  const saved = kept ? undefined : graphChange(atlas, graph, { command: "leiden", replaceGraph: options.replaceGraph });
  return { links: graph.connectivities, from: [`obsm/${name}`], saved };
}
