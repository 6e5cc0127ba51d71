// Quantile normalization of one sample, given as the runs of its values other than zero.
import type { Runs } from "../numerics/runs.ts";

/** Calls `callback` with the ranks that each run covers in a sample of `size` values. Returns those of the zeros. */
function eachRun(
  { values, lengths }: Runs,
  size: number,
  callback: (run: number, first: number, end: number) => void,
): [number, number] {
  let [low, high] = [0, size];
  let negative = 0;
  for (; values[negative] < 0; negative++) {
    const first = low;
    low += lengths[negative];
    callback(negative, first, low);
  }
  for (let run = values.length - 1; run >= negative; run--) {
    const end = high;
    high -= lengths[run];
    callback(run, high, end);
  }
  return [low, high];
}

/** Adds the sorted sample to `sums`. */
export function addSorted(sums: Float64Array, runs: Runs): void {
  eachRun(runs, sums.length, (run, first, end) => {
    const value = runs.values[run];
    for (let rank = first; rank < end; rank++) sums[rank] += value;
  });
}

/** Ascending values that every sample is to have. */
export class Target {
  readonly #values: Float64Array;
  readonly #sumsBefore: Float64Array;

  constructor(values: Float64Array) {
    this.#values = values;
    this.#sumsBefore = new Float64Array(values.length + 1);
    for (let rank = 0; rank < values.length; rank++) this.#sumsBefore[rank + 1] = this.#sumsBefore[rank] + values[rank];
  }

  /** Overwrites each run's length with the target's mean over its ranks, and returns that of the zeros, if there are any. */
  assign(runs: Runs): number | undefined {
    const target = this.#values;
    const [low, high] = eachRun(runs, target.length, (run, first, end) => {
      let [total, rank] = [0, first];
      // In fours, since each addition to the total waits for the last.
      for (; rank + 4 <= end; rank += 4)
        total += target[rank] + target[rank + 1] + (target[rank + 2] + target[rank + 3]);
      for (; rank < end; rank++) total += target[rank];
      runs.lengths[run] = total / (end - first);
    });
    return high > low ? (this.#sumsBefore[high] - this.#sumsBefore[low]) / (high - low) : undefined;
  }
}
