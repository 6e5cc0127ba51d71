// A run is a partition of records, each `width` numbers under a text key, in the order of the key and then of the first
// number. Its frames are small pages, so that many runs can be merged at once.
import { Arena } from "../../kernels/memory.ts";
import { encodeFrame, readFrames } from "./frames.ts";
import { PartitionWriter } from "./partitions.ts";

const PAGE_NUMBERS = 1 << 13;
const PAGE_CHARACTERS = 1 << 14;

/** The records of keys[i] start at starts[i]. */
interface Page {
  readonly keys: string[];
  readonly starts: number[];
  readonly records: Float64Array;
}

/** Consecutive records of one key: the numbers from `from` up to `to`. They last until the next piece. */
export interface Piece {
  key: string;
  readonly records: Float64Array;
  from: number;
  to: number;
}

/** Takes records that are in order already. */
export class RunWriter {
  readonly #writer: PartitionWriter;
  readonly #width: number;
  readonly #page: Page = { keys: [], starts: [], records: new Float64Array(PAGE_NUMBERS) };
  #run = 0;
  #used = 0;
  #characters = 0;

  constructor(prefix: string, width: number) {
    this.#writer = new PartitionWriter(prefix);
    this.#width = width;
  }

  /** Adds the record that starts at `at`. */
  add(key: string, records: ArrayLike<number>, at = 0): void {
    const { keys, starts, records: held } = this.#page;
    if (this.#used + this.#width > PAGE_NUMBERS || this.#characters > PAGE_CHARACTERS) this.#endPage();
    if (this.#used === 0 || key !== keys[keys.length - 1]) {
      keys.push(key);
      starts.push(this.#used);
      this.#characters += key.length;
    }
    for (let i = 0; i < this.#width; i++) held[this.#used++] = records[at + i];
  }

  #endPage(): void {
    const { keys, starts, records } = this.#page;
    this.#writer.add(this.#run, ...encodeFrame<Page>({ keys, starts, records: records.subarray(0, this.#used) }));
    keys.length = starts.length = this.#used = this.#characters = 0;
  }

  /** Further records make a new run. Returns the paths of all runs so far. */
  endRun(): string[] {
    if (this.#used > 0) this.#endPage();
    this.#run++;
    return this.#writer.files();
  }
}

export function* readRun(path: string): Generator<Piece, undefined> {
  const arena = new Arena();
  try {
    for (const { keys, starts, records } of readFrames<Page>([path], arena)) {
      for (let i = 0; i < keys.length; i++)
        yield { key: keys[i], records, from: starts[i], to: i + 1 < keys.length ? starts[i + 1] : records.length };
      arena.release();
    }
  } finally {
    arena.release();
  }
}
