// Weighs each point's links to its neighbours, and joins them with the links that point back, through scratch disk.

import { copyInto, discard, largeBuffers } from "../../stream/buffers.ts";
import type { Session } from "../../stream/contracts.ts";
import { type Dealt, DealtPartitions } from "../../stream/disk/dealt.ts";
import {
  type CellGraph,
  type GraphFile,
  GraphWriter,
  HEAP,
  readGraphRows,
  removeGraph,
} from "../../stream/disk/graph-file.ts";
import type { Partition } from "../../stream/disk/partitions.ts";
import { defineJob } from "../../stream/registry.ts";
import { type RowBlock, rowBlocks } from "../../stream/row-blocks.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import { dealLinks, joinRows, type LinkPlan, planLinks, readLinks } from "./links.ts";

/** Fills `weights` from one point's distances to its neighbours. Both are in kernel memory. */
export type Weigh = (distances: Float32Array, weights: Float32Array) => void;

export interface LinkRule<Settings> {
  readonly name: string;
  weigher(settings: Settings): Weigh;
  /** Joins a link's two directions, in either order, of which one may be 0. */
  combine(forth: number, back: number): number;
}

function sortRow(indices: Uint32Array, weights: Float32Array, start: number, end: number): void {
  for (let link = start + 1; link < end; link++) {
    const [index, weight] = [indices[link], weights[link]];
    let to = link;
    for (; to > start && indices[to - 1] > index; to--) {
      indices[to] = indices[to - 1];
      weights[to] = weights[to - 1];
    }
    indices[to] = index;
    weights[to] = weight;
  }
}

/** Of two graphs with ascending rows. Links that come to weigh nothing are left out. */
function union(own: CellGraph, back: CellGraph, combine: LinkRule<unknown>["combine"]): CellGraph {
  const [count, room] = [own.offsets.length - 1, own.indices.length + back.indices.length];
  const [offsets, indices, weights] = [HEAP.uint32(count + 1), HEAP.uint32(room), HEAP.float32(room)];
  for (let row = 0, a = 0, b = 0, to = 0; row < count; offsets[++row] = to) {
    const [ownEnd, backEnd] = [own.offsets[row + 1], back.offsets[row + 1]];
    while (a < ownEnd || b < backEnd) {
      const isOwn = b === backEnd || (a < ownEnd && own.indices[a] <= back.indices[b]);
      indices[to] = isOwn ? own.indices[a] : back.indices[b];
      const isBack = b < backEnd && back.indices[b] === indices[to];
      weights[to] = combine(isOwn ? own.weights[a++] : 0, isBack ? back.weights[b++] : 0);
      if (weights[to] > 0) to++;
    }
  }
  return { offsets, indices, weights };
}

/** Returns the function that makes such a graph of neighbours. Its rows ascend. */
export function defineGraphJobs<Settings = void>({ name, weigher, combine }: LinkRule<Settings>) {
  type Weighing = RowBlock & { neighbours: GraphFile; settings: Settings; plan: LinkPlan };
  const weighLinks = defineJob<Weighing, { own: CellGraph; back: Dealt }>({
    name: `${name}Weights`,
    isLocal: true,
    async run({ neighbours, settings, plan, first, count }, { arena }) {
      const [own, weigh] = [readGraphRows(neighbours, first, count), weigher(settings)];
      const [distances, rows] = [arena.copyFloat32(own.weights), arena.uint32(own.indices.length)];
      const weights = arena.float32(distances.length);
      for (let row = 0; row < count; row++) {
        const [start, end] = [own.offsets[row], own.offsets[row + 1]];
        if (end > start) weigh(distances.subarray(start, end), weights.subarray(start, end));
        sortRow(own.indices, weights, start, end);
        rows.fill(first + row, start, end);
      }
      copyInto(own.weights, weights);
      return { own, back: dealLinks(plan, [own.indices, rows, own.weights], arena) };
    },
  });
  const joinLinks = defineJob<RowBlock & { links: Partition; directed: GraphFile }, CellGraph>({
    name: `${name}Union`,
    isLocal: true,
    run: async ({ links, directed, ...block }, { arena }) =>
      union(readGraphRows(directed, block.first, block.count, arena), readLinks(links, block, arena), combine),
  });

  return async (neighbours: GraphFile, session: Session, settings: Settings): Promise<GraphFile> => {
    const { cellCount, linkCount } = neighbours;
    const plan = planLinks(cellCount, linkCount / cellCount);
    const blocks = rowBlocks(cellCount, plan.blockLength);
    const [directed, links] = [new GraphWriter(session), new DealtPartitions(blocks.length, session)];
    const advance = startStage(session, "Graph", cellCount, "cells");
    const argsOf = (block: RowBlock) => ({ ...block, neighbours, settings, plan });
    for await (const [block, { own, back }] of runJobs(session, weighLinks, blocks, argsOf, { lookahead: 1 })) {
      directed.add(own);
      discard(largeBuffers(own));
      links.take(back);
      advance(block.count);
    }
    const graph = await joinRows(links, plan, joinLinks, { directed }, session);
    removeGraph(directed);
    return graph;
  };
}
