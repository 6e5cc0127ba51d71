// Makes cellbrook's own neighbour graph, and keeps it in step with a store's cells. It reads scores, and never counts.

import { findNeighbours } from "../algorithms/neighbours/all-neighbours.ts";
import { MOST_FOR_EXACT } from "../algorithms/neighbours/build-index.ts";
import { connectivities } from "../algorithms/neighbours/connectivities.ts";
import { type PointFile, PointWriter } from "../algorithms/neighbours/point-file.ts";
import { leadingScores } from "../algorithms/neighbours/points.ts";
import { areStillNeighbours, drawTrials } from "../algorithms/neighbours/trials.ts";
import type { CachedEmbedding } from "../store/cached-embedding.ts";
import { checksumOf } from "../store/codecs/crc32c.ts";
import { partRows } from "../store/output/part-rows.ts";
import { bytesOf } from "../stream/buffers.ts";
import type { Session } from "../stream/contracts.ts";
import { type GraphFile, GraphWriter, graphRuns } from "../stream/disk/graph-file.ts";
import { dataError, plural } from "../stream/errors.ts";
import { keptAmong } from "../stream/kept-rows.ts";
import type { Atlas, Change } from "./change-store.ts";
import type { Basis } from "./components.ts";
import { runsOf } from "./output/stacked-parts.ts";
import {
  graphOrigins,
  graphSettings,
  hasNeighbourGraph,
  NEIGHBOUR_GRAPHS,
  type NeighbourSettings,
  savedSettings,
} from "./saved-graphs.ts";
import type { Origins } from "./state.ts";
import { scoresIn } from "./stored-scores.ts";

type Store = Pick<Atlas, "path" | "input" | "extras" | "state" | "session" | "source">;

const [DISTANCES, CONNECTIVITIES] = NEIGHBOUR_GRAPHS;

export interface OwnGraph extends NeighbourSettings {
  readonly origin: Origins[string];
}

/** Undefined unless the store has a graph that cellbrook made, and the embedding that it was made of. */
export function ownGraph({ input, extras, state }: Store): OwnGraph | undefined {
  const origin = state.derived[`obsp/${DISTANCES}`];
  if (!origin || !hasNeighbourGraph(extras)) return undefined;
  const { name, components = Infinity, neighbors, seed } = graphSettings(origin);
  const width = input.cells.embeddings?.get(name);
  return width ? { origin, basis: { name, width: Math.min(width, components) }, neighbors, seed } : undefined;
}

export function areSameSettings(a: NeighbourSettings, b: NeighbourSettings): boolean {
  const spell = ({ basis, neighbors, seed }: NeighbourSettings) => [basis.name, basis.width, neighbors, seed].join();
  return spell(a) === spell(b);
}

/** The links of `obsp/NAME` among the `kept` cells, in their stored order. Undefined if there is no such matrix. */
export async function storedGraph(
  { path: label, input: { cells }, extras, session }: Omit<Store, "state" | "source">,
  name: string,
  kept?: Uint32Array,
): Promise<GraphWriter | undefined> {
  const [path, { cellCount: rows }] = [`obsp/${name}`, cells];
  const part = (await cells.openParts?.(extras.omitted, (each) => each === path))?.get(path);
  if (part?.form !== "matrix") return undefined;
  const runs = await runsOf({ part, rows, keptRows: rows, label, kept, linksFrom: 0 }, session);
  const graph = new GraphWriter(session);
  const task = { path, runs, width: rows, isDense: false, blockSize: session.blockSize };
  for await (const { offsets, genes, values } of partRows(task)) {
    graph.add({ offsets, indices: genes, weights: new Float32Array(values) });
    session.signal?.throwIfAborted();
  }
  return graph;
}

/** All its parts are on scratch disk. A cell without a place in the basis has no links. */
export interface NeighbourGraph extends NeighbourSettings {
  readonly points: PointFile;
  readonly distances: GraphFile;
  readonly connectivities: GraphFile;
  /** The share of the true neighbours that were found. 1 if the search was exact. */
  readonly recall: number;
  /** Whether the store holds just this graph. */
  readonly isStored: boolean;
}

/** Of at least two placed points. `earlier` are neighbours that were found before. */
export async function graphOfPoints(
  points: PointFile,
  { basis, neighbors, seed }: NeighbourSettings,
  session: Session,
  earlier?: GraphFile,
): Promise<NeighbourGraph> {
  const found = await findNeighbours(points, Math.min(neighbors, points.placed) - 1, { ...session, seed }, { earlier });
  const graph = await connectivities(found.distances, session);
  return { basis, neighbors, seed, points, ...found, connectivities: graph, isStored: found.distances === earlier };
}

function addCached(points: PointWriter, cached: CachedEmbedding): PointWriter {
  for (const run of cached.runs()) points.add(leadingScores(run, run.length / cached.width, points.width));
  return points;
}

export function pointsOf(cached: CachedEmbedding, width: number, session: Session): PointFile {
  return addCached(new PointWriter(width, session), cached);
}

export interface GraphCells {
  /** A bit for each stored cell that stays. Default: all do. */
  readonly kept?: Uint32Array;
  /** The graph's basis for the cells that follow those. */
  readonly added?: CachedEmbedding;
}

