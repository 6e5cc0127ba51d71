// Ranks without sorting every entry: a cell of counts has few distinct values.
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";

/** The distinct values of a sample, ascending and without zero, and how often each occurs. */
export interface Runs {
  readonly values: Float64Array;
  readonly lengths: Float64Array;
}

const FIRST_SLOTS = 256;
/** A long sample starts with a roomy table, in which its values seldom collide. */
const [LONG_SAMPLE, ROOMY_SLOTS] = [1 << 15, 1 << 14];

export class RunFinder {
  readonly #arena: Arena;
  #table: Float64Array;
  #work: Float64Array;
  #slots = FIRST_SLOTS;

  constructor(arena: Arena) {
    this.#arena = arena;
    this.#table = arena.float64(2 * FIRST_SLOTS);
    this.#work = arena.float64(FIRST_SLOTS);
  }

  /** `values` lie in kernel memory and hold no zero. The result lives until the next call. */
  find(values: Float64Array): Runs {
    for (this.#slots = values.length < LONG_SAMPLE ? FIRST_SLOTS : ROOMY_SLOTS; ; this.#slots *= 4) {
      if (this.#work.length < this.#slots)
        [this.#table, this.#work] = [this.#arena.float64(2 * this.#slots), this.#arena.float64(this.#slots)];
      this.#table.fill(0, 0, 2 * this.#slots);
      const count = kernels.countDistinct(values, values.length, this.#table, this.#slots - 1, this.#work);
      if (count < 0) continue;
      const runs = { values: this.#work.subarray(0, count).sort(), lengths: this.#work.subarray(count, 2 * count) };
      kernels.lookUpValues(runs.values, count, this.#table, this.#slots - 1, runs.lengths);
      return runs;
    }
  }

  /** Replaces each value by its run's output. `assign` gets the runs, and overwrites each length with the output. */
  replace(values: Float64Array, assign: (runs: Runs) => void): void {
    const runs = this.find(values);
    assign(runs);
    kernels.assignValues(runs.values, runs.values.length, this.#table, this.#slots - 1, runs.lengths);
    kernels.lookUpValues(values, values.length, this.#table, this.#slots - 1, values);
  }
}
