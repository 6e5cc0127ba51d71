// Lets the points of lists on scratch disk scan the lists around them. Each job takes a few lists that lie together.

import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { shared } from "../../stream/buffers.ts";
import type { Session } from "../../stream/contracts.ts";
import { type Dealt, DealtPartitions } from "../../stream/disk/dealt.ts";
import { partitionPath } from "../../stream/disk/partitions.ts";
import { withFile } from "../../stream/files.ts";
import { defineJob } from "../../stream/registry.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import { sum } from "../numerics/vectors.ts";
import { dealLinks, type LinkPlan } from "./links.ts";
import { FIELDS, FRESH, FROM_HOME, FULL, type ListPlan, ROW, SHORT, STATES, WORST } from "./lists.ts";
import type { Points } from "./points.ts";
import { POINTS_AT_ONCE, Scan, UNFILLED } from "./scan.ts";

/** Some points of one partition. */
interface Segment {
  readonly part: number;
  readonly first: number;
  readonly count: number;
}

interface Search {
  readonly prefix: string;
  /** The points in each partition. */
  readonly sizes: Uint32Array;
  readonly centres: Points;
  readonly reach: number;
  readonly k: number;
  readonly links: LinkPlan;
  readonly queries: readonly Segment[];
  /** The states of the points that they are compared with. */
  readonly among: readonly number[];
}

const ROUNDING_MARGIN = 1.001;

const wordsOf = ({ buffer, byteOffset, length }: Float32Array) => new Uint32Array(buffer, byteOffset, length);

function readQueries({ prefix, queries }: Search, stride: number, arena: Arena) {
  const count = sum(queries.map((segment) => segment.count));
  const values = arena.float32(count * stride);
  let end = 0;
  const spans = queries.map(({ part, first, count: length }) => {
    const [list, start] = [Math.floor(part / STATES), end];
    end += length;
    const target = values.subarray(start * stride, end * stride);
    withFile(partitionPath(prefix, part), "r", (file) => file.read(target, 4 * first * stride));
    return { list, start, end };
  });
  return { count, values, spans };
}

/** What the scan has found for each query, itself aside. */
function foundLinks(scan: Scan, rowOf: (query: number) => number, { k, links }: Search, arena: Arena): Dealt {
  const room = scan.all.length * k;
  const [rows, others, distances] = [arena.uint32(room), arena.uint32(room), arena.float32(room)];
  let count = 0;
  for (const query of scan.all) {
    const [row, most] = [rowOf(query), count + k];
    for (let slot = query * (k + 1); slot < (query + 1) * (k + 1) && count < most; slot++) {
      if (scan.ids[slot] === row || scan.ids[slot] === UNFILLED) continue;
      rows[count] = row;
      others[count] = scan.ids[slot];
      distances[count++] = Math.sqrt(scan.squares[slot]);
    }
  }
  return dealLinks(links, [rows.subarray(0, count), others, distances], arena);
}

