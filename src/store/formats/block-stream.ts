// A program's own blocks, which come once and in order. They are checked and cached on scratch disk, and then read like any input.

import { setImmediate } from "node:timers/promises";
import { copyInto, withArena } from "../../kernels/memory.ts";
import { workBlock } from "../../stream/block.ts";
import { cachePath, cacheWriter, readCache } from "../../stream/block-cache.ts";
import {
  CELL_NAME,
  type Column,
  type ColumnSchema,
  type ColumnType,
  type ColumnValues,
  embeddingKey,
  isTextual,
  joinNumbers,
  textLengthOf,
} from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { ColumnFileWriter } from "../../stream/disk/column-file.ts";
import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import type { Input, InputCells, LoadedInput } from "../../stream/input.ts";
import { type CellRange, DEFAULT_BLOCK_SIZE, type Locator } from "../../stream/range.ts";
import { defineReaders } from "../../stream/registry.ts";
import { NUMBERING } from "../arrays/columns.ts";
import { cachedColumns } from "../cached-columns.ts";
import { checkLimit } from "../limits.ts";
import { type CheckedBlock, checkBlock, type MemoryBlock, type Row } from "./given-blocks.ts";
import { type GivenGenes, genesOf } from "./given-values.ts";
import type { MemoryColumnLocator } from "./memory.ts";

/** Cells that a program makes a block at a time, and their genes. */
export interface BlockStream extends GivenGenes {
  /** It is read once. Every block must have the columns and embeddings of the first. */
  readonly blocks: AsyncIterable<MemoryBlock> | Iterable<MemoryBlock>;
}

interface CachedRowsLocator extends Locator {
  readonly kind: "cached-rows";
  readonly path: string;
}

defineReaders({
  rows: {
    "cached-rows": ({ path }: CachedRowsLocator, range, _, arena, mayBeNarrow) =>
      readCache(path, range, arena, mayBeNarrow),
  },
});

const LABEL = "The blocks";
/** The columns and embeddings of a range are held until it is full. */
const [VALUES_IN_A_RANGE, CELLS_IN_A_RANGE, CELLS_IN_A_BLOCK] = [2 ** 21, 2 ** 14, 2 ** 12];
/** With more distinct values a column is plain text, whose values need not be held. */
const MOST_LEVELS = 10_000;

const KINDS: Partial<Record<ColumnType, string>> = { category: "text", number: "numbers", boolean: "booleans" };

/** A column's values in the current range, and what all blocks so far tell of it. */
class GrowingColumn {
  readonly name: string;
  /** Unknown while all its values are missing. */
  #type?: ColumnType;
  #levels? = new Set<string>();
  #nullable = false;
  #pending: (string | number | null)[] = [];
  /** The leading ranges that ended before its type was known. */
  #blankRanges = 0;
  #cells = 0;
  #characters = 0;

  constructor(name: string) {
    this.name = name;
  }

