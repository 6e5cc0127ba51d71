/** The distinct whole values of some counts, ascending, and the weight of each. */
export interface Histogram {
  readonly counts: readonly number[];
  readonly weights: readonly number[];
}

const DENSE_COUNTS = 4096;

/** Gathers one histogram after another. */
export class HistogramBuilder {
  readonly #dense = new Float64Array(DENSE_COUNTS);
  readonly #tail = new Map<number, number>();
  #largest = 0;

  add(count: number, weight: number): void {
    if (count >= DENSE_COUNTS) this.#tail.set(count, (this.#tail.get(count) ?? 0) + weight);
    else {
      this.#dense[count | 0] += weight;
      if (count > this.#largest) this.#largest = count;
    }
  }

  /** Leaves out what has no weight, and starts anew. */
  finish(): Histogram {
    const [counts, weights]: number[][] = [[], []];
    const keep = (count: number, weight: number) => {
      if (weight <= 0) return;
      counts.push(count);
      weights.push(weight);
    };
    for (let count = 0; count <= this.#largest; count++) keep(count, this.#dense[count]);
    for (const [count, weight] of [...this.#tail].sort(([a], [b]) => a - b)) keep(count, weight);
    this.#dense.fill(0, 0, this.#largest + 1);
    this.#tail.clear();
    this.#largest = 0;
    return { counts, weights };
  }
}

/** Σ weight · term(count) */
export function sumOver({ counts, weights }: Histogram, term: (count: number, i: number) => number): number {
  let total = 0;
  for (let i = 0; i < counts.length; i++) total += weights[i] * term(counts[i], i);
  return total;
}
