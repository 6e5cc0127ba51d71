import { discard } from "../buffers.ts";
import { RunWriter } from "./runs.ts";

const MOST_RECORDS = 2 ** 19;
const MOST_KEYS = 2 ** 15;
/** A record's first number and its place in a run share one float64 while they are sorted. */
export const LARGEST_POSITION = 2 ** 34 - 1;

/** Writes records, whose first number is whole, as sorted runs. Equal records keep their order. */
export class Sorter {
  readonly records: Float64Array;
  readonly #runs: RunWriter;
  readonly #width: number;
  readonly #keyOfRecord: Uint16Array;
  readonly #keys = new Map<string, number>();
  #lastKey?: string;
  #lastNumber = 0;
  #count = 0;

  /** The paths of the runs start with `prefix`. */
  constructor(prefix: string, width: number, capacity: number) {
    this.#runs = new RunWriter(prefix, width);
    this.#width = width;
    this.#keyOfRecord = new Uint16Array(Math.min(capacity, MOST_RECORDS));
    this.records = new Float64Array(width * this.#keyOfRecord.length);
  }

  /** Returns where in `records` the caller is to put the record. */
  add(key: string): number {
    if (this.#count === this.#keyOfRecord.length || this.#keys.size === MOST_KEYS) this.#writeRun();
    if (key !== this.#lastKey) {
      this.#lastKey = key;
      this.#lastNumber = this.#keys.get(key) ?? this.#keys.size;
      if (this.#lastNumber === this.#keys.size) this.#keys.set(key, this.#lastNumber);
    }
    this.#keyOfRecord[this.#count] = this.#lastNumber;
    return this.#width * this.#count++;
  }

  #writeRun(): void {
    const [records, width, count, keyOf] = [this.records, this.#width, this.#count, this.#keyOfRecord];
    const starts = new Uint32Array(this.#keys.size + 1);
    for (let i = 0; i < count; i++) starts[keyOf[i] + 1]++;
    for (let key = 1; key < starts.length; key++) starts[key] += starts[key - 1];
    const next = starts.slice();
    const order = new Float64Array(count);
    for (let i = 0; i < count; i++) order[next[keyOf[i]]++] = records[i * width] * MOST_RECORDS + i;

    for (const key of [...this.#keys.keys()].sort()) {
      const number = this.#keys.get(key) as number;
      const [from, to] = [starts[number], starts[number + 1]];
      let sorted = from + 1;
      while (sorted < to && order[sorted - 1] < order[sorted]) sorted++;
      if (sorted < to) order.subarray(from, to).sort();
      for (let i = from; i < to; i++)
        this.#runs.add(key, records, width * (order[i] - Math.floor(order[i] / MOST_RECORDS) * MOST_RECORDS));
    }
    this.#runs.endRun();
    discard([order.buffer]);
    this.#keys.clear();
    this.#lastKey = undefined;
    this.#count = 0;
  }

  /** Returns the paths of the runs. */
  finish(): string[] {
    if (this.#count > 0) this.#writeRun();
    discard([this.records.buffer, this.#keyOfRecord.buffer]);
    return this.#runs.endRun();
  }
}
