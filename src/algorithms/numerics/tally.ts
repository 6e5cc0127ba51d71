// Exact quantiles and modes of columns of any length. What memory cannot hold goes to disk, as distinct values with their counts.
import type { Arena } from "../../kernels/memory.ts";
import { mergeRuns } from "../../stream/disk/merge.ts";
import { RunWriter } from "../../stream/disk/runs.ts";
import { RunFinder } from "./runs.ts";

const MOST_VALUES = 1 << 21;
const MOST_IN_A_COLUMN = 100_000;

type Callback = (column: number, value: number, count: number) => void;

export class Tally {
  readonly #prefix: string;
  readonly #finder: RunFinder;
  readonly #values: Float64Array;
  readonly #room: number;
  readonly #used: Uint32Array;
  readonly #zeros: Float64Array;
  readonly #counts: Float64Array;
  #runs?: RunWriter;

  /** The paths of its files start with `prefix`. */
  constructor(columns: number, prefix: string, arena: Arena, room = Math.ceil(MOST_VALUES / columns)) {
    this.#prefix = prefix;
    this.#finder = new RunFinder(arena);
    this.#room = Math.min(room, MOST_IN_A_COLUMN);
    this.#values = arena.float64(columns * this.#room);
    this.#used = new Uint32Array(columns);
    this.#zeros = new Float64Array(columns);
    this.#counts = new Float64Array(columns);
  }

  clear(): this {
    for (const array of [this.#used, this.#zeros, this.#counts]) array.fill(0);
    this.#runs = undefined;
    return this;
  }

  /** Adds every `stride`th value from `first` on. None is negative. */
  add(column: number, values: Float64Array, first = 0, stride = 1): void {
    const [held, start, end] = [this.#values, column * this.#room, (column + 1) * this.#room];
    let at = start + this.#used[column];
    let zeros = 0;
    for (let i = first; i < values.length; i += stride) {
      if (values[i] === 0) zeros++;
      else held[at++] = values[i];
      if (at < end) continue;
      this.#used[column] = this.#room;
      this.#cache();
      at = start;
    }
    this.#used[column] = at - start;
    this.#zeros[column] += zeros;
    this.#counts[column] += Math.ceil((values.length - first) / stride);
  }

  #forEachHeld(callback: Callback): void {
    for (const [column, used] of this.#used.entries()) {
      if (used === 0) continue;
      const { values, lengths } = this.#finder.find(
        this.#values.subarray(column * this.#room, column * this.#room + used),
      );
      for (let i = 0; i < values.length; i++) callback(column, values[i], lengths[i]);
    }
  }

  #cache(): void {
    const keys = Array.from(this.#used, (_, column) => String(column).padStart(8, "0"));
    const runs = this.#runs ?? new RunWriter(this.#prefix, 2);
    this.#forEachHeld((column, value, count) => runs.add(keys[column], [value, count]));
    runs.endRun();
    this.#runs = runs;
    this.#used.fill(0);
  }

  /** Calls back with each column's distinct values in ascending order, without zero. */
  forEachValue(callback: Callback): void {
    if (!this.#runs) {
      this.#forEachHeld(callback);
      return;
    }
    if (this.#used.some((used) => used > 0)) this.#cache();
    let [lastKey, column, value, count] = ["", 0, 0, 0];
    for (const { key, records, from, to } of mergeRuns(this.#runs.endRun(), 2)) {
      for (let at = from; at < to; at += 2) {
        if (records[at] !== value || key !== lastKey) {
          if (count > 0) callback(column, value, count);
          if (key !== lastKey) [lastKey, column] = [key, Number(key)];
          value = records[at];
          count = 0;
        }
        count += records[at + 1];
      }
    }
    if (count > 0) callback(column, value, count);
  }

  zerosOf(column: number): number {
    return this.#zeros[column];
  }

  /** R's type 7, for each column. With `length`, a column is first cut to its largest values, or filled up with zeros. */
  quantiles(shares: readonly number[], length?: number): number[][] {
    const places = Array.from(this.#counts, (count) => shares.map((share) => share * ((length ?? count) - 1)));
    const ranks = places.map((wanted, column) => {
      const shift = length === undefined ? 0 : this.#counts[column] - length;
      return wanted.flatMap((place) => [Math.floor(place) + shift, Math.ceil(place) + shift]);
    });
    const found = ranks.map((wanted) => new Float64Array(wanted.length));
    const seen = this.#zeros.slice();
    this.forEachValue((column, value, count) => {
      const wanted = ranks[column];
      for (let i = 0; i < wanted.length; i++)
        if (wanted[i] >= seen[column] && wanted[i] < seen[column] + count) found[column][i] = value;
      seen[column] += count;
    });
    return found.map((ends, column) =>
      places[column].map((place, i) => ends[2 * i] + (place - Math.floor(place)) * (ends[2 * i + 1] - ends[2 * i])),
    );
  }

  /** The commonest value of each column but zero, and the smallest such; 0 if there is none. */
  modes(): Float64Array {
    const [modes, most] = [new Float64Array(this.#used.length), new Float64Array(this.#used.length)];
    this.forEachValue((column, value, count) => {
      if (count > most[column]) [modes[column], most[column]] = [value, count];
    });
    return modes;
  }
}
