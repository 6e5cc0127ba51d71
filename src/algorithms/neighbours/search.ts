// Nearest neighbours among points in memory, for layouts and labels. A query scans the lists of the centres that are nearest to it.
// Such an index is a few flat arrays, so threads can share it and a store can hold it.

import { copyInto, withArena } from "../../kernels/memory.ts";
import { shared } from "../../stream/buffers.ts";
import type { Session } from "../../stream/contracts.ts";
import { defineJob } from "../../stream/registry.ts";
import { type RowBlock, rowBlocks } from "../../stream/row-blocks.ts";
import { runJobs } from "../../stream/stage.ts";
import type { Neighbours } from "./points.ts";
import { POINTS_AT_ONCE, Scan, UNFILLED } from "./scan.ts";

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
    const own = { values: arena.copyFloat32(queries), stride: width };
    const scan = new Scan(own, width, arena.copyFloat32(centres), k, arena);
    const buffer = arena.float32(POINTS_AT_ONCE * width);
    const offer = (start: number, end: number, chosen: Uint32Array) => {
      for (let first = start; first < end && chosen.length > 0; first += POINTS_AT_ONCE) {
        const run = index.points.subarray(first * width, Math.min(end, first + POINTS_AT_ONCE) * width);
        scan.offerFrom(first, { values: copyInto(buffer.subarray(0, run.length), run), stride: width }, chosen);
      }
    };
    const listQueries = arena.copyUint32(byList.members.map((probe) => probe / probes));
    for (let list = 0; list < listCount; list++)
      offer(starts[list], starts[list + 1], listQueries.subarray(byList.starts[list], byList.starts[list + 1]));
    const starved = Array.from({ length: queryCount }, (_, query) => query).filter(
      (query) => scan.ids[query * k + k - 1] === UNFILLED,
    );
    for (const query of starved) {
      scan.ids.fill(UNFILLED, query * k, query * k + k);
      scan.squares.fill(Infinity, query * k, query * k + k);
    }
    offer(0, starts[listCount], arena.copyUint32(starved));
    return { k, indices: scan.ids.slice(), distances: scan.squares.map(Math.sqrt) };
  });
}

const searchJob = defineJob<{ index: PointIndex; queries: Float32Array; k: number }, Neighbours>({
  name: "nearest",
  run: async ({ index, queries, k }) => nearest(index, queries, k),
});

/** Like `nearest`, on the workers. */
export async function nearestOnWorkers(
  index: PointIndex,
  queries: Float32Array,
  k: number,
  session: Session,
): Promise<Neighbours> {
  const count = queries.length / index.width;
  const step = Math.max(16, Math.min(2_048, Math.floor(2 ** 19 / (k + index.probes)), Math.ceil(count / 8)));
  const argsOf = ({ first }: RowBlock) => ({
    index,
    queries: queries.slice(first * index.width, (first + step) * index.width),
    k,
  });
  const slots = count * k;
  const all = { k, indices: shared(Uint32Array, slots), distances: shared(Float32Array, slots) };
  for await (const [{ first }, { indices, distances }] of runJobs(session, searchJob, rowBlocks(count, step), argsOf)) {
    all.indices.set(indices, first * k);
    all.distances.set(distances, first * k);
  }
  return all;
}
