// What becomes of the graph and the layouts when a store grows, or is fitted anew.

import { LAYOUTS, type LayoutName, layoutSettings } from "../../algorithms/layouts/methods.ts";
import { layoutModels } from "../../algorithms/neighbours/placement.ts";
import type { Change } from "../../atlas/change-store.ts";
import type { Analysis } from "../../atlas/fit.ts";
import {
  areSameSettings,
  type GraphChange,
  graphOfPoints,
  type NeighbourGraph,
  ownGraph,
  pointsOf,
  savedGraph,
  updatedGraph,
} from "../../atlas/neighbour-graph.ts";
import { graphSettings } from "../../atlas/saved-graphs.ts";
import type { Origins } from "../../atlas/state.ts";
import { CachedEmbedding } from "../../store/cached-embedding.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { planMemory } from "../embed/capacity.ts";
import { makeLayout } from "../embed/layout.ts";
import type { EmbedOptions } from "../embed/options.ts";
import type { GrowingAtlas } from "./growing.ts";
import { outlastsRefit } from "./grown-cells.ts";
import type { AppendOptions } from "./options.ts";

/** Has the next pass keep the new cells' places in the graph's basis, unless a refit is about to replace that. */
export function observeGraphBasis(pipeline: Pipeline, atlas: GrowingAtlas, options: AppendOptions) {
  const name = options.graph === false ? undefined : ownGraph(atlas)?.basis.name;
  if (name === undefined || (options.refit && !outlastsRefit(atlas.state, name))) return undefined;
  return CachedEmbedding.of(pipeline, name, atlas.input.cells.embeddings?.get(name) as number);
}

/** The layouts of cellbrook's that the store has. One that came with a reference's models may have no settings but its name and width. */
function ownLayouts({ input, state, analysis }: GrowingAtlas) {
  const placing = layoutModels(analysis?.models ?? []).map(({ embedding }) => embedding);
  return [...(input.cells.embeddings ?? [])].flatMap(([embedding, dimensions]) => {
    const origin = state.derived[`obsm/${embedding}`];
    if (!origin || (origin.command !== "embed" && !placing.includes(embedding))) return [];
    const named = (Object.keys(LAYOUTS) as LayoutName[]).find((name) => LAYOUTS[name].embedding === embedding);
    const given: EmbedOptions = origin.settings ?? { method: named, dimensions };
    return { embedding, origin, given };
  });
}

/** Lays out again what was laid out of the old `components`, or of a layout of them, and makes a graph of those anew. */
async function remake(atlas: GrowingAtlas, components: CachedEmbedding[], analysis: Analysis, options: AppendOptions) {
  const [{ session }, own] = [atlas, options.graph === false ? undefined : ownGraph(atlas)];
  const [made, models, derived]: [CachedEmbedding[], Analysis["models"][number][], Origins] = [[...components], [], {}];
  const graphs: NeighbourGraph[] = [];
  const graphOf = async (scores: CachedEmbedding, width: number, neighbors: number, seed: number) => {
    const settings = { basis: { name: scores.name, width: Math.min(width, scores.width) }, neighbors, seed };
    const found = graphs.find((graph) => areSameSettings(graph, settings));
    if (!found) graphs.push(await graphOfPoints(pointsOf(scores, settings.basis.width, session), settings, session));
    return found ?? graphs[graphs.length - 1];
  };
  let graph: GraphChange | undefined;
  for (const basis of made) {
    for (const { embedding, origin, given } of ownLayouts(atlas)) {
      if (origin.from[0] !== `obsm/${basis.name}` || made.some(({ name }) => name === embedding)) continue;
      const { method = "umap", seed = 0, components: width = Infinity } = given;
      const plan = { embedding, method, settings: layoutSettings(method, given) };
      const { most, limited } = planMemory(atlas.path, basis.cellCount, method, options, { ...session, seed });
      const layout = await makeLayout(await graphOf(basis, width, plan.settings.neighbors, seed), plan, most, limited);
      made.push(layout.placed);
      if (components.includes(basis)) models.push(layout.model);
      derived[`obsm/${embedding}`] = origin;
    }
    if (basis.name !== own?.basis.name) continue;
    const { components: width = Infinity } = graphSettings(own.origin);
    graph = savedGraph(await graphOf(basis, width, own.neighbors, own.seed), own.origin);
  }
  const embeddings = made
    .slice(components.length)
    .map((each) => ({ name: each.name, width: each.width, runs: each.runs() }));
  return { graph, embeddings, derived, analysis: { ...analysis, models: [...analysis.models, ...models] } };
}

/** From here on, the search is worth the time of starting the workers anew. */
const MANY_CELLS = 20_000;

/** The change with the graph for all cells, and after a refit, which gives `components`, with the layouts too. */
export async function withNeighbours(
  atlas: GrowingAtlas,
  change: Change,
  { added, components }: { readonly added?: CachedEmbedding; readonly components: CachedEmbedding[] },
  options: AppendOptions,
): Promise<Change> {
  const analysis = components.length > 0 ? change.analysis : undefined;
  const remade = analysis && (await remake(atlas, components, analysis, options));
  if (added && atlas.input.cells.cellCount > MANY_CELLS) await atlas.session.executor.renew?.();
  const graph = added ? await updatedGraph(atlas, { added }) : remade?.graph;
  return {
    ...change,
    analysis: remade?.analysis ?? change.analysis,
    embeddings: [...(change.embeddings ?? []), ...(remade?.embeddings ?? [])],
    graphs: new Map([...(change.graphs ?? []), ...(graph?.graphs ?? [])]),
    saved: new Map([...(change.saved ?? []), ...(graph?.saved ?? [])]),
    derived: { ...change.derived, ...remade?.derived, ...graph?.derived },
  };
}
