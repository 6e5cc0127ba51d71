import { sortedByKey } from "./fast-sort.ts";
import { sum } from "./vectors.ts";

/** Each takes ascending p-values, and changes them in place. They may end above 1. */
const ADJUSTMENTS = {
  BH: (sorted) => stepUp(sorted, (p, rank) => (p * sorted.length) / rank),
  BY(sorted) {
    const harmonic = sum(sorted.map((_, i) => 1 / (i + 1)));
    stepUp(sorted, (p, rank) => (p * harmonic * sorted.length) / rank);
  },
  bonferroni: (sorted) => sorted.set(sorted.map((p) => p * sorted.length)),
  holm(sorted) {
    for (let i = 0, most = 0; i < sorted.length; i++)
      sorted[i] = most = Math.max(most, (sorted.length - i) * sorted[i]);
  },
  hochberg: (sorted) => stepUp(sorted, (p, rank) => p * (sorted.length - rank + 1)),
  hommel,
} satisfies Record<string, (sorted: Float64Array) => void>;

/** A correction for multiple tests, named as in R's `p.adjust`. */
export type Correction = keyof typeof ADJUSTMENTS;
export const CORRECTIONS = Object.keys(ADJUSTMENTS) as Correction[];

function stepUp(sorted: Float64Array, scale: (p: number, rank: number) => number): void {
  for (let i = sorted.length - 1, least = 1; i >= 0; i--) sorted[i] = least = Math.min(least, scale(sorted[i], i + 1));
}

/**
 * Entry t is Simes' p-value of the t largest: t times the least slope from (m − t − 1, 0) to a point (i, p_i) on its
 * right. That point is on their lower convex hull, which makes this m·log m where R takes m².
 */
function simesOfLargest(sorted: Float64Array): Float64Array {
  const simes = new Float64Array(sorted.length + 2);
  const hull: number[] = [];
  const rise = (from: number, to: number) => (sorted[to] - sorted[from]) / (to - from);
  for (let first = sorted.length - 1; first >= 0; first--) {
    while (hull.length > 1 && rise(first, hull[hull.length - 1]) >= rise(first, hull[hull.length - 2])) hull.pop();
    hull.push(first);
    const slope = (place: number) => sorted[hull[place]] / (hull[place] - first + 1);
    let [low, high] = [0, hull.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (slope(middle + 1) < slope(middle)) low = middle + 1;
      else high = middle;
    }
    simes[sorted.length - first] = (sorted.length - first) * slope(low);
  }
  return simes;
}

/** The largest min(t·p, simes[t]) lies where the rising t·p crosses the falling envelope of simes[t]. */
function hommel(sorted: Float64Array): void {
  const simes = simesOfLargest(sorted);
  for (let size = sorted.length; size > 0; size--) simes[size] = Math.max(simes[size], simes[size + 1]);
  for (let i = 0, size = sorted.length; i < sorted.length; i++) {
    while (size > 1 && size * sorted[i] > simes[size]) size--;
    sorted[i] = Math.max(size * sorted[i], simes[size + 1]);
  }
}

/** NaN stands for no test, and stays. */
export function adjustPValues(pValues: Float64Array, correction: Correction): Float64Array {
  const places = new Uint32Array(pValues.length);
  let [count, isSorted] = [0, true];
  for (let i = 0; i < pValues.length; i++) {
    if (Number.isNaN(pValues[i])) continue;
    isSorted &&= count === 0 || pValues[i] >= pValues[places[count - 1]];
    places[count++] = i;
  }
  const tested = isSorted ? places.subarray(0, count) : sortedByKey(places.subarray(0, count), (i) => pValues[i]);
  const sorted = new Float64Array(count);
  for (let rank = 0; rank < count; rank++) sorted[rank] = pValues[tested[rank]];
  ADJUSTMENTS[correction](sorted);
  const adjusted = pValues.slice();
  for (let rank = 0; rank < tested.length; rank++) adjusted[tested[rank]] = Math.min(1, sorted[rank]);
  return adjusted;
}

/** Fisher's method, over the values that are not NaN. */
export function combinePValues(pValues: readonly number[]): number {
  const tested = pValues.filter((p) => !Number.isNaN(p));
  if (tested.length < 2) return tested[0] ?? Number.NaN;
  const half = -sum(tested.map(Math.log));
  if (half === Infinity) return 0;
  // The tail of χ² with 2k degrees of freedom is a sum of k Poisson terms.
  let [logTerm, tail] = [-half, 0];
  for (let k = 1; k <= tested.length; k++) {
    tail += Math.exp(logTerm);
    logTerm += Math.log(half / k);
  }
  return Math.min(1, tail);
}
