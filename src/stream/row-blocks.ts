// Cuts rows, or the items of a list, into equal parts for jobs and reads.

export interface RowBlock {
  readonly index: number;
  readonly first: number;
  readonly count: number;
}

/** Of equal length but for the last. The rows count from `start`. */
export function rowBlocks(rows: number, length: number, start = 0): RowBlock[] {
  return Array.from({ length: Math.ceil(rows / length) }, (_, index) => ({
    index,
    first: start + index * length,
    count: Math.min(length, rows - index * length),
  }));
}

export function inPieces<Item>(items: readonly Item[], length: number): Item[][] {
  return rowBlocks(items.length, length).map(({ first, count }) => items.slice(first, first + count));
}
