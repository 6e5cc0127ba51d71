import { isDeepStrictEqual } from "node:util";
import type { Model } from "../../algorithms/index.ts";
import { LAYOUTS, type LayoutName, layoutSettings } from "../../algorithms/layouts/methods.ts";
import { layoutModels } from "../../algorithms/neighbours/placement.ts";
import { PCA_SCORES } from "../../algorithms/pca/model.ts";
import type { Atlas, Change, ChangeLog } from "../../atlas/change-store.ts";
import { changeStore } from "../../atlas/change-store.ts";
import { allComponents } from "../../atlas/components.ts";
import type { Analysis } from "../../atlas/fit.ts";
import { historyEntry } from "../../atlas/history.ts";
import { graphChange, neighbourGraph } from "../../atlas/neighbour-graph.ts";
import { originsOf } from "../../atlas/state.ts";
import { requireBasis } from "../../atlas/stored-scores.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { foldedName } from "../../store/output/staging.ts";
import { dataError, usageError } from "../../stream/errors.ts";
import { transformOf } from "../../stream/registry.ts";
import { planMemory } from "./capacity.ts";
import { type LayoutPlan, makeLayout } from "./layout.ts";
import type { EmbedOptions } from "./options.ts";
import { EMBED_OPTIONS } from "./options.ts";

export interface EmbedResult extends ChangeLog {
  readonly store: string;
  /** Its name in `obsm`. */
  readonly embedding: string;
  readonly dimensions: number;
  readonly cells: number;
  /** Fewer than `cells` if the others were placed by their neighbours. */
  readonly cellsLaidOut: number;
  /** The share of the true neighbours that were found, estimated from 1,000 cells. 1 if the search was exact. */
  readonly recall: number;
}

/** The layout's model takes the place of an earlier one, and is left out if no model gives its basis. */
function withLayout(analysis: Analysis, embedding: string, model?: Model): Analysis {
  const place = analysis.models.findIndex((each) => transformOf(each.kind).embedding?.(each)[0] === embedding);
  const models = [...analysis.models];
  models.splice(place < 0 ? models.length : place, 1, ...(model ? [model] : []));
  return { ...analysis, models };
}

function embeddingName({ name }: EmbedOptions, method: LayoutName): string {
  if (name === undefined) return LAYOUTS[method].embedding;
  const plain = name.replace(/^X_/, "");
  if (/^[\p{L}\p{N}_.-]{1,50}$/u.test(plain) && !plain.endsWith(".")) return `X_${plain}`;
  throw usageError(
    `\`name\` must be at most 50 letters, digits, dots, dashes or underscores, not ${JSON.stringify(name)}.`,
  );
}

/** Not even `overwrite` replaces these. */
function refuseTakenName({ path, input, analysis }: Atlas, embedding: string, basis: string): void {
  const models = analysis()?.models ?? [];
  const twin = [...(input.cells.embeddings?.keys() ?? [])].find((name) => foldedName(name) === foldedName(embedding));
  const isOfModel =
    `obsm/${embedding}` in originsOf(models) && !layoutModels(models).some((model) => model.embedding === embedding);
  if (isOfModel || embedding === basis || (twin ?? embedding) !== embedding)
    throw dataError(
      path,
      `a layout ${embedding} cannot take the place of its ${twin ?? embedding}`,
      "give another `name`",
    );
}

async function addLayout(atlas: Atlas, request: LayoutPlan, options: EmbedOptions) {
  const { path: store, session, input, state } = atlas;
  const [{ embedding, method }, { dimensions }, { cellCount }] = [request, request.settings, input.cells];
  const [source, analysis] = [await atlas.source(), atlas.analysis()];
  const components = allComponents(analysis?.models ?? []);
  const basisName = options.basis ?? components.at(-1)?.name ?? PCA_SCORES;
  refuseTakenName(atlas, embedding, basisName);
  const entry = historyEntry("embed", { inputs: [] }, { ...options, method }, EMBED_OPTIONS);
  const isRepeat = atlas.followsCrash && isDeepStrictEqual(state.derived[`obsm/${embedding}`]?.settings, entry.options);
  if (input.cells.embeddings?.has(embedding) && !options.overwrite && !isRepeat)
    throw dataError(
      store,
      `it has a layout ${embedding} already`,
      "pass `overwrite: true` to replace it, or give the new one a `name`",
    );
  const basis = requireBasis(await source.pipeline(session), basisName, options.components);
  const { most, limited } = planMemory(store, cellCount, method, options, session);
  const graph = await neighbourGraph(atlas, { basis, neighbors: request.settings.neighbors, seed: session.seed });
  const { placed, model, cellsLaidOut } = await makeLayout(graph, request, most, limited);
  const placesNewCells = components.some(({ name }) => name === basis.name);
  if (!placesNewCells)
    session.notice(`${store}: no model gives ${basis.name}, so new cells cannot be placed in this layout.`);
  const origin = { command: "embed", settings: entry.options, from: [`obsm/${basis.name}`] };
  const saved = graphChange(atlas, graph, { command: "embed", replaceGraph: options.replaceGraph });
  const change: Change = {
    entry,
    embeddings: [{ name: embedding, width: dimensions, runs: placed.runs() }],
    ...saved,
    analysis: analysis && withLayout(analysis, embedding, placesNewCells ? model : undefined),
    derived: { [`obsm/${embedding}`]: origin, ...saved?.derived },
  };
  return { change, result: { store, embedding, dimensions, cells: cellCount, cellsLaidOut, recall: graph.recall } };
}

function embedStore(store: string, options: EmbedOptions): Promise<EmbedResult> {
  const { method = "umap" } = options;
  const request = { embedding: embeddingName(options, method), method, settings: layoutSettings(method, options) };
  return changeStore(store, { command: "embed", options, reads: [] }, (atlas) => addLayout(atlas, request, options));
}

/** Adds a neighbour graph and a layout to a store, in one commit. Later cells are placed in the layout by its model. */
export function embed(store: string, options: EmbedOptions = {}): Promise<EmbedResult> {
  return runCommand("embed", EMBED_OPTIONS, store, options, embedStore);
}
