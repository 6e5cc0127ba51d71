// Keeps cellbrook's own neighbour graph in step with a store's cells. It reads scores, and never counts.

import { connectivities, graphBytes } from "../algorithms/layouts/graph.ts";
import { type Neighbours, type Points, shared } from "../algorithms/neighbours/points.ts";
import { completeNeighbours, noNeighbours, offerNeighbour } from "../algorithms/neighbours/update.ts";
import type { CachedEmbedding } from "../store/cached-embedding.ts";
import type { MemoryNeed } from "../stream/contracts.ts";
import { plural } from "../stream/errors.ts";
import type { CellGraph } from "../stream/extras.ts";
import type { Atlas, Change } from "./change-store.ts";
import { graphOrigins, graphSettings, hasNeighbourGraph, NEIGHBOUR_GRAPHS, savedGraphs } from "./saved-graphs.ts";
import type { Origins } from "./state.ts";
import { type Basis, cachedScores, scoresIn } from "./stored-scores.ts";

type Store = Pick<Atlas, "path" | "input" | "extras" | "state" | "session" | "source">;

export interface OwnGraph {
  readonly origin: Origins[string];
  readonly basis: Basis;
  readonly neighbors: number;
  readonly seed: number;
}

/** Undefined unless the store has a graph that cellbrook made, and the embedding that it was made of. */
export function ownGraph({ input, extras, state }: Store): OwnGraph | undefined {
  const origin = state.derived[`obsp/${NEIGHBOUR_GRAPHS[0]}`];
  if (!origin || !hasNeighbourGraph(extras)) return undefined;
  const { name, components = Infinity, neighbors, seed } = graphSettings(origin);
  const width = input.cells.embeddings?.get(name);
  return width ? { origin, basis: { name, width: Math.min(width, components) }, neighbors, seed } : undefined;
}

/** The points as read and as indexed, the neighbours as stored and as found, and the graph. */
export function memoryForGraph({ basis, neighbors }: OwnGraph, cellCount: number): MemoryNeed {
  return {
    what: `The neighbour graph of ${plural(cellCount, "cell")}`,
    driverBytes: cellCount * (8 * basis.width + 16 * neighbors + graphBytes(neighbors) + 32),
  };
}

export interface GraphCells {
  /** Which stored cells stay, by their rows in the store. Default: all. */
  readonly keeps?: ((row: number) => boolean) | "none";
  /** The graph's basis for the cells that follow those. */
  readonly added?: CachedEmbedding;
}

/** A cell that has no place in the basis is no point. */
interface Placed {
  readonly points: Points;
  readonly cellCount: number;
  /** For each point, its row after the change. */
  readonly rows: Uint32Array;
  /** For each stored row, its point or -1. */
  readonly storedPoints: Int32Array;
}

async function placeCells(store: Store, basis: Basis, storedCount: number, cells: GraphCells): Promise<Placed> {
  const [{ width }, { keeps, added }] = [basis, cells];
  const room = storedCount + (added?.cellCount ?? 0);
  const [values, rows] = [shared(Float32Array, room * width), new Uint32Array(room)];
  const storedPoints = new Int32Array(storedCount).fill(-1);
  const pipeline = storedCount > 0 && (await (await store.source()).pipeline(store.session));
  const parts = [
    pipeline ? scoresIn(pipeline, "Reading scores", basis, [], true) : [],
    added ? cachedScores(added, width).runs("Reading scores") : [],
  ];
  let [read, cellCount, count] = [0, 0, 0];
  for (const runs of parts) {
    for await (const run of runs) {
      for (let cell = 0; cell < run.count; cell++, read++) {
        if (read < storedCount && typeof keeps === "function" && !keeps(read)) continue;
        const scores = run.values.subarray(cell * width, (cell + 1) * width);
        rows[count] = cellCount++;
        if (!scores.every(Number.isFinite)) continue;
        if (read < storedCount) storedPoints[read] = count;
        values.set(scores, width * count++);
      }
    }
  }
  const points = { count, width, values: values.subarray(0, count * width) };
  return { points, cellCount, rows: rows.subarray(0, count), storedPoints };
}

