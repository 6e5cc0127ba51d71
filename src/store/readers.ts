// The list of ways to read a range. A new format that none of them serves adds its own here.
import type { Job, Registry } from "../stream/contracts.ts";
import { type ArrayColumnLocator, readArrayColumn } from "./arrays/columns.ts";
import { type CsrLocator, readCsr } from "./arrays/csr.ts";
import { importMatrixMarket } from "./formats/matrix-market.ts";
import type { MemoryColumnLocator, MemoryRowsLocator } from "./formats/memory.ts";
import { type ParkedColumnLocator, readParkedColumn } from "./parked-columns.ts";
import { copyBlocks, readTriplets, type TripletLocator } from "./triplets.ts";

export const readers: Pick<Registry, "readRows" | "readColumn"> = {
  async *readRows(range, blockSize, arena) {
    const matrix = range.matrix as CsrLocator | TripletLocator | MemoryRowsLocator;
    if (matrix.kind === "csr") yield* readCsr(matrix, range.first, range.cellCount, blockSize, arena);
    else if (matrix.kind === "triplets") yield* readTriplets(matrix, range, blockSize, arena);
    else yield* copyBlocks(matrix, blockSize, arena);
  },
  async readColumn(locator, first, count) {
    const column = locator as ArrayColumnLocator | ParkedColumnLocator | MemoryColumnLocator;
    if (column.kind === "array-column") return readArrayColumn(column, first, count);
    return column.kind === "parked-column" ? readParkedColumn(column) : column.values;
  },
};

export const importJobs: readonly Job[] = [importMatrixMarket];