const scanLists = defineJob<Search, Dealt>({
  name: "scanLists",
  isLocal: true,
  async run(search, { arena }) {
    const [{ prefix, sizes, reach, among }, { width, count: listCount }] = [search, search.centres];
    const [stride, slots, centres] = [width + FIELDS, search.k + 1, arena.copyFloat32(search.centres.values)];
    const { count, values, spans } = readQueries(search, stride, arena);
    const scan = new Scan({ values, stride }, width, centres, slots, arena);
    for (const query of scan.all)
      scan.squares.fill(values[query * stride + width + WORST], query * slots, (query + 1) * slots);
    const buffer = arena.float32(POINTS_AT_ONCE * stride);
    const words = wordsOf(buffer);
    const offer = (part: number, chosen: Uint32Array) =>
      withFile(partitionPath(prefix, part), "r", (file) => {
        for (let left = sizes[part]; left > 0; left -= POINTS_AT_ONCE) {
          const run = file.read(buffer.subarray(0, left * stride));
          for (let point = 0; point * stride < run.length; point++)
            scan.pointIds[point] = words[point * stride + width + ROW];
          scan.offer({ values: run, stride }, chosen);
        }
      });
    const partsOf = (list: number) => among.map((state) => STATES * list + state).filter((part) => sizes[part] > 0);

    for (const { list, start, end } of spans)
      for (const part of partsOf(list)) offer(part, scan.all.subarray(start, end));
    const bounds = arena.uint32(3 * spans.length);
    for (const [i, { list, start, end }] of spans.entries()) {
      let farthest = 0;
      for (let query = start; query < end; query++) {
        const [fromHome, worst] = [values[query * stride + width + FROM_HOME], scan.squares[(query + 1) * slots - 1]];
        farthest = Math.max(farthest, fromHome + Math.sqrt(fromHome * fromHome + reach * worst));
      }
      bounds.set([list, end, wordsOf(Float32Array.of(ROUNDING_MARGIN * farthest))[0]], 3 * i);
    }
    // Near lists come first, since the nearer a query's neighbours so far, the fewer lists it needs.
    const [middle, chosen] = [spans.find(({ end }) => end > count >> 1)?.list ?? 0, arena.uint32(count)];
    for (const list of [...Array(listCount).keys()].sort((a, b) => Math.abs(a - middle) - Math.abs(b - middle))) {
      const parts = partsOf(list);
      if (parts.length === 0) continue;
      const found = kernels.chooseQueries(
        values,
        stride,
        width,
        bounds,
        spans.length,
        centres,
        list,
        reach,
        slots,
        scan.squares,
        chosen,
      );
      if (found > 0) for (const part of parts) offer(part, chosen.subarray(0, found));
    }
    const fields = wordsOf(values);
    return foundLinks(scan, (query) => fields[query * stride + width + ROW], search, arena);
  },
});

/** The points of these states, in groups of `length`. */
function groupQueries(sizes: Uint32Array, states: readonly number[], length: number): Segment[][] {
  const groups: Segment[][] = [];
  let room = 0;
  for (const [part, size] of sizes.entries()) {
    for (let first = 0; first < size && states.includes(part % STATES); ) {
      if (room === 0) groups.push([]);
      room ||= length;
      const count = Math.min(room, size - first);
      groups[groups.length - 1].push({ part, first, count });
      [first, room] = [first + count, room - count];
    }
  }
  return groups;
}

/** Points that lack neighbours get all `k`. The others get those fresh points that are no farther than their last. */
export async function searchLists(
  lists: DealtPartitions,
  { points, centres, k }: ListPlan,
  { reach, links }: Pick<Search, "reach" | "links">,
  session: Session,
): Promise<DealtPartitions> {
  const stride = points.width + FIELDS;
  const sizes = shared(Uint32Array, lists.lengths.length);
  sizes.set(lists.lengths.map((words) => words / stride));
  const length = Math.ceil(Math.min(4_096, 2 ** 18 / Math.max(k, stride), Math.max(256, points.placed / 8)));
  const isAnyFresh = sizes.some((size, part) => size > 0 && part % STATES === FRESH);
  const jobs = [
    ...groupQueries(sizes, [FRESH, SHORT], length).map((queries) => ({ queries, among: [FRESH, SHORT, FULL] })),
    ...groupQueries(sizes, isAnyFresh ? [FULL] : [], length).map((queries) => ({ queries, among: [FRESH] })),
  ];
  const cellsOf = ({ queries }: Pick<Search, "queries">) => sum(queries.map(({ count }) => count));
  const advance = startStage(session, "Neighbours", sum(jobs.map(cellsOf)), "cells");
  const found = new DealtPartitions(Math.ceil(links.rows / links.blockLength), session);
  const common = { prefix: lists.prefix, sizes, centres, reach, k, links };
  for await (const [job, dealt] of runJobs(session, scanLists, jobs, (own) => ({ ...common, ...own }), {
    lookahead: 6,
  })) {
    found.take(dealt);
    advance(cellsOf(job));
  }
  return found;
}