function isDistance(stated: number, { width, values }: Points, a: number, b: number): boolean {
  let squares = 0;
  for (let j = 0; j < width; j++) squares += (values[a * width + j] - values[b * width + j]) ** 2;
  return Math.abs(Math.sqrt(squares) - stated) <= 1e-4 * stated;
}

/** The stored links between cells that stay. None, if another program has moved the cells since. */
async function knownNeighbours({ input }: Store, { points, storedPoints }: Placed, k: number): Promise<Neighbours> {
  const known = noNeighbours(points.count, k);
  const stored = storedPoints.length > 0 && (await input.cells.readGraph?.(NEIGHBOUR_GRAPHS[0]));
  if (!stored) return known;
  const { offsets, indices, weights } = stored;
  for (const [row, point] of storedPoints.entries()) {
    for (let link = offsets[row]; point >= 0 && link < offsets[row + 1]; link++) {
      const other = storedPoints[indices[link]];
      if (!(other >= 0) || other === point) continue;
      if (link === offsets[row] && !isDistance(weights[link], points, point, other))
        return noNeighbours(points.count, k);
      offerNeighbour(known, point, other, weights[link]);
    }
  }
  return known;
}

/** Cells that are no points get no links. */
function amongCells(graph: CellGraph, { rows, cellCount }: Placed): CellGraph {
  if (rows.length === cellCount) return graph;
  const offsets = new Uint32Array(cellCount + 1);
  for (const [point, row] of rows.entries()) offsets[row + 1] = graph.offsets[point + 1] - graph.offsets[point];
  for (let row = 0; row < cellCount; row++) offsets[row + 1] += offsets[row];
  return { offsets, indices: graph.indices.map((point) => rows[point]), weights: graph.weights };
}

/**
 * The graph that `embed` would make of these cells with its stored settings, as parts of a `Change`. Call it within
 * `changeStore`, and spread the result into the change:
 * - `{ keeps: (row) => … }` for a subset. Only the cells that lose a neighbour are searched for again.
 * - `{ added }` for new cells, which may also become neighbours of the stored ones.
 * - `{ keeps: "none", added }` to make it anew from other scores.
 *
 * Undefined if the store has no graph of cellbrook's, or fewer than two cells are left. Layouts are not touched.
 */
export async function updatedGraph(
  store: Store,
  cells: GraphCells,
): Promise<Required<Pick<Change, "graphs" | "saved" | "derived">> | undefined> {
  const own = ownGraph(store);
  if (!own) return undefined;
  const [{ origin, neighbors, seed }, { keeps, added }] = [own, cells];
  const basis = { ...own.basis, width: Math.min(own.basis.width, added?.width ?? Infinity) };
  const storedCount = keeps === "none" ? 0 : store.input.cells.cellCount;
  const release = store.session.reserve(memoryForGraph(own, storedCount + (added?.cellCount ?? 0)));
  try {
    const placed = await placeCells(store, basis, storedCount, cells);
    const k = Math.min(neighbors, placed.points.count) - 1;
    if (k < 1) return undefined;
    const neighbours = await knownNeighbours(store, placed, k);
    await completeNeighbours(placed.points, neighbours, { ...store.session, seed });
    const { graphs, saved } = savedGraphs({ neighbours, graph: connectivities(neighbours, k) }, own, basis, seed);
    const unplaced = placed.cellCount - placed.points.count;
    if (unplaced > 0)
      store.session.notice(
        `${store.path}: the graph has no neighbours for ${plural(unplaced, "cell")} without ${basis.name}.`,
      );
    return {
      graphs: new Map(Array.from(graphs, ([name, graph]) => [name, amongCells(graph, placed)])),
      saved,
      derived: graphOrigins(origin),
    };
  } finally {
    release();
  }
}