/** Without `cells`, every stored cell must have a place. */
async function storedPoints({ source, session }: Store, basis: Basis, cells?: GraphCells): Promise<PointFile> {
  const [{ width }, { kept, added } = {}] = [basis, cells];
  const [pipeline, points] = [await (await source()).pipeline(session), new PointWriter(width, session)];
  let first = 0;
  for await (const { values, count } of scoresIn(pipeline, "Reading scores", basis, [], cells !== undefined)) {
    const rows = keptAmong(kept, first, count);
    if (kept) for (const [to, row] of rows.entries()) values.copyWithin(to * width, row * width, (row + 1) * width);
    points.add(values.subarray(0, rows.length * width));
    first += count;
  }
  return added ? addCached(points, added) : points;
}

function checksumOfLinks(...graphs: GraphFile[]): number {
  let checksum = 0;
  for (const graph of graphs)
    for (const run of graphRuns(graph))
      for (const values of [run.offsets, run.indices, run.weights]) checksum = checksumOf(bytesOf(values), checksum);
  return checksum;
}

/** The store's own graph with these `distances`, if no link and no point has changed since it was saved. */
async function intactGraph(store: Store, own: OwnGraph, points: PointFile, distances: GraphFile) {
  const { origin, ...settings } = own;
  const connectivities = origin.search && (await storedGraph(store, CONNECTIVITIES));
  if (!connectivities || checksumOfLinks(distances, connectivities) !== origin.search?.checksum) return undefined;
  if (!areStillNeighbours(distances, points, drawTrials(points, { ...store.session, seed: own.seed })))
    return undefined;
  return { ...settings, points, distances, connectivities, recall: origin.search.recall, isStored: true };
}

/** Undefined if fewer than two of the cells have a place. */
async function graphOfCells(store: Store, settings: NeighbourSettings, cells?: GraphCells) {
  const [{ session }, { basis }, { kept } = {}] = [store, settings, cells];
  const points = await storedPoints(store, basis, cells);
  if (points.placed < 2) return undefined;
  if (points.placed < points.count)
    session.notice(
      `${store.path}: the graph has no neighbours for ${plural(points.count - points.placed, "cell")} without ${basis.name}.`,
    );
  const own = ownGraph(store);
  const earlier = own && areSameSettings(own, settings) ? await storedGraph(store, DISTANCES, kept) : undefined;
  earlier?.addEmpty(points.count - earlier.cellCount);
  const intact = own && earlier && !cells ? await intactGraph(store, own, points, earlier) : undefined;
  const graph = intact ?? (await graphOfPoints(points, settings, session, earlier));
  return cells ? { ...graph, isStored: false } : graph;
}

/**
 * The graph of the store's cells, or of the `kept` ones alone, numbered among themselves. What the stored graph holds is
 * not searched for again, if it has these settings.
 */
export async function neighbourGraph(
  store: Store,
  settings: NeighbourSettings,
  kept?: Uint32Array,
): Promise<NeighbourGraph> {
  const graph = await graphOfCells(store, settings, kept && { kept });
  if (graph) return graph;
  throw dataError(store.path, "one cell has no neighbours", kept ? "choose more cells" : "give a store with more");
}

export type GraphChange = Required<Pick<Change, "graphs" | "saved" | "derived">>;

export function savedGraph(graph: NeighbourGraph, { search, ...origin }: Origins[string]): GraphChange {
  const { recall, distances, connectivities, points } = graph;
  const isLarge = points.placed > MOST_FOR_EXACT;
  return {
    graphs: new Map([
      [DISTANCES, distances],
      [CONNECTIVITIES, connectivities],
    ]),
    saved: savedSettings({ ...graph, neighbors: Math.min(graph.neighbors, points.placed) }),
    derived: graphOrigins(
      isLarge ? { ...origin, search: { recall, checksum: checksumOfLinks(distances, connectivities) } } : origin,
    ),
  };
}

/** What saves the graph of all cells. Nothing, if the store holds it already, or another program's that is to stay. */
export function graphChange(
  { path, input, extras, state, session }: Store,
  graph: NeighbourGraph,
  { command, replaceGraph }: { command: string; replaceGraph?: boolean },
): GraphChange | undefined {
  if (graph.isStored && extras.omitted.includes(`obsp/${CONNECTIVITIES}`)) return undefined;
  if (hasNeighbourGraph(extras) && !(`obsp/${DISTANCES}` in state.derived) && !replaceGraph) {
    session.notice(
      `Warning: ${path}: its neighbour graph is another program's, and stays as it is; pass \`replaceGraph: true\` to save cellbrook's in its place.`,
    );
    return undefined;
  }
  const { basis, neighbors, seed } = graph;
  const isNarrowed = basis.width !== input.cells.embeddings?.get(basis.name);
  const settings = { neighbors, seed, ...(isNarrowed && { components: basis.width }) };
  return savedGraph(graph, { command, settings, from: [`obsm/${basis.name}`] });
}

/**
 * The store's graph for these cells. Only those that are new or lose a neighbour are searched for among all. Undefined if
 * it has no graph of cellbrook's, or fewer than two cells are left. Layouts are not touched.
 */
export async function updatedGraph(store: Store, cells: GraphCells): Promise<GraphChange | undefined> {
  const own = ownGraph(store);
  const graph = own && (await graphOfCells(store, own, cells));
  return graph && savedGraph(graph, own.origin);
}
