// Gives the blocks of a range their columns and embeddings.

import type { Arena } from "../kernels/memory.ts";
import { gatherRows, type WorkBlock, workBlock } from "./block.ts";
import { copyInto, discard } from "./buffers.ts";
import { asText, type ColumnValues, gatherValues } from "./columns.ts";
import { limitGarbage } from "./garbage.ts";
import type { CellRange, ColumnPlan } from "./range.ts";
import { canPick, openStoredColumns, pickStoredCells, readStoredColumn, type StoredColumns } from "./registry.ts";

/** `stored` is what its locator gave. */
function asPlanned(plan: ColumnPlan, stored: ColumnValues, count: number): ColumnValues {
  if ("constant" in plan) {
    const { constant } = plan;
    return typeof constant === "number"
      ? new Float64Array(count).fill(constant)
      : new Array<string | null>(count).fill(constant);
  }
  if (plan.suffix) return asText(stored, "text").map((name) => `${name}${plan.suffix}`);
  return plan.spellAs ? asText(stored, plan.spellAs) : stored;
}

export async function readPlannedColumn(plan: ColumnPlan, { first, cellCount }: CellRange): Promise<ColumnValues> {
  return asPlanned(plan, "read" in plan ? await readStoredColumn(plan.read, first, cellCount) : [], cellCount);
}

const EMBEDDING_VALUES_AT_ONCE = 1 << 19;

/** Returns a function that gives each block its rows of an embedding, which may be too wide to read for a whole range. */
function embeddingReader(
  range: CellRange,
  { name, width, read }: CellRange["embeddings"][number],
): (block: WorkBlock) => Promise<void> {
  let held = { start: 0, end: 0, values: new Float64Array(0) as Float64Array };
  return async ({ rows, embeddings }) => {
    if (!read) return void embeddings.set(name, new Float64Array(rows.length * width).fill(Number.NaN));
    const last = rows.at(-1) ?? -1;
    if (last >= held.end) {
      const [[start], { window }] = [rows, range];
      const ahead = window ? window - (start % window) : Math.floor(EMBEDDING_VALUES_AT_ONCE / width);
      const end = Math.min(range.cellCount, Math.max(last + 1, start + ahead));
      held = { start, end, values: (await readStoredColumn(read, range.first + start, end - start)) as Float64Array };
    }
    const places = rows.map((row) => row - held.start);
    embeddings.set(name, gatherRows(held.values, width, places));
  };
}

/** A copy of some of the cells of a block that has just been read. */
function partOf(block: WorkBlock, from: number, to: number, arena: Arena): WorkBlock {
  const [start, end] = [block.offsets[from], block.offsets[to]];
  const copy = <View extends Uint16Array | Uint32Array | Float64Array>(target: View, source: View) =>
    copyInto(target, source.subarray(start, end));
  const count = end - start;
  const narrow = block.narrow && {
    genes: copy(arena.uint16(count), block.narrow.genes),
    counts: copy(arena.uint16(count), block.narrow.counts),
  };
  const entries = {
    offsets: arena.copyUint32(block.offsets.slice(from, to + 1).map((offset) => offset - start)),
    genes: narrow ? arena.uint32(count) : copy(arena.uint32(count), block.genes),
    values: narrow ? arena.float64(count) : copy(arena.float64(count), block.values),
    narrow,
  };
  const part = workBlock(block.range, arena, entries, block.rows.slice(from, to), block.geneCount);
  for (const [name, values] of block.columns) part.columns.set(name, values.slice(from, to));
  part.absentGenes = block.absentGenes?.slice();
  part.emptyCells = from === 0 ? block.emptyCells : undefined;
  part.repeatedEntries = from === 0 ? block.repeatedEntries : 0;
  return part;
}

/** A single value costs about as much as this many in a run, and each pick may decode a chunk that spans the range. */
const [CELLS_FOR_A_PICK, LEAST_CELLS_TO_PICK_FROM, MOST_PICKED_BLOCKS] = [16, 8_192, 4];

