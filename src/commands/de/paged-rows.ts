// Rows of numbers, of which only some pages are in memory. The others wait on scratch disk.

import type { Arena } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import type { ResultFile } from "./result-file.ts";

const PAGE_BITS = 8;
export const ROWS_IN_PAGE = 1 << PAGE_BITS;

const startInPage = (row: number, field: number) => field * ROWS_IN_PAGE + (row & (ROWS_IN_PAGE - 1));

/** Consecutive pages that were read back. What is changed here is not saved. */
export class HeldRows {
  readonly #values: Float64Array;
  readonly #firstPage: number;
  readonly #pageLength: number;

  constructor(values: Float64Array, firstPage: number, pageLength: number) {
    [this.#values, this.#firstPage, this.#pageLength] = [values, firstPage, pageLength];
  }

  #placeOf(row: number, field: number): number {
    return ((row >>> PAGE_BITS) - this.#firstPage) * this.#pageLength + startInPage(row, field);
  }

  get(row: number, field: number): number {
    return this.#values[this.#placeOf(row, field)];
  }

  set(row: number, field: number, value: number): void {
    this.#values[this.#placeOf(row, field)] = value;
  }

  /** Fills `out` with a field of the rows. */
  gather(rows: Uint32Array, field: number, out: Float64Array): void {
    const values = this.#values;
    const length = this.#pageLength;
    const offset = field * ROWS_IN_PAGE - this.#firstPage * length;
    for (let i = 0; i < out.length; i++)
      out[i] = values[(rows[i] >>> PAGE_BITS) * length + (rows[i] & (ROWS_IN_PAGE - 1)) + offset];
  }
}

/** Rows are set, then `finish` is called, and then they are read. */
export class PagedRows {
  /** What a row holds at first. */
  readonly #blank: readonly number[];
  readonly #pageLength: number;
  /** In each page, the fields follow one another. */
  #held: Float64Array;
  /** For each page, where it starts in `#held`, or -1. */
  readonly #starts: Float64Array;
  readonly #isOnDisk: Uint8Array;
  /** For each slot of `#held`, its page or -1. The one that was filled first is emptied first. */
  readonly #pages: Int32Array;
  #nextSlot = 0;
  readonly #file: ResultFile;
  readonly #fileStart: number;

  constructor(rowCount: number, blank: readonly number[], heldRows: number, file: ResultFile) {
    const [pageCount, slotCount] = [rowCount, heldRows].map((rows) => Math.ceil(rows / ROWS_IN_PAGE));
    this.#blank = blank;
    this.#pageLength = ROWS_IN_PAGE * blank.length;
    this.#held = new Float64Array(slotCount * this.#pageLength);
    this.#starts = new Float64Array(pageCount).fill(-1);
    this.#isOnDisk = new Uint8Array(pageCount);
    this.#pages = new Int32Array(slotCount).fill(-1);
    this.#file = file;
    this.#fileStart = file.claim(8 * pageCount * this.#pageLength);
  }

  #positionOf(page: number): number {
    return this.#fileStart + 8 * page * this.#pageLength;
  }

  /** Saves the page that it has, and gives its room. */
  #empty(slot: number): Float64Array {
    const [page, values] = [
      this.#pages[slot],
      this.#held.subarray(slot * this.#pageLength, (slot + 1) * this.#pageLength),
    ];
    if (page < 0) return values;
    this.#file.writer.write(values, this.#positionOf(page));
    [this.#isOnDisk[page], this.#starts[page]] = [1, -1];
    return values;
  }

  #load(page: number): number {
    const slot = this.#nextSlot;
    const values = this.#empty(slot);
    if (this.#isOnDisk[page]) this.#file.reader.read(values, this.#positionOf(page));
    else
      for (const [field, value] of this.#blank.entries())
        values.fill(value, field * ROWS_IN_PAGE, (field + 1) * ROWS_IN_PAGE);
    [this.#pages[slot], this.#starts[page]] = [page, slot * this.#pageLength];
    this.#nextSlot = (slot + 1) % this.#pages.length;
    return this.#starts[page];
  }

  #placeOf(row: number, field: number): number {
    const start = this.#starts[row >>> PAGE_BITS];
    return (start < 0 ? this.#load(row >>> PAGE_BITS) : start) + startInPage(row, field);
  }

  /** Fills consecutive rows with `count` of the values, from `first` on. */
  setMany(row: number, field: number, values: Float64Array, first: number, count: number): void {
    const held = this.#held;
    for (let done = 0; done < count; ) {
      const end = Math.min(count, done + ROWS_IN_PAGE - ((row + done) & (ROWS_IN_PAGE - 1)));
      for (let at = this.#placeOf(row + done, field); done < end; ) held[at++] = values[first + done++];
    }
  }

  set(row: number, field: number, value: number): void {
    this.#held[this.#placeOf(row, field)] = value;
  }

  /** Moves every page to the disk, and frees their memory. */
  finish(): void {
    for (const page of this.#starts.keys()) if (!this.#isOnDisk[page]) this.#placeOf(page * ROWS_IN_PAGE, 0);
    for (const slot of this.#pages.keys()) this.#empty(slot);
    discard([this.#held.buffer]);
    this.#held = new Float64Array();
  }

  read(first: number, count: number, arena: Arena): HeldRows {
    const [firstPage, endPage] = [first >>> PAGE_BITS, Math.ceil((first + count) / ROWS_IN_PAGE)];
    const values = arena.float64((endPage - firstPage) * this.#pageLength);
    return new HeldRows(this.#file.reader.read(values, this.#positionOf(firstPage)), firstPage, this.#pageLength);
  }
}
