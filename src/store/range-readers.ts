import type { Arena } from "../kernels/memory.ts";
import type { Rows } from "../stream/block.ts";
import type { ColumnValues } from "../stream/columns.ts";
import type { Job } from "../stream/contracts.ts";
import type { CellRange } from "../stream/range.ts";

/** Yields all cells of the range in order, as stored. Each block's arrays come from `arena`, which is released after it. */
type ReadRows = (
  matrix: never,
  range: CellRange,
  blockSize: number,
  arena: Arena,
) => Iterable<Rows> | AsyncIterable<Rows>;

/** `first` counts from the start of the input. */
type ReadColumn = (column: never, first: number, count: number) => ColumnValues | Promise<ColumnValues>;

/** What a family of formats needs on the workers. A reader is listed under the `kind` of the locator it takes. */
export interface RangeReaders {
  readonly rows?: Readonly<Record<string, ReadRows>>;
  readonly columns?: Readonly<Record<string, ReadColumn>>;
  readonly jobs?: readonly Job[];
}
