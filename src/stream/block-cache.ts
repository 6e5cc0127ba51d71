// Blocks cached on scratch disk between passes, a partition for each range, in the narrowest types that lose nothing.

import { join } from "node:path";
import { kernels } from "../kernels/index.ts";
import { type Arena, bytesOf } from "../kernels/memory.ts";
import { convertNumbers, narrowNumbers } from "../kernels/numbers.ts";
import { asNarrow, MOST_NARROW_GENES, type Rows, type WorkBlock, widen, workBlock } from "./block.ts";
import type { ColumnValues } from "./columns.ts";
import { encodeFrame, readFrames } from "./disk/frames.ts";
import { PartitionWriter, partitionPath } from "./disk/partitions.ts";
import type { CellRange } from "./range.ts";
import { defineCollector } from "./registry.ts";

/** Its entries are packed if genes and values both fit 16 bits. Otherwise those that do are the bytes of uint16. */
interface BlockFrame {
  readonly geneCount: number;
  readonly columns: readonly string[];
  readonly offsets: Uint32Array;
  readonly rows: Uint32Array;
  /** The values of each column in turn. */
  readonly numbers: Float64Array;
  /** The columns that hold no numbers. */
  readonly texts: readonly (readonly [name: string, values: ColumnValues])[];
  readonly absentGenes?: Uint8Array;
  readonly packed?: Uint8Array;
  readonly genes?: Uint8Array | Uint32Array;
  readonly values?: Uint8Array | Float64Array;
}

function storedEntries(block: WorkBlock): Pick<BlockFrame, "packed" | "genes" | "values"> {
  const { arena, genes, values } = block;
  const [count, narrow] = [values.length, asNarrow(block)];
  if (narrow) {
    const room = arena.bytes(34 * Math.ceil(count / 8));
    return { packed: room.subarray(0, kernels.packEntries(narrow.genes, narrow.counts, count, room)) };
  }
  const short = arena.uint16(count);
  if (block.geneCount <= MOST_NARROW_GENES && narrowNumbers(bytesOf(genes), "uint32", short))
    return { genes: bytesOf(short), values };
  return { genes, values: narrowNumbers(bytesOf(values), "float64", short) ? bytesOf(short) : values };
}

function restoredRows({ offsets, packed, genes, values }: BlockFrame, arena: Arena): Rows {
  const count = offsets[offsets.length - 1];
  const rows: Rows = {
    offsets,
    genes: genes instanceof Uint32Array ? genes : arena.uint32(count),
    values: values instanceof Float64Array ? values : arena.float64(count),
    narrow: packed && { genes: arena.uint16(count), counts: arena.uint16(count) },
  };
  if (packed && rows.narrow) kernels.unpackEntries(packed, count, rows.narrow.genes, rows.narrow.counts);
  if (genes instanceof Uint8Array) convertNumbers(genes, "uint16", rows.genes);
  if (values instanceof Uint8Array) convertNumbers(values, "uint16", rows.values);
  return rows;
}

export function cachePath(folder: string, range: number): string {
  return partitionPath(join(folder, "blocks"), range);
}

/** Returns a function that adds a block to the partition of its range. */
export function cacheWriter(folder: string, names: readonly string[]): (block: WorkBlock) => void {
  const writer = new PartitionWriter(join(folder, "blocks"));
  return (block) => {
    const { geneCount, offsets, rows, absentGenes } = block;
    const columns = names.filter((name) => !Array.isArray(block.columns.get(name)));
    const texts = [...block.columns].filter(([name]) => names.includes(name) && !columns.includes(name));
    const numbers = block.arena.float64(columns.length * rows.length);
    for (const [i, name] of columns.entries()) numbers.set(block.columns.get(name) as Float64Array, i * rows.length);
    const frame: BlockFrame = {
      geneCount,
      columns,
      offsets,
      rows,
      numbers,
      texts,
      absentGenes,
      ...storedEntries(block),
    };
    writer.add(block.range.index, ...encodeFrame(frame));
  };
}

export function* readCache(path: string, range: CellRange, arena: Arena, mayBeNarrow = false): Generator<WorkBlock> {
  for (const frame of readFrames<BlockFrame>([path], arena)) {
    // Only a block's entries lie in its arena: collectors may keep the rest.
    const { rows, numbers } = frame;
    const block = workBlock(range, arena, restoredRows(frame, arena), rows.slice(), frame.geneCount);
    for (const [i, name] of frame.columns.entries())
      block.columns.set(name, numbers.slice(i * rows.length, (i + 1) * rows.length));
    for (const [name, values] of frame.texts) block.columns.set(name, values);
    block.absentGenes = frame.absentGenes?.slice();
    if (!mayBeNarrow) widen(block);
    yield block;
  }
}

/** `columns` are the computed ones. The inputs' own are read from the inputs again. */
export const cacheBlocks = defineCollector<{ folder: string; columns: readonly string[] }, void>({
  name: "cache",
  takesNarrow: "counts",
  start: ({ folder, columns }) => ({ add: cacheWriter(folder, columns), finish: () => undefined }),
});
