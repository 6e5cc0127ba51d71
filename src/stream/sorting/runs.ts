// A run is a file of records, each `width` numbers under a text key, in the order of the key and then of the first number.
// It is made of pages. A page holds groups: the bytes of a key and the count of numbers (two u32), the key, the numbers.
import { OpenFile } from "../files.ts";

const PAGE_BYTES = 1 << 16;
/** In characters. A key made of a few such names fits a page many times. */
export const LONGEST_NAME = 1000;

const slotsOf = (bytes: number) => Math.ceil(bytes / 8);

/** Consecutive records of one key: the numbers from `from` up to `to`. They last until the next piece. */
export interface Piece {
  readonly key: string;
  readonly records: Float64Array;
  readonly from: number;
  readonly to: number;
}

export class RunWriter {
  readonly #file: OpenFile;
  readonly #width: number;
  readonly #numbers = new Float64Array(PAGE_BYTES / 8);
  readonly #words = new Uint32Array(this.#numbers.buffer);
  readonly #bytes = Buffer.from(this.#numbers.buffer);
  #key?: string;
  #group = 0;
  #used = 0;

  private constructor(path: string, width: number) {
    this.#file = new OpenFile(path, "w");
    this.#width = width;
  }

  /** Adds the record that starts at `at`. */
  add(key: string, records: ArrayLike<number>, at = 0): void {
    const width = this.#width;
    if (key !== this.#key || this.#used + width >= this.#numbers.length) this.#startGroup(key);
    for (let i = 0; i < width; i++) this.#numbers[this.#used++] = records[at + i];
    this.#words[2 * this.#group + 1] += width;
  }

  #startGroup(key: string): void {
    if (this.#used + 1 + slotsOf(3 * key.length) + this.#width >= this.#numbers.length) this.#endPage(PAGE_BYTES);
    const length = this.#bytes.write(key, 8 * (this.#used + 1));
    this.#key = key;
    this.#group = this.#used;
    this.#words[2 * this.#group] = length;
    this.#words[2 * this.#group + 1] = 0;
    this.#used += 1 + slotsOf(length);
  }

  /** An empty group ends a page. */
  #endPage(bytes: number): void {
    this.#numbers[this.#used] = 0;
    this.#file.write(this.#bytes.subarray(0, bytes));
    this.#used = 0;
  }

  /** Makes a run, has it filled in order, and returns its path. */
  static write(path: string, width: number, fill: (run: RunWriter) => void): string {
    const run = new RunWriter(path, width);
    try {
      fill(run);
      run.#endPage(8 * (run.#used + 1));
      return path;
    } finally {
      run.#file.close();
    }
  }
}

export class RunReader implements Piece {
  readonly records = new Float64Array(PAGE_BYTES / 8);
  key = "";
  from = 0;
  to = 0;
  /** Of the group. */
  end = 0;
  readonly #words = new Uint32Array(this.records.buffer);
  readonly #bytes = Buffer.from(this.records.buffer);
  readonly #file: OpenFile;
  #read = 0;

  constructor(path: string) {
    this.#file = new OpenFile(path);
  }

  /** Moves to the next group, if there is one. */
  next(): boolean {
    while (this.#words[2 * this.end + 1] === 0) {
      if (this.#read >= this.#file.size) return false;
      this.#file.read(this.#bytes.subarray(0, Math.min(PAGE_BYTES, this.#file.size - this.#read)));
      this.#read += PAGE_BYTES;
      this.end = 0;
    }
    const group = this.end;
    const length = this.#words[2 * group];
    this.key = this.#bytes.toString("utf8", 8 * (group + 1), 8 * (group + 1) + length);
    this.from = group + 1 + slotsOf(length);
    this.end = this.from + this.#words[2 * group + 1];
    return true;
  }

  close(): void {
    this.#file.close();
  }
}
