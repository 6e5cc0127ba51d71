// Sorts links by the rows that they are to join, through scratch disk.

import type { Arena } from "../../kernels/memory.ts";
import { discard, largeBuffers } from "../../stream/buffers.ts";
import type { Job, Session } from "../../stream/contracts.ts";
import { type Dealt, type DealtPartitions, deal } from "../../stream/disk/dealt.ts";
import { type CellGraph, type GraphFile, GraphWriter } from "../../stream/disk/graph-file.ts";
import type { Partition } from "../../stream/disk/partitions.ts";
import { withFile } from "../../stream/files.ts";
import { type RowBlock, rowBlocks } from "../../stream/row-blocks.ts";
import { runJobs } from "../../stream/stage.ts";

/** How links are partitioned: by blocks of so many of the `rows`. */
export interface LinkPlan {
  readonly rows: number;
  readonly blockLength: number;
}

export function planLinks(rows: number, linksInRow: number): LinkPlan {
  return { rows, blockLength: Math.max(256, Math.min(Math.ceil(2 ** 18 / linksInRow), Math.ceil(rows / 4))) };
}

/** Each link is to join a row, and has a column and a value. */
export function dealLinks(
  { rows: rowCount, blockLength }: LinkPlan,
  [rows, columns, values]: readonly [Uint32Array, Uint32Array, Float32Array],
  arena: Arena,
): Dealt {
  const places = arena.uint32(rows.length);
  for (let link = 0; link < rows.length; link++) places[link] = rows[link] / blockLength;
  const dealt = deal(places, Math.ceil(rowCount / blockLength), 3);
  const [{ words }, bits] = [dealt, new Uint32Array(values.buffer, values.byteOffset, values.length)];
  for (let link = 0; link < rows.length; link++) {
    const at = places[link];
    words[at] = rows[link];
    words[at + 1] = columns[link];
    words[at + 2] = bits[link];
  }
  return dealt;
}

/** The links of a block. Those of a row keep the order in which they were dealt. */
export function readLinks([path]: Partition, { first, count }: RowBlock, arena: Arena): CellGraph {
  const words = path ? withFile(path, "r", (file) => file.read(arena.uint32(file.size / 4))) : new Uint32Array(0);
  const offsets = arena.uint32(count + 2).fill(0);
  for (let at = 0; at < words.length; at += 3) offsets[words[at] - first + 2]++;
  for (let row = 2; row <= count; row++) offsets[row] += offsets[row - 1];
  const [indices, bits] = [arena.uint32(words.length / 3), arena.uint32(words.length / 3)];
  for (let at = 0; at < words.length; at += 3) {
    const link = offsets[words[at] - first + 1]++;
    indices[link] = words[at + 1];
    bits[link] = words[at + 2];
  }
  const weights = new Float32Array(bits.buffer, bits.byteOffset, bits.length);
  return { offsets: offsets.subarray(0, count + 1), indices, weights };
}

/** Has a job make the rows of each block from its partition of `links`, which it then clears. */
export async function joinRows<Args>(
  links: DealtPartitions,
  { rows, blockLength }: LinkPlan,
  job: Job<Args & RowBlock & { links: Partition }, CellGraph>,
  args: Args,
  session: Session,
): Promise<GraphFile> {
  const graph = new GraphWriter(session);
  const argsOf = (block: RowBlock) => ({ ...args, ...block, links: links.partition(block.index) });
  for await (const [, made] of runJobs(session, job, rowBlocks(rows, blockLength), argsOf, { lookahead: 1 })) {
    graph.add(made);
    discard(largeBuffers(made));
  }
  links.clear();
  return graph;
}