export class RangeColumns {
  readonly #range: CellRange;
  readonly #window: number;
  readonly #addEmbeddings: readonly ((block: WorkBlock) => Promise<void>)[];
  readonly #picked = { blocks: 0, cells: 0 };
  #stored?: StoredColumns;
  /** The window that was read last. */
  #held?: { readonly start: number; readonly columns: ReadonlyMap<string, ColumnValues> };

  constructor(range: CellRange) {
    this.#range = range;
    this.#window = range.window ?? Infinity;
    this.#addEmbeddings = range.embeddings.map((embedding) => embeddingReader(range, embedding));
  }

  /** Yields the block, or a part of it for each window that it reaches into. Those lie in `arena`, each until the next. */
  *cut(block: WorkBlock, arena: Arena): Generator<WorkBlock> {
    const { rows } = block;
    const windowOf = (cell: number) => Math.floor(rows[cell] / this.#window);
    if (rows.length === 0 || windowOf(0) === windowOf(rows.length - 1)) return yield block;
    for (let from = 0, to = 1; from < rows.length; from = to++) {
      while (to < rows.length && windowOf(to) === windowOf(from)) to++;
      yield partOf(block, from, to, arena);
      arena.release();
    }
  }

  async #read(start: number): Promise<ReadonlyMap<string, ColumnValues>> {
    const { columns, first, cellCount } = this.#range;
    const count = Math.min(this.#window, cellCount - start);
    const locators = () => [...columns.values()].flatMap((plan) => ("read" in plan ? plan.read : []));
    this.#stored ??= openStoredColumns(locators(), first, cellCount);
    const stored = (await this.#stored.read(first + start, count)).reverse();
    const next = (plan: ColumnPlan) => asPlanned(plan, ("read" in plan && stored.pop()) || [], count);
    return new Map(Array.from(columns, ([name, plan]) => [name, next(plan)]));
  }

  #drop(): void {
    const held = [...(this.#held?.columns.values() ?? [])];
    this.#held = undefined;
    // The values of a whole range may be the input's own.
    if (this.#window < this.#range.cellCount)
      discard(new Set(held.flatMap((values) => (values instanceof Float64Array ? values.buffer : []))));
  }

  /** Whether so few cells are left of a long range, as of a raw matrix, that only theirs are read. */
  #takesPick({ rows }: WorkBlock): boolean {
    const [{ cellCount, columns, window }, picked] = [this.#range, this.#picked];
    if (this.#held || window || cellCount < LEAST_CELLS_TO_PICK_FROM) return false;
    picked.cells += rows.length;
    const areFew = CELLS_FOR_A_PICK * picked.cells <= (rows.at(-1) ?? 0) && picked.blocks++ < MOST_PICKED_BLOCKS;
    return areFew && [...columns.values()].every((plan) => "constant" in plan || canPick(plan.read));
  }

  async #pick({ rows, columns }: WorkBlock): Promise<void> {
    const { first, cellCount } = this.#range;
    for (const [name, plan] of this.#range.columns) {
      const stored = "read" in plan ? await pickStoredCells(plan.read, first, cellCount, rows) : [];
      columns.set(name, asPlanned(plan, stored, rows.length));
    }
  }

  /** The block must lie within one window. */
  async fill(block: WorkBlock): Promise<void> {
    await (this.#takesPick(block) ? this.#pick(block) : this.#gather(block));
    for (const add of this.#addEmbeddings) await add(block);
  }

  async #gather(block: WorkBlock): Promise<void> {
    const [row = this.#held?.start ?? 0] = block.rows;
    const start = row - (row % this.#window);
    if (this.#held?.start !== start) {
      this.#drop();
      if (this.#range.window) limitGarbage();
      this.#held = { start, columns: await this.#read(start) };
    }
    const places = start === 0 ? block.rows : block.rows.map((each) => each - start);
    for (const [name, values] of this.#held.columns) block.columns.set(name, gatherValues(values, places));
  }

  close(): void {
    this.#drop();
    this.#stored?.close();
  }
}
