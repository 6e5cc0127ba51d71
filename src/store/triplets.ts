// Entries in any order, sorted into ranges of cells through scratch disk.

import { kernels } from "../kernels/index.ts";
import { Arena, copyInto } from "../kernels/memory.ts";
import type { Rows } from "../stream/block.ts";
import type { Partition } from "../stream/disk/partitions.ts";
import { PartitionWriter, readRecords } from "../stream/disk/partitions.ts";
import { splitFilledCells } from "../stream/empty-cells.ts";
import {
  boundsEvery,
  type CellRange,
  entriesPerRange,
  type Locator,
  MOST_CELLS_IN_RANGE,
  splitCells,
} from "../stream/range.ts";
import { defineReaders } from "../stream/registry.ts";
import { allocateRows } from "./arrays/csr.ts";
import { checkLimit } from "./limits.ts";

/** A cell (uint32), a gene (uint32) and a value (float64). */
export const TRIPLET_BYTES = 16;
const TRIPLETS_WRITTEN_AT_ONCE = 1 << 19;
export const TRIPLET_BYTES_READ_AT_ONCE = 1 << 19;
/** The most entries of a range that are put in order at a time. */
const WINDOW_ENTRIES = 1 << 21;

interface TripletLocator extends Locator {
  readonly kind: "triplets";
  readonly partition: Partition;
}

export function evenBounds(cellCount: number, entryCount: number): number[] {
  const even = Math.ceil((cellCount * entriesPerRange(entryCount)) / Math.max(1, entryCount));
  const perRange = Math.max(1, Math.min(MOST_CELLS_IN_RANGE, even));
  return boundsEvery(perRange, cellCount);
}

/** Deals triplets into a partition for each range. */
export class TripletWriter {
  readonly #writer: PartitionWriter;
  readonly #cellsPerRange: number;
  readonly #rangeCount: number;
  readonly #buffer: Uint8Array;
  readonly #view: DataView;
  readonly #grouped: Uint8Array;
  readonly #ends: Uint32Array;
  #used = 0;

  /** `bounds` must be even, but for the last range. */
  constructor(prefix: string, bounds: readonly number[], arena: Arena) {
    this.#writer = new PartitionWriter(prefix);
    this.#cellsPerRange = bounds[1];
    this.#rangeCount = bounds.length - 1;
    this.#buffer = arena.bytes(TRIPLETS_WRITTEN_AT_ONCE * TRIPLET_BYTES);
    this.#view = new DataView(this.#buffer.buffer, this.#buffer.byteOffset, this.#buffer.length);
    this.#grouped = arena.bytes(this.#buffer.length);
    this.#ends = arena.uint32(bounds.length);
  }

  /** Room for at least one triplet, for a kernel to fill. Follow with `commit`. */
  get room(): Uint8Array {
    return this.#buffer.subarray(this.#used * TRIPLET_BYTES);
  }

  commit(count: number): void {
    this.#used += count;
    if (this.#used === TRIPLETS_WRITTEN_AT_ONCE) this.#flush();
  }

  add(cell: number, gene: number, value: number): void {
    const at = this.#used * TRIPLET_BYTES;
    this.#view.setUint32(at, cell, true);
    this.#view.setUint32(at + 4, gene, true);
    this.#view.setFloat64(at + 8, value, true);
    this.commit(1);
  }

  /** Adds the values that are not zero, of consecutive cells or of consecutive genes. They must come from an Arena. */
  addRun(values: Float64Array, cell: number, gene: number, isAlongCells: boolean): void {
    for (let done = 0; done < values.length; ) {
      const part = values.subarray(done, done + TRIPLETS_WRITTEN_AT_ONCE - this.#used);
      const [firstCell, firstGene] = isAlongCells ? [cell + done, gene] : [cell, gene + done];
      if (part.length < values.length - done && this.#used > 0) this.#flush();
      else {
        this.commit(kernels.tripletsFromRun(part, part.length, firstCell, firstGene, isAlongCells, this.room));
        done += part.length;
      }
    }
  }

  #flush(): void {
    kernels.groupTriplets(this.#buffer, this.#used, this.#cellsPerRange, this.#rangeCount, this.#ends, this.#grouped);
    for (let range = 0, start = 0; range < this.#rangeCount; start = this.#ends[range++])
      this.#writer.add(range, this.#grouped.subarray(start * TRIPLET_BYTES, this.#ends[range] * TRIPLET_BYTES));
    this.#used = 0;
  }

  finish(): Partition[] {
    this.#flush();
    return Array.from({ length: this.#rangeCount }, (_, range) => this.#writer.partition(range));
  }
}

export function locateTriplets(partition: Partition): TripletLocator {
  return { kind: "triplets", partition };
}

/** Yields blocks of rows that are in memory, copied to `arena`. */
export function* copyBlocks(
  rows: { offsets: ArrayLike<number>; genes: Uint32Array; values: Float64Array },
  blockSize: number,
  arena: Arena,
  split: typeof splitFilledCells = splitCells,
): Generator<Rows> {
  const { offsets, genes, values } = rows;
  for (const [first, end] of split(offsets, blockSize)) {
    const block = allocateRows(offsets, first, end, arena);
    copyInto(block.genes, genes.subarray(offsets[first], offsets[end]));
    copyInto(block.values, values.subarray(offsets[first], offsets[end]));
    yield block;
  }
}

function offsetsOf(counts: Uint32Array, label: string): Float64Array {
  const offsets = new Float64Array(counts.length + 1);
  for (let cell = 0; cell < counts.length; cell++) {
    if (counts[cell] > 0) checkLimit(label, "entries in one cell", counts[cell]);
    offsets[cell + 1] = offsets[cell] + counts[cell];
  }
  return offsets;
}

function* readTriplets(
  { partition }: TripletLocator,
  range: CellRange,
  blockSize: number,
  arena: Arena,
): Generator<Rows> {
  const lasting = new Arena();
  const windowArena = new Arena();
  try {
    const buffer = lasting.bytes(TRIPLET_BYTES_READ_AT_ONCE);
    const counts = lasting.uint32(range.cellCount).fill(0);
    for (const { length } of readRecords(partition, buffer))
      kernels.countTriplets(buffer, length / TRIPLET_BYTES, range.first, counts);
    const offsets = offsetsOf(counts, range.label);
    for (const [first, end] of splitCells(offsets, WINDOW_ENTRIES, MOST_CELLS_IN_RANGE)) {
      const window = allocateRows(offsets, first, end, windowArena);
      const next = windowArena.copyUint32(window.offsets);
      const [from, cells] = [range.first + first, end - first];
      for (const { length } of readRecords(partition, buffer))
        kernels.placeTriplets(buffer, length / TRIPLET_BYTES, from, cells, next, window.genes, window.values);
      yield* copyBlocks(window, blockSize, arena, range.skipsEmptyCells ? splitFilledCells : splitCells);
      windowArena.release();
    }
  } finally {
    windowArena.release();
    lasting.release();
  }
}

defineReaders({ rows: { triplets: readTriplets } });
