// Deals the cells into parts on scratch disk in one pass, so that the passes over a part read only its own cells.

import { Arena } from "../../kernels/memory.ts";
import { type WorkBlock, workBlock } from "../../stream/block.ts";
import { cacheWriter } from "../../stream/block-cache.ts";
import { DEFAULT_BLOCK_SIZE, splitCells } from "../../stream/range.ts";
import { defineCollector } from "../../stream/registry.ts";
import { type CachedValues, cachedReader } from "./cell-values.ts";

interface SplitSettings {
  /** One for each part. */
  readonly folders: readonly string[];
  /** Each cell's part. */
  readonly parts: CachedValues;
  /** The computed columns. */
  readonly columns: readonly string[];
}

interface HeldCell {
  readonly genes: Uint32Array;
  readonly values: Float64Array;
  readonly row: number;
  readonly numbers: readonly number[];
}

/** So many are held, so that a part's blocks are not tiny. */
const HELD_ENTRIES = 1 << 21;

function blockOf(cells: readonly HeldCell[], like: WorkBlock, columns: readonly string[], arena: Arena): WorkBlock {
  const offsets = arena.uint32(cells.length + 1).fill(0);
  for (const [i, { genes }] of cells.entries()) offsets[i + 1] = offsets[i] + genes.length;
  const sparse = { offsets, genes: arena.uint32(offsets[cells.length]), values: arena.float64(offsets[cells.length]) };
  for (const [i, { genes, values }] of cells.entries()) {
    sparse.genes.set(genes, offsets[i]);
    sparse.values.set(values, offsets[i]);
  }
  const block = workBlock(
    like.range,
    arena,
    sparse,
    Uint32Array.from(cells, ({ row }) => row),
    like.geneCount,
  );
  for (const [i, name] of columns.entries())
    block.columns.set(
      name,
      Float64Array.from(cells, ({ numbers }) => numbers[i]),
    );
  return block;
}

/** Leaves a cache in each part's folder, with a file for each range that has cells of the part. */
export const splitCollector = defineCollector<SplitSettings, never[]>({
  name: "splitCells",
  writesFiles: true,
  bytes: () => 16 * HELD_ENTRIES,
  start({ folders, parts, columns }) {
    const [partsOf, kept, brief] = [cachedReader(parts), new Arena(), new Arena()];
    const [held, writers] = [new Map<number, HeldCell[]>(), folders.map((folder) => cacheWriter(folder, columns))];
    let [entries, last] = [0, undefined as WorkBlock | undefined];
    const write = (like: WorkBlock) => {
      for (const [part, cells] of held) {
        const offsets = [0];
        for (const [i, { genes }] of cells.entries()) offsets.push(offsets[i] + genes.length);
        for (const [first, end] of splitCells(offsets, DEFAULT_BLOCK_SIZE)) {
          writers[part](blockOf(cells.slice(first, end), like, columns, brief));
          brief.release();
        }
      }
      held.clear();
      kept.release();
      entries = 0;
    };
    const close = () => {
      for (const arena of [kept, brief]) arena.release();
    };
    const add = (block: WorkBlock) => {
      if (last && last.range.index !== block.range.index) write(last);
      last = block;
      const [{ offsets, rows }, genes, values] = [block, kept.copyUint32(block.genes), kept.copyFloat64(block.values)];
      for (const [cell, part] of partsOf(block).entries()) {
        const [from, to] = [offsets[cell], offsets[cell + 1]];
        const numbers = columns.map((name) => Number(block.columns.get(name)?.[cell]));
        const own = { genes: genes.subarray(from, to), values: values.subarray(from, to), row: rows[cell], numbers };
        if (!held.get(part)?.push(own)) held.set(part, [own]);
      }
      entries += values.length;
      if (entries >= HELD_ENTRIES) write(block);
    };
    const finish = () => {
      if (last) write(last);
      return [];
    };
    return { add, finish, close };
  },
});
