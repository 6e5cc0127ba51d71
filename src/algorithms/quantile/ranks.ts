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

/** Long runs are taken in spans of so many ranks, which unlike differences of running sums loses no digits. */
const SPAN = 64;

/** The whole spans among some ranks, as their first rank and the one past their last. */
function wholeSpans(first: number, end: number): [number, number] {
  const start = Math.min(end, Math.ceil(first / SPAN) * SPAN);
  return [start, Math.max(start, end - (end % SPAN))];
}

/** The sum of sorted samples, rank by rank. */
export class RankSums {
  readonly #sums: Float64Array;
  /** What is still to be added to every rank of a span. */
  readonly #spans: Float64Array;

  constructor(size: number) {
    this.#sums = new Float64Array(size);
    this.#spans = new Float64Array(Math.ceil(size / SPAN));
  }

  add(runs: Runs): void {
    const [sums, spans] = [this.#sums, this.#spans];
    eachRun(runs, sums.length, (run, first, end) => {
      const value = runs.values[run];
      const [start, stop] = wholeSpans(first, end);
      for (let rank = first; rank < start; rank++) sums[rank] += value;
      for (let rank = start; rank < stop; rank += SPAN) spans[rank / SPAN] += value;
      for (let rank = stop; rank < end; rank++) sums[rank] += value;
    });
  }

  /** To be called once. */
  finish(): Float64Array {
    const [sums, spans] = [this.#sums, this.#spans];
    for (let rank = 0; rank < sums.length; rank++) sums[rank] += spans[Math.floor(rank / SPAN)];
    return sums;
  }
}

/** Ascending values that every sample is to have. */
export class Target {
  readonly #values: Float64Array;
  /** The sum of each span. */
  readonly #spans: Float64Array;

  constructor(values: Float64Array) {
    this.#values = values;
    this.#spans = new Float64Array(Math.floor(values.length / SPAN)).map((_, span) =>
      sumOf(values, span * SPAN, (span + 1) * SPAN),
    );
  }

  #mean(first: number, end: number): number {
    const [start, stop] = wholeSpans(first, end);
    const ends = sumOf(this.#values, first, start) + sumOf(this.#values, stop, end);
    return (start < stop ? ends + sumOf(this.#spans, start / SPAN, stop / SPAN) : ends) / (end - first);
  }

  /** Overwrites each run's length with the target's mean over its ranks, and returns that of the zeros, if there are any. */
  assign(runs: Runs): number | undefined {
    const [low, high] = eachRun(runs, this.#values.length, (run, first, end) => {
      runs.lengths[run] = this.#mean(first, end);
    });
    return high > low ? this.#mean(low, high) : undefined;
  }
}

function sumOf(values: Float64Array, first: number, end: number): number {
  let total = 0;
  for (let i = first; i < end; i++) total += values[i];
  return total;
}
