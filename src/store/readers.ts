// Finds the way to read a range from the kind of its locator. Each family of formats lists its own ways.

import type { Job, Registry } from "../stream/contracts.ts";
import { patiently } from "../stream/remote/context.ts";
import { absentReaders } from "./absent-matrix.ts";
import { arrowReaders } from "./arrow/inputs.ts";
import { arrayReaders } from "./formats/array-inputs.ts";
import { memoryReaders } from "./formats/memory.ts";
import { textReaders } from "./formats/text-inputs.ts";
import { readParkedColumn } from "./parked-columns.ts";
import type { RangeReaders } from "./range-readers.ts";
import { readTriplets } from "./triplets.ts";

const importedReaders: RangeReaders = {
  rows: { triplets: readTriplets },
  columns: { "parked-column": readParkedColumn },
};
const families = [importedReaders, absentReaders, memoryReaders, arrayReaders, textReaders, arrowReaders];

const rowReaders = new Map(families.flatMap(({ rows = {} }) => Object.entries(rows)));
const columnReaders = new Map(families.flatMap(({ columns = {} }) => Object.entries(columns)));

function readerOf<Reader>(known: ReadonlyMap<string, Reader>, kind: string): Reader {
  const reader = known.get(kind);
  if (!reader) throw new Error(`Nothing reads a locator of the kind ${kind}.`);
  return reader;
}

export const readers: Pick<Registry, "readRows" | "readColumn"> = {
  async *readRows(matrix, range, blockSize, arena) {
    yield* readerOf(rowReaders, matrix.kind)(matrix as never, range, blockSize, arena);
  },
  readColumn: (column, first, count) =>
    patiently(() => readerOf(columnReaders, column.kind)(column as never, first, count)),
};

export const importJobs: readonly Job[] = families.flatMap(({ jobs = [] }) => jobs);
