// What becomes of the graph and the layouts when a store grows, or is fitted anew.

import { isDeepStrictEqual } from "node:util";
import { LAYOUTS, type LayoutName, layoutSettings } from "../../algorithms/layouts/methods.ts";
import { layoutModels } from "../../algorithms/neighbours/placement.ts";
import type { Change } from "../../atlas/change-store.ts";
import type { Analysis } from "../../atlas/fit.ts";
import { memoryForGraph, ownGraph, updatedGraph } from "../../atlas/neighbour-graph.ts";
import { graphOrigins } from "../../atlas/saved-graphs.ts";
import type { Origins } from "../../atlas/state.ts";
import { cachedScores } from "../../atlas/stored-scores.ts";
import { CachedEmbedding } from "../../store/cached-embedding.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { makeLayout } from "../embed/layout.ts";
import type { EmbedOptions } from "../embed/options.ts";
import type { GrowingAtlas } from "./growing.ts";
import { outlastsRefit } from "./grown-cells.ts";
import type { AppendOptions } from "./options.ts";

/** Refuses, before the long work, a graph that would not fit in memory. */
export function requireRoomForGraph(atlas: GrowingAtlas, { graph = true }: AppendOptions): void {
  const own = graph && ownGraph(atlas);
  const otherRemedy = "pass `graph: false` to remove it";
  if (own) atlas.session.reserve({ ...memoryForGraph(own, atlas.input.cells.cellCount), otherRemedy })();
}

/** Has the next pass keep the new cells' places in the graph's basis, unless a refit is about to replace that. */
export function observeGraphBasis(pipeline: Pipeline, atlas: GrowingAtlas, options: AppendOptions) {
  const name = options.graph === false ? undefined : ownGraph(atlas)?.basis.name;
  if (name === undefined || (options.refit && !outlastsRefit(atlas.state, name))) return undefined;
  requireRoomForGraph(atlas, options);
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

type GraphChange = Awaited<ReturnType<typeof updatedGraph>>;

/** Lays out again what was laid out of the old `components`, or of a layout of them, and makes a graph of those anew. */
async function remake(atlas: GrowingAtlas, components: CachedEmbedding[], analysis: Analysis, options: AppendOptions) {
  const own = options.graph === false ? undefined : ownGraph(atlas);
  const [made, models, derived]: [CachedEmbedding[], Analysis["models"][number][], Origins] = [[...components], [], {}];
  let graph: GraphChange;
  for (const basis of made) {
    for (const { embedding, origin, given } of ownLayouts(atlas)) {
      if (origin.from[0] !== `obsm/${basis.name}` || made.some(({ name }) => name === embedding)) continue;
      const { method = "umap", seed = 0, components: width = Infinity } = given;
      const plan = {
        embedding,
        method,
        settings: layoutSettings(method, given),
        placesNewCells: components.includes(basis),
      };
      const scores = cachedScores(basis, Math.min(width, basis.width));
      const layout = await makeLayout(atlas.path, scores, plan, options, { ...atlas.session, seed });
      made.push(layout.placed);
      if (layout.model) models.push(layout.model);
      derived[`obsm/${embedding}`] = origin;
      if (layout.graphs && isDeepStrictEqual(origin, own?.origin))
        graph = { ...layout.graphs, derived: graphOrigins(origin) };
    }
    if (basis.name === own?.basis.name) graph ??= await updatedGraph(atlas, { keeps: "none", added: basis });
  }
  const embeddings = made
    .slice(components.length)
    .map((each) => ({ name: each.name, width: each.width, runs: each.runs() }));
  return { graph, embeddings, derived, analysis: { ...analysis, models: [...analysis.models, ...models] } };
}

/** The change with the graph for all cells, and after a refit, which gives `components`, with the layouts too. */
export async function withNeighbours(
  atlas: GrowingAtlas,
  change: Change,
  { added, components }: { readonly added?: CachedEmbedding; readonly components: CachedEmbedding[] },
  options: AppendOptions,
): Promise<Change> {
  const analysis = components.length > 0 ? change.analysis : undefined;
  const remade = analysis && (await remake(atlas, components, analysis, options));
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