  get schema(): ColumnSchema {
    const [name, type, nullable] = [this.name, this.#type ?? "number", this.#nullable];
    if (type !== "category") return { name, type, nullable };
    return this.#levels
      ? { name, type, nullable, levels: [...this.#levels] }
      : { name, type: "text", nullable, ...textLengthOf(this.#characters / this.#cells) };
  }

  /** Learns from a block's column, before its values are added. */
  meet(label: string, { type, levels = [], values }: Column): void {
    if (values instanceof Float64Array && values.every(Number.isNaN)) return;
    this.#type ??= type;
    if (type !== this.#type) {
      const problem = `columns.${this.name} holds ${KINDS[type]}, but ${KINDS[this.#type]} in earlier blocks`;
      throw dataError(label, problem, "give a column one type");
    }
    for (const level of levels) this.#levels?.add(level);
    if (this.name !== "sample" && (this.#levels?.size ?? 0) > MOST_LEVELS) this.#levels = undefined;
  }

  add(value: string | number | null): void {
    const isMissing = value === null || Number.isNaN(value);
    this.#nullable ||= isMissing;
    this.#cells++;
    if (typeof value === "string") this.#characters += value.length;
    this.#pending.push(isMissing ? null : value);
  }

  #typed(values: readonly (string | number | null)[]) {
    return isTextual(this.#type ?? "number")
      ? (values as (string | null)[])
      : Float64Array.from(values, (value) => Number(value ?? Number.NaN));
  }

  /** Gives the values of the range. */
  endRange(): ColumnValues {
    if (!this.#type) this.#blankRanges++;
    return this.#typed(this.#pending.splice(0));
  }

  locate(range: number, cellCount: number, cached: Locator): Locator | MemoryColumnLocator {
    if (range >= this.#blankRanges) return cached;
    return { kind: "memory-column", values: this.#typed(new Array(cellCount).fill(null)) };
  }
}

/** Cuts the cells into ranges and blocks of its own, however they came. */
class CellCache {
  readonly #folder: string;
  readonly #geneCount: number;
  readonly #columns: GrowingColumn[];
  readonly #embeddings: { readonly name: string; readonly width: number; readonly pending: Float64Array[] }[];
  readonly #cacheBlock: ReturnType<typeof cacheWriter>;
  readonly #bounds = [0];
  readonly #rows: Row[] = [];
  #blockEntries = 0;
  #rangeValues = 0;
  #entryCount = 0;
  cellCount = 0;

  constructor(folder: string, geneCount: number, first: CheckedBlock) {
    this.#folder = folder;
    this.#geneCount = geneCount;
    this.#columns = first.columns.map(({ name }) => new GrowingColumn(name));
    this.#embeddings = first.embeddings.map(({ name, width }) => ({ name, width, pending: [] }));
    this.#cacheBlock = cacheWriter(folder, []);
  }

  add(label: string, block: CheckedBlock): void {
    const columns = inOrderOf(label, "columns", this.#columns, block.columns);
    const embeddings = inOrderOf(label, "embeddings", this.#embeddings, block.embeddings);
    for (const [i, column] of this.#columns.entries()) column.meet(label, columns[i]);
    for (const [i, { name, width }] of this.#embeddings.entries()) {
      if (embeddings[i].width === width) continue;
      const problem = `embeddings.${name} is ${embeddings[i].width} wide, but ${width} in earlier blocks`;
      throw dataError(label, problem, "give every cell the same number of coordinates");
    }
    const besideEntries = embeddings.reduce((sum, { width }) => sum + width, columns.length);
    for (let cell = 0; cell < block.cellCount; cell++) {
      const row = block.row(cell);
      this.#rows.push(row);
      for (const [i, column] of this.#columns.entries()) column.add(columns[i].values[cell]);
      for (const [i, { width, pending }] of this.#embeddings.entries())
        pending.push(embeddings[i].values.subarray(cell * width, (cell + 1) * width));
      this.cellCount++;
      this.#blockEntries += row.values.length;
      this.#rangeValues += row.values.length + besideEntries;
      if (this.#rangeValues >= VALUES_IN_A_RANGE || this.#cellsInRange >= CELLS_IN_A_RANGE) this.#endRange();
      else if (this.#blockEntries >= DEFAULT_BLOCK_SIZE || this.#rows.length >= CELLS_IN_A_BLOCK) this.#endBlock();
    }
    checkLimit(LABEL, "cells", this.cellCount);
  }

  get #cellsInRange(): number {
    return this.cellCount - this.#bounds[this.#bounds.length - 1];
  }

  #endBlock(): void {
    const [rows, count, index, geneCount] = [
      this.#rows.splice(0),
      this.#blockEntries,
      this.#bounds.length - 1,
      this.#geneCount,
    ];
    const cellCount = this.#cellsInRange;
    const place = { index, input: 0, label: LABEL, first: this.#bounds[index], cellCount };
    const range: CellRange = { ...place, inputGeneCount: geneCount, geneCount, columns: new Map(), embeddings: [] };
    withArena((arena) => {
      const [offsets, genes, values] = [new Uint32Array(rows.length + 1), arena.uint32(count), arena.float64(count)];
      for (const [cell, row] of rows.entries()) {
        copyInto(genes.subarray(offsets[cell]), row.genes);
        copyInto(values.subarray(offsets[cell]), row.values);
        offsets[cell + 1] = offsets[cell] + row.values.length;
      }
      const places = Uint32Array.from(rows.keys(), (cell) => cellCount - rows.length + cell);
      this.#cacheBlock(workBlock(range, arena, { offsets, genes, values }, places, geneCount));
    });
    this.#entryCount += count;
    this.#blockEntries = 0;
  }

  #endRange(): void {
    if (this.#rows.length > 0) this.#endBlock();
    const range = this.#bounds.length - 1;
    const file = new ColumnFileWriter(this.#folder, range, this.#bounds[range]);
    const columns = this.#columns.map((column) => column.endRange());
    file.add(
      [...columns, ...this.#embeddings.map(({ pending }) => joinNumbers(pending.splice(0)))],
      this.#cellsInRange,
    );
    file.finish();
    this.#bounds.push(this.cellCount);
    this.#rangeValues = 0;
  }

  finish(): InputCells {
    if (this.#cellsInRange > 0) this.#endRange();
    const bounds = this.#bounds;
    const columns = new Map(this.#columns.map((column) => [column.name, column]));
    const cached = cachedColumns(this.#folder, [
      ...columns.keys(),
      ...this.#embeddings.map(({ name }) => embeddingKey(name)),
    ]);
    const loaded: LoadedInput = {
      bounds,
      matrix: (range): CachedRowsLocator => ({ kind: "cached-rows", path: cachePath(this.#folder, range) }),
      column: (name, range) =>
        columns.get(name)?.locate(range, bounds[range + 1] - bounds[range], cached(name, range)) ?? NUMBERING,
      embedding: (name, range) => cached(embeddingKey(name), range),
    };
    return {
      label: LABEL,
      format: "blocks of a program",
      // So that a column `barcode` stays what it is, as it must for the blocks of a source.
      isOwn: true,
      cellCount: this.cellCount,
      entryCount: this.#entryCount,
      columns: this.#columns.flatMap(({ name, schema }) => (name === CELL_NAME ? [] : schema)),
      embeddings: new Map(this.#embeddings.map(({ name, width }) => [name, width])),
      load: async () => loaded,
    };
  }
}

/** A block's columns or embeddings, which must be those of the first block. */
function inOrderOf<Item extends { name: string }>(
  label: string,
  what: string,
  known: readonly { name: string }[],
  given: readonly Item[],
): Item[] {
  const byName = new Map(given.map((item) => [item.name, item]));
  const found = known.flatMap(({ name }) => byName.get(name) ?? []);
  if (found.length === known.length && found.length === given.length) return found;
  const spell = (items: readonly { name: string }[]) =>
    listNames(
      items.map(({ name }) => (name === CELL_NAME ? "barcodes" : name)),
      20,
    ) || "none";
  const problem = `its ${what} are ${spell(given)}, but those of the first block were ${spell(known)}`;
  throw dataError(label, problem, "give every block the same, with null or NaN for missing values");
}

/** The input lasts as long as the session's scratch space. */
export async function importBlocks(stream: BlockStream, session: Session): Promise<Input> {
  const geneData = genesOf(LABEL, stream);
  const geneCount = geneData.genes.ids.length;
  if (geneCount === 0) throw dataError(LABEL, "geneIds is empty", "name every gene");
  let cache: CellCache | undefined;
  let count = 0;
  for await (const given of stream.blocks) {
    const label = `Block ${formatCount(++count)}, after ${plural(cache?.cellCount ?? 0, "cell")}`;
    const block = checkBlock(label, given, geneCount);
    if (block) {
      cache ??= new CellCache(session.scratch.folder("stream"), geneCount, block);
      cache.add(label, block);
    }
    session.progress({ stage: "Importing", done: cache?.cellCount ?? 0, unit: "cells" });
    await setImmediate(); // The lock is renewed and signals are heard, even if the blocks never wait.
    session.signal?.throwIfAborted();
  }
  if (!cache)
    throw dataError(LABEL, "they hold no cell", "yield at least one, from an iterator that was not used before");
  return { cells: cache.finish(), ...geneData, notices: [] };
}
