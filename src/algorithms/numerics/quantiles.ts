import { sum } from "./vectors.ts";

/** The positions of the values in ascending order; ties keep theirs. */
export function orderOf(values: ArrayLike<number>): number[] {
  return Array.from(values, (_, i) => i).sort((a, b) => values[a] - values[b]);
}

/** R's type 7, and NumPy's default. */
export function quantileOfSorted(sorted: ArrayLike<number>, share: number): number {
  const place = share * (sorted.length - 1);
  const below = Math.floor(place);
  return sorted[below] + (place - below) * (sorted[Math.ceil(place)] - sorted[below]);
}

/** NaN if there are no values. */
export function median(values: ArrayLike<number>): number {
  return quantileOfSorted(Float64Array.from(values).sort(), 0.5);
}

export type Weighted = readonly (readonly [value: number, weight: number])[];

/** Of ascending values, the first at which the running share of the weight reaches `share`. NaN if there are none. */
export function weightedQuantile(values: Weighted, share: number): number {
  let wanted = share * values.reduce((total, [, weight]) => total + weight, 0);
  for (const [value, weight] of values) {
    wanted -= weight;
    if (wanted <= 0) return value;
  }
  return Number.NaN;
}

/** The first value at which the running weight passes half; where it is exactly half, the midpoint to the next. */
export function weightedMedian(values: Float64Array, weights: Float64Array): number {
  const order = orderOf(values);
  const half = sum(order.map((i) => weights[i])) / 2;
  let running = 0;
  for (const [place, i] of order.entries()) {
    running += weights[i];
    if (running > half) return values[i];
    if (running === half) return (values[i] + values[order[place + 1] ?? i]) / 2;
  }
  return Number.NaN;
}
