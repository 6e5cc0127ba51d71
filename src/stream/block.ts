import { kernels } from "../kernels/index.ts";
import { type Arena, bytesOf } from "../kernels/memory.ts";
import { convertNumbers, narrowNumbers } from "../kernels/numbers.ts";
import { type ColumnValues, gatherValues } from "./columns.ts";
import { usageError } from "./errors.ts";
import type { CellRange } from "./range.ts";

/** A dense part of a block, kept as the product cellFactors · geneFactorsᵀ. */
export interface LowRankTerm {
  readonly rank: number;
  /** Row-major, cells × rank. */
  readonly cellFactors: Float64Array;
  /** Row-major, genes × rank. */
  readonly geneFactors: Float64Array;
}

/** Consecutive cells. The matrix they stand for is the sparse (CSR) part plus every low-rank term. */
export interface CellBlock {
  readonly cellCount: number;
  readonly geneCount: number;
  /** Cell c holds entries offsets[c] up to offsets[c + 1]. */
  readonly offsets: Uint32Array;
  /** Ascending within each cell. */
  readonly genes: Uint32Array;
  readonly values: Float64Array;
  readonly lowRank: readonly LowRankTerm[];
  /** The requested columns, and those that models computed. */
  readonly columns: ReadonlyMap<string, ColumnValues>;
  /** Row-major coordinates, such as "X_pca". */
  readonly embeddings: ReadonlyMap<string, Float64Array>;
}

/** A dense part of a block on its way through a pass. */
export interface DenseTerm {
  /** Terms with one id have the same gene factors in every block of an input. A block need not have every term. */
  readonly id: string;
  readonly rank: number;
  /** Row-major, cells × rank. Zeros cost little. */
  readonly cellFactors: Float64Array;
  /** `rank` vectors over the genes, made when first asked for. One who makes its own of them asks that they not be kept. */
  geneFactors(areKept?: boolean): readonly Float64Array[];
}

/** Entries in 16 bits, as nearly all counts can be held. They take a third of the room, and no conversion. */
export interface NarrowEntries {
  readonly genes: Uint16Array;
  readonly counts: Uint16Array;
  /** If set, a value is its count times its cell's factor. */
  readonly factors?: Float64Array;
}

/** Which narrow entries a stage can work on: only plain counts, or also those with factors. */
export type NarrowUse = "counts" | "scaled";

/** One number is kept free, for a gene that is dropped. */
export const MOST_NARROW_GENES = 65_535;

/** Sparse rows in kernel memory. */
export interface Rows {
  offsets: Uint32Array;
  genes: Uint32Array;
  values: Float64Array;
  /** While it is set, `genes` and `values` have the right length but hold nothing. Its own arrays may be longer. */
  narrow?: NarrowEntries;
}

/** A block on its way through a pass. Models change it in place, and it lives only until the next block. */
export interface WorkBlock extends Rows {
  readonly range: CellRange;
  readonly arena: Arena;
  cellCount: number;
  geneCount: number;
  /** Each cell's place in its range, before any filter. */
  rows: Uint32Array;
  /** A value for each gene that is added to every cell: what the gene's zeros have become. */
  baseline?: Float64Array;
  lowRank: DenseTerm[];
  /** 1 for each gene that a model expects and this input did not measure. */
  absentGenes?: Uint8Array;
  columns: Map<string, ColumnValues>;
  embeddings: Map<string, Float64Array>;
  /** The cells without entries that were left out of it, by sample, or all under "" if the samples are not read. */
  emptyCells?: ReadonlyMap<string, number>;
  /** Entries that the input stored more than once, and that were added up. */
  repeatedEntries: number;
  /** The last answer of largestCount, and the array it was for. */
  counted?: { readonly values: Float64Array; readonly largest: number };
}

