// Nearest neighbours, for graphs, layouts and labels. A query scans the lists of the centres that are nearest to it.
// Such an index is a few flat arrays, so threads can share it and a store can hold it.

import { kernels } from "../../kernels/index.ts";
import { type Arena, copyInto, withArena } from "../../kernels/memory.ts";
import type { Session } from "../../stream/contracts.ts";
import { defineJob } from "../../stream/registry.ts";
import { runJobs } from "../../stream/stage.ts";
import { type Neighbours, shared } from "./points.ts";

/** Plain data, so that a model can hold it. With a single list, a search is exact. */
export interface PointIndex {
  readonly width: number;
  /** Row-major, list after list. */
  readonly points: Float32Array;
  /** List i holds the points from starts[i] up to starts[i + 1]. */
  readonly starts: Uint32Array;
  /** Row-major, one for each list. */
  readonly centres: Float32Array;
  /** How many lists a query scans. */
  readonly probes: number;
}

export function exactIndex(points: Float32Array, width: number): PointIndex {
  return {
    width,
    points,
    starts: Uint32Array.of(0, points.length / width),
    centres: new Float32Array(width),
    probes: 1,
  };
}

const UNFILLED = 2 ** 32 - 1;
/** As many as stay in the cache while all queries pass over them. */
const POINTS_AT_ONCE = 512;

/** The best so far of some queries. */
class Scan {
  readonly ids: Uint32Array;
  readonly squares: Float32Array;
  readonly #index: PointIndex;
  readonly #k: number;
  readonly #queries: Float32Array;
  readonly #points: Float32Array;
  readonly #tiles: Float32Array;

  constructor(index: PointIndex, queries: Float32Array, k: number, arena: Arena) {
    const slots = (queries.length / index.width) * k;
    this.#index = index;
    this.#k = k;
    this.ids = arena.uint32(slots).fill(UNFILLED);
    this.squares = arena.float32(slots).fill(Infinity);
    this.#queries = arena.copyFloat32(queries);
    this.#points = arena.float32(POINTS_AT_ONCE * index.width);
    this.#tiles = arena.float32(POINTS_AT_ONCE * index.width);
  }

  /** `chosen` must lie in kernel memory. */
  offer(start: number, end: number, chosen: Uint32Array): void {
    const { points, width } = this.#index;
    for (let first = start; first < end && chosen.length > 0; first += POINTS_AT_ONCE) {
      const count = Math.min(POINTS_AT_ONCE, end - first);
      copyInto(this.#points, points.subarray(first * width, (first + count) * width));
      kernels.tilePoints(this.#points, count, width, this.#tiles);
      kernels.scanTiles(
        this.#tiles,
        count,
        width,
        first,
        this.#queries,
        chosen,
        chosen.length,
        this.#k,
        this.squares,
        this.ids,
      );
    }
  }
}

/** Sorts items by their groups. Group g has the members from starts[g] up to starts[g + 1]. */
export function groupItems(groups: Uint32Array, groupCount: number): { starts: Uint32Array; members: Uint32Array } {
  const starts = new Uint32Array(groupCount + 1);
  for (const group of groups) starts[group + 1]++;
  for (let group = 0; group < groupCount; group++) starts[group + 1] += starts[group];
  const [next, members] = [starts.slice(), new Uint32Array(groups.length)];
  for (let item = 0; item < groups.length; item++) members[next[groups[item]]++] = item;
  return { starts, members };
}

/** Indices count in the index's order. `k` is at most its number of points. No query's result depends on the others. */
export function nearest(index: PointIndex, queries: Float32Array, k: number): Neighbours {
  const { width, starts, centres, probes } = index;
  const [queryCount, listCount] = [queries.length / width, starts.length - 1];
  const probed =
    listCount > 1 ? nearest(exactIndex(centres, width), queries, probes).indices : new Uint32Array(queryCount);
  const byList = groupItems(probed, listCount);
  return withArena((arena) => {
    const scan = new Scan(index, queries, k, arena);
    const listQueries = arena.copyUint32(byList.members.map((probe) => probe / probes));
    for (let list = 0; list < listCount; list++)
      scan.offer(starts[list], starts[list + 1], listQueries.subarray(byList.starts[list], byList.starts[list + 1]));
    const starved = Array.from({ length: queryCount }, (_, query) => query).filter(
      (query) => scan.ids[query * k + k - 1] === UNFILLED,
    );
    for (const query of starved) {
      scan.ids.fill(UNFILLED, query * k, query * k + k);
      scan.squares.fill(Infinity, query * k, query * k + k);
    }
    scan.offer(0, starts[listCount], arena.copyUint32(starved));
    return { k, indices: scan.ids.slice(), distances: scan.squares.map(Math.sqrt) };
  });
}

const searchJob = defineJob<{ index: PointIndex; queries: Float32Array; k: number }, Neighbours>({
  name: "nearest",
  run: async ({ index, queries, k }) => nearest(index, queries, k),
});

/** Like `nearest`, on the workers. It yields the queries' results in runs, each with its first query. */
export function nearestInRuns(index: PointIndex, queries: Float32Array, k: number, session: Session) {
  const count = queries.length / index.width;
  const step = Math.max(16, Math.min(2_048, Math.floor(2 ** 19 / (k + index.probes)), Math.ceil(count / 8)));
  const firsts = Array.from({ length: Math.ceil(count / step) }, (_, run) => run * step);
  const runFrom = (first: number) => queries.slice(first * index.width, (first + step) * index.width);
  return runJobs(session, searchJob, firsts, (first) => ({ index, queries: runFrom(first), k }));
}

export async function nearestOnWorkers(
  index: PointIndex,
  queries: Float32Array,
  k: number,
  session: Session,
): Promise<Neighbours> {
  const slots = (queries.length / index.width) * k;
  const all = { k, indices: shared(Uint32Array, slots), distances: shared(Float32Array, slots) };
  for await (const [first, { indices, distances }] of nearestInRuns(index, queries, k, session)) {
    all.indices.set(indices, first * k);
    all.distances.set(distances, first * k);
  }
  return all;
}
