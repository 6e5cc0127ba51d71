// Rows of numbers, of which only some pages are in memory. The others wait on scratch disk.

import { OpenFile } from "../../stream/files.ts";

const PAGE_BITS = 8;
export const ROWS_IN_PAGE = 1 << PAGE_BITS;

/** It is made only if a page has to leave memory. */
export interface PageFile {
  readonly reader: OpenFile;
  readonly writer: OpenFile;
}

export function openPageFile(path: string): PageFile & { close(): void } {
  const [writer, reader] = [new OpenFile(path, "w"), new OpenFile(path)];
  const close = () => {
    for (const file of [writer, reader]) file.close();
  };
  return { reader, writer, close };
}

export class PagedRows {
  /** What a row holds at first. */
  readonly #blank: readonly number[];
  readonly #pageLength: number;
  /** In each page, the fields follow one another. */
  readonly #held: Float64Array;
  /** For each page, where it starts in `#held`, or -1. */
  readonly #starts: Float64Array;
  readonly #isOnDisk: Uint8Array;
  readonly #isChanged: Uint8Array;
  /** For each slot of `#held`, its page or -1. The one that was filled first is emptied first. */
  readonly #pages: Int32Array;
  #nextSlot = 0;
  readonly #file: () => PageFile;

  constructor(rowCount: number, blank: readonly number[], heldRows: number, file: () => PageFile) {
    const [pageCount, slotCount] = [rowCount, heldRows].map((rows) => Math.ceil(rows / ROWS_IN_PAGE));
    this.#blank = blank;
    this.#pageLength = ROWS_IN_PAGE * blank.length;
    this.#held = new Float64Array(slotCount * this.#pageLength);
    this.#starts = new Float64Array(pageCount).fill(-1);
    this.#isOnDisk = new Uint8Array(pageCount);
    this.#isChanged = new Uint8Array(pageCount);
    this.#pages = new Int32Array(slotCount).fill(-1);
    this.#file = file;
  }

  #load(page: number): number {
    const [slot, length] = [this.#nextSlot, this.#pageLength];
    const [start, former] = [slot * length, this.#pages[slot]];
    const values = this.#held.subarray(start, start + length);
    if (former >= 0 && this.#isChanged[former]) {
      this.#file().writer.write(values, former * values.byteLength);
      [this.#isOnDisk[former], this.#isChanged[former]] = [1, 0];
    }
    if (former >= 0) this.#starts[former] = -1;
    if (this.#isOnDisk[page]) this.#file().reader.read(values, page * values.byteLength);
    else
      for (const [field, value] of this.#blank.entries())
        values.fill(value, field * ROWS_IN_PAGE, (field + 1) * ROWS_IN_PAGE);
    [this.#pages[slot], this.#starts[page], this.#nextSlot] = [page, start, (slot + 1) % this.#pages.length];
    return start;
  }

  #placeOf(row: number, field: number): number {
    const start = this.#starts[row >>> PAGE_BITS];
    return (start < 0 ? this.#load(row >>> PAGE_BITS) : start) + field * ROWS_IN_PAGE + (row & (ROWS_IN_PAGE - 1));
  }

  get(row: number, field: number): number {
    return this.#held[this.#placeOf(row, field)];
  }

  /** Fills `out` with a field of the rows. */
  gather(rows: Uint32Array, field: number, out: Float64Array): void {
    const [starts, held, offset] = [this.#starts, this.#held, field * ROWS_IN_PAGE];
    for (let i = 0; i < rows.length; i++) {
      const start = starts[rows[i] >>> PAGE_BITS];
      out[i] = held[(start < 0 ? this.#load(rows[i] >>> PAGE_BITS) : start) + offset + (rows[i] & (ROWS_IN_PAGE - 1))];
    }
  }

  /** Fills consecutive rows with `count` of the values, from `first` on. */
  setMany(row: number, field: number, values: Float64Array, first: number, count: number): void {
    for (let done = 0; done < count; ) {
      const page = (row + done) >>> PAGE_BITS;
      const end = Math.min(count, (page + 1) * ROWS_IN_PAGE - row);
      for (let at = this.#placeOf(row + done, field); done < end; ) this.#held[at++] = values[first + done++];
      this.#isChanged[page] = 1;
    }
  }

  set(row: number, field: number, value: number): void {
    this.#held[this.#placeOf(row, field)] = value;
    this.#isChanged[row >>> PAGE_BITS] = 1;
  }
}
