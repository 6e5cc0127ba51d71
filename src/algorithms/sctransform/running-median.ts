import { orderOf } from "../numerics/quantiles.ts";
import { sum } from "../numerics/vectors.ts";

const WINDOW = 101;

/** The normal density from −3 to 3, scaled to a sum of 1. */
function bellWeights(length: number): number[] {
  const weights = Array.from({ length }, (_, i) => Math.exp(-(((6 * i) / Math.max(1, length - 1) - 3) ** 2) / 2));
  const total = sum(weights);
  return weights.map((weight) => weight / total);
}

/** Each value stands at the middle of its weight. */
function interpolatedMedian(values: readonly number[]): number {
  const weights = bellWeights(values.length);
  const order = orderOf(values);
  const lined = order.map((i) => weights[i]);
  const middles = lined.map((weight, rank) => sum(lined.slice(0, rank)) + weight / 2);
  const upper = middles.findIndex((middle) => middle >= 0.5);
  const [low, high] = [values[order[upper - 1]], values[order[upper]]];
  return high - ((high - low) * (middles[upper] - 0.5)) / (middles[upper] - middles[upper - 1]);
}

/** The weighted median of each value's neighbours along `keys`, as glmGamPoi's `loc_median_fit` gives it. */
export function runningMedian(keys: readonly number[], values: readonly number[]): Float64Array {
  const medians = new Float64Array(values.length);
  if (values.length < WINDOW && values.length % 2 === 0) return medians.fill(interpolatedMedian(values));
  const weights = bellWeights(Math.min(WINDOW, values.length));
  const order = orderOf(keys);
  const lined = order.map((i) => values[i]);
  const bySize = orderOf(lined);
  for (const [place, i] of order.entries()) {
    const first = Math.max(0, Math.min(values.length - weights.length, place - (weights.length - 1) / 2));
    for (let rank = 0, below = 0; below < 0.5; rank++) {
      const at = bySize[rank] - first;
      if (at < 0 || at >= weights.length) continue;
      below += weights[at];
      medians[i] = lined[bySize[rank]];
    }
  }
  return medians;
}
