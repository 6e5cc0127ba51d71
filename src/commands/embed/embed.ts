import { isDeepStrictEqual } from "node:util";
import type { Model } from "../../algorithms/index.ts";
import { connectivities } from "../../algorithms/layouts/graph.ts";
import { LAYOUTS, type LayoutName, type LayoutSettings, layoutSettings } from "../../algorithms/layouts/methods.ts";
import { buildIndex, neighboursAmong } from "../../algorithms/neighbours/build-index.ts";
import { layoutModel, placeAmong } from "../../algorithms/neighbours/placement.ts";
import { type Points, VOTERS } from "../../algorithms/neighbours/points.ts";
import { nearestOnWorkers } from "../../algorithms/neighbours/search.ts";
import { PCA_SCORES } from "../../algorithms/pca/model.ts";
import type { Atlas, Change, ChangeLog } from "../../atlas/change-store.ts";
import { changeStore } from "../../atlas/change-store.ts";
import type { Analysis } from "../../atlas/fit.ts";
import { historyEntry } from "../../atlas/history.ts";
import { graphOrigins, savedGraphs } from "../../atlas/saved-graphs.ts";
import { type Basis, componentsOf, requireBasis, sampleScores, scoresIn } from "../../atlas/stored-scores.ts";
import { bytesOf } from "../../kernels/memory.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { gatherRows } from "../../stream/block.ts";
import type { Session } from "../../stream/contracts.ts";
import { dataError } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { planMemory } from "./capacity.ts";
import type { EmbedOptions } from "./options.ts";
import { EMBED_OPTIONS } from "./options.ts";

export interface EmbedResult extends ChangeLog {
  readonly store: string;
  /** Its name in `obsm`. */
  readonly embedding: string;
  readonly dimensions: number;
  readonly cells: number;
  /** Fewer than `cells` if the others were placed by their neighbours, in which case no graph was saved. */
  readonly cellsLaidOut: number;
  /** The share of the true neighbours that were found, estimated from 1,000 cells. 1 if the search was exact. */
  readonly recall: number;
}

const CELLS_IN_A_RUN = 1 << 13;

async function layOut(points: Points, name: LayoutName, settings: LayoutSettings, session: Session) {
  const method = LAYOUTS[name];
  const k = Math.min(points.count - 1, Math.max(settings.neighbors - 1, method.neighboursNeeded(settings)));
  const built = await buildIndex(points, k, session);
  const neighbours = await neighboursAmong(built, k, session);
  const graph = connectivities(neighbours, Math.min(settings.neighbors - 1, k));
  const coordinates = await method.layOut({ points, neighbours, graph }, settings, session);
  return { built, neighbours, graph, coordinates };
}

type Layout = Awaited<ReturnType<typeof layOut>>;

function* inRuns(coordinates: Float64Array, dimensions: number): Generator<Float64Array> {
  const step = CELLS_IN_A_RUN * dimensions;
  for (let at = 0; at < coordinates.length; at += step) yield coordinates.subarray(at, at + step);
}

/** A cell of the sample is its own nearest, and so keeps its place. */
async function* placeAll(pipeline: Pipeline, basis: Basis, { built, coordinates }: Layout, dimensions: number) {
  const known = gatherRows(coordinates, dimensions, built.order);
  const place = async (runs: readonly Float32Array[]) => {
    const { buffer, byteOffset, length } = Buffer.concat(runs.map(bytesOf));
    const queries = new Float32Array(buffer, byteOffset, length / 4);
    return placeAmong(await nearestOnWorkers(built.index, queries, VOTERS, pipeline.session), known, dimensions);
  };
  let [waiting, cells]: [Float32Array[], number] = [[], 0];
  for await (const { values, count } of scoresIn(pipeline, "Placing", basis)) {
    waiting.push(values);
    cells += count;
    if (cells < CELLS_IN_A_RUN) continue;
    yield await place(waiting);
    [waiting, cells] = [[], 0];
  }
  if (cells > 0) yield await place(waiting);
}

/** The layout's model takes the place of an earlier one, and is left out if no model gives its basis. */
function withLayout(analysis: Analysis, embedding: string, model?: Model): Analysis {
  const place = analysis.models.findIndex((each) => transformOf(each.kind).embedding?.(each)[0] === embedding);
  const models = [...analysis.models];
  models.splice(place < 0 ? models.length : place, 1, ...(model ? [model] : []));
  return { ...analysis, models };
}

async function addLayout(atlas: Atlas, method: LayoutName, settings: LayoutSettings, options: EmbedOptions) {
  const { path: store, session, input, state } = atlas;
  const [{ embedding }, { dimensions }, { cellCount }] = [LAYOUTS[method], settings, input.cells];
  const entry = historyEntry("embed", { inputs: [] }, { ...options, method }, EMBED_OPTIONS);
  const isRepeat = atlas.followsCrash && isDeepStrictEqual(state.derived[`obsm/${embedding}`]?.settings, entry.options);
  if (input.cells.embeddings?.has(embedding) && !options.overwrite && !isRepeat)
    throw dataError(store, `it has a layout ${embedding} already`, "pass `overwrite: true` to replace it");
  if (cellCount < 2) throw dataError(store, "one cell has no neighbours", "give a store with more");
  const [source, analysis] = [await atlas.source(), atlas.analysis()];
  const pipeline = await source.pipeline(session);
  const components = componentsOf(analysis?.models ?? []);
  const basis = requireBasis(pipeline, options.basis ?? components?.name ?? PCA_SCORES, options.components);
  const { most, limited } = planMemory(store, cellCount, basis, { method, settings }, options, session);

  const { points } = await sampleScores(pipeline, basis, most);
  const layout = await layOut(points, method, settings, limited);
  const isWhole = points.count === cellCount;
  const runs = isWhole
    ? inRuns(layout.coordinates, dimensions)
    : placeAll(await source.pipeline(limited), basis, layout, dimensions);
  const [names, quiet] = [
    { embedding, basis: basis.name, dimensions },
    { ...limited, progress: () => undefined },
  ];
  const model =
    basis.name === components?.name ? await layoutModel(names, points, layout.coordinates, quiet) : undefined;
  if (!model) session.notice(`${store}: no model gives ${basis.name}, so new cells cannot be placed in this layout.`);
  const origin = { command: "embed", settings: entry.options, from: [`obsm/${basis.name}`] };
  const change: Change = {
    entry,
    embeddings: [{ name: embedding, width: dimensions, runs }],
    ...(isWhole && savedGraphs(layout, settings, basis, session.seed)),
    analysis: analysis && withLayout(analysis, embedding, model),
    derived: { [`obsm/${embedding}`]: origin, ...(isWhole && graphOrigins(origin)) },
  };
  const figures = { dimensions, cells: cellCount, cellsLaidOut: points.count, recall: layout.built.recall };
  return { change, result: { store, embedding, ...figures } };
}

function embedStore(store: string, options: EmbedOptions): Promise<EmbedResult> {
  const { method = "umap" } = options;
  const settings = layoutSettings(method, options);
  return changeStore(store, { command: "embed", options, reads: [] }, (atlas) =>
    addLayout(atlas, method, settings, options),
  );
}

/** Adds a neighbour graph and a layout to a store, in one commit. Later cells are placed in the layout by its model. */
export function embed(store: string, options: EmbedOptions = {}): Promise<EmbedResult> {
  return runCommand("embed", EMBED_OPTIONS, store, options, embedStore);
}