export function workBlock(
  range: CellRange,
  arena: Arena,
  { offsets, genes, values, narrow }: Rows,
  rows: Uint32Array,
  geneCount: number,
): WorkBlock {
  return {
    range,
    arena,
    offsets,
    genes,
    values,
    narrow,
    rows,
    cellCount: rows.length,
    geneCount,
    counted: undefined,
    baseline: undefined,
    absentGenes: undefined,
    emptyCells: undefined,
    lowRank: [],
    columns: new Map(),
    embeddings: new Map(),
    repeatedEntries: 0,
  };
}

/** The largest value if all are whole numbers from 0 to 2^31 − 1, and otherwise -1. Asking again costs nothing. */
export function largestCount(block: Pick<WorkBlock, "values" | "narrow" | "counted">): number {
  const { values, narrow } = block;
  if (block.counted?.values === values) return block.counted.largest;
  const largest = narrow
    ? kernels.largestNarrowCount(narrow.counts, values.length)
    : kernels.largestCount(values, values.length);
  block.counted = { values, largest };
  return largest;
}

/** Fills `genes` and `values` from the narrow entries, if those stand in for them. */
export function widen(rows: Rows): void {
  const { offsets, genes, values, narrow } = rows;
  if (!narrow) return;
  convertNumbers(bytesOf(narrow.genes), "uint16", genes);
  convertNumbers(bytesOf(narrow.counts), "uint16", values);
  if (narrow.factors) kernels.multiplyRows(offsets, offsets.length - 1, values, narrow.factors);
  rows.narrow = undefined;
}

/** The block's entries in 16 bits, if they fit. It stays as it is. */
export function asNarrow(block: WorkBlock): NarrowEntries | undefined {
  const { arena, genes, values, narrow } = block;
  if (narrow || block.geneCount > MOST_NARROW_GENES) return narrow;
  const made = { genes: arena.uint16(values.length), counts: arena.uint16(values.length) };
  const fits = narrowNumbers(bytesOf(values), "float64", made.counts);
  return fits && narrowNumbers(bytesOf(genes), "uint32", made.genes) ? made : undefined;
}

export function isSparse(block: WorkBlock): boolean {
  return block.baseline === undefined && block.lowRank.length === 0;
}

export function requireSparse(block: WorkBlock, step: string): void {
  if (!isSparse(block))
    throw usageError(`${step} needs sparse values; put it before any step that moves the zeros, such as scale.`);
}

/** Shortens the entry arrays after a kernel has dropped entries. */
export function trimEntries(rows: Rows): void {
  const count = rows.offsets[rows.offsets.length - 1];
  rows.genes = rows.genes.subarray(0, count);
  rows.values = rows.values.subarray(0, count);
}

export function cellOfEntry({ offsets }: Rows, entry: number): number {
  return offsets.findIndex((offset) => offset > entry) - 1;
}

export function gatherRows(matrix: Float64Array, width: number, rows: ArrayLike<number>): Float64Array {
  const gathered = new Float64Array(rows.length * width);
  for (let i = 0; i < rows.length; i++) {
    for (let j = 0; j < width && rows[i] >= 0; j++) gathered[i * width + j] = matrix[rows[i] * width + j];
  }
  return gathered;
}

/** Keeps the given cells, which must ascend. */
export function keepCells(block: WorkBlock, cells: Uint32Array): void {
  if (cells.length === block.cellCount) return;
  if (block.narrow?.factors) widen(block);
  const [{ offsets, narrow }, kept] = [block, block.arena.copyUint32(cells)];
  if (narrow) kernels.keepNarrowRows(offsets, narrow.genes, narrow.counts, kept, cells.length);
  else kernels.keepRows(offsets, block.genes, block.values, kept, cells.length);
  block.offsets = block.offsets.subarray(0, cells.length + 1);
  trimEntries(block);
  block.rows = cells.map((cell) => block.rows[cell]);
  block.lowRank = block.lowRank.map((term) => ({
    ...term,
    cellFactors: gatherRows(term.cellFactors, term.rank, cells),
  }));
  for (const [name, values] of block.columns) block.columns.set(name, gatherValues(values, cells));
  for (const [name, scores] of block.embeddings) {
    block.embeddings.set(name, gatherRows(scores, scores.length / block.cellCount, cells));
  }
  block.cellCount = cells.length;
}
