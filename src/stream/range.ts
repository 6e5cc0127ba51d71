import type { ColumnType } from "./columns.ts";

/** Plain data that tells the reader of that `kind` where something is. */
export interface Locator {
  readonly kind: string;
  /** Set for a matrix that lists the parts of a count apart, so that adding them up deserves no notice. */
  readonly listsParts?: boolean;
}

/** How one column of a range comes about. */
export type ColumnPlan =
  | { readonly constant: string | number | null }
  | { readonly read: Locator; readonly spellAs?: ColumnType; readonly suffix?: string };

/** Consecutive cells of one input, with all that a worker needs to read them. */
export interface CellRange {
  /** Its place among all ranges of the source. */
  readonly index: number;
  readonly input: number;
  /** The input's path, for messages. */
  readonly label: string;
  /** The first cell's place in its input. */
  readonly first: number;
  readonly cellCount: number;
  /** Absent if the pass needs no values: its cells then have no entries. */
  readonly matrix?: Locator;
  readonly inputGeneCount: number;
  readonly geneCount: number;
  /** From the input's genes to the source's; absent if they are the same. */
  readonly geneMap?: Int32Array;
  readonly columns: ReadonlyMap<string, ColumnPlan>;
  /** One that is not read is missing. */
  readonly embeddings: readonly { readonly name: string; readonly width: number; readonly read?: Locator }[];
  /** Set if its columns and embeddings are read for only so many cells at a time. No block then reaches into two windows. */
  readonly window?: number;
  /** A file with these cells as earlier models left them, to be read in place of `matrix`. */
  readonly cache?: string;
  /** Whether its cells without entries are left out of the blocks. */
  readonly skipsEmptyCells?: boolean;
}

/** Consecutive cells, by their places in an input. */
export type CellRun = readonly [first: number, end: number];

export const MOST_CELLS_IN_RANGE = 65_536;
export const MOST_CELLS_IN_BLOCK = 4_096;

/** Smaller blocks fit the cache better, but pay more for the JavaScript around the kernels. */
export const DEFAULT_BLOCK_SIZE = 262_144;

/** It depends on the input alone, so that results do not depend on threads or memory. */
export function entriesPerRange(entryCount: number): number {
  return Math.min(2 ** 22, Math.max(2 ** 18, Math.ceil(entryCount / 8)));
}

/** Where ranges of so many cells start, and where the last ends. */
export function boundsEvery(perRange: number, cellCount: number): number[] {
  return Array.from({ length: Math.ceil(cellCount / perRange) + 1 }, (_, range) =>
    Math.min(cellCount, range * perRange),
  );
}

/** Cuts cells into runs of at most `entries` entries, and of one cell at least. Yields [first, end). */
export function* splitCells(
  offsets: ArrayLike<number>,
  entries: number,
  mostCells = MOST_CELLS_IN_BLOCK,
): Generator<[number, number]> {
  const cellCount = offsets.length - 1;
  for (let first = 0, end = 1; first < cellCount; first = end++) {
    while (end < cellCount && end - first < mostCells && offsets[end + 1] - offsets[first] <= entries) end++;
    yield [first, end];
  }
}

/** A range before it is known which columns a pass needs. */
export interface RangeHandle {
  readonly index: number;
  readonly cellCount: number;
  /** Embeddings are asked for among the columns, by `embeddingKey`. */
  describe(columns: readonly string[]): CellRange;
}

export const cellsIn = (ranges: readonly RangeHandle[]) => ranges.reduce((sum, { cellCount }) => sum + cellCount, 0);
