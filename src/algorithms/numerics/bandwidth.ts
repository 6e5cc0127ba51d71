// Bandwidths of a Gaussian kernel, for values in ascending order.

import { findRoot } from "./find-root.ts";
import { quantileOfSorted } from "./quantiles.ts";
import { sum } from "./vectors.ts";

const BINS = 1000;
const MOST_WIDENINGS = 99;

export function deviation(values: Float64Array): number {
  const mean = sum(values) / values.length;
  return Math.sqrt(sum(values.map((value) => (value - mean) ** 2)) / (values.length - 1));
}

/** The number of pairs that lie so many bins apart. As in R, the bin at zero has twice the width. */
function pairsByDistance(sorted: Float64Array, width: number): Float64Array {
  const first = Math.trunc(sorted[0] / width);
  const counts = new Float64Array(BINS);
  for (const value of sorted) counts[Math.trunc(value / width) - first]++;
  const pairs = new Float64Array(BINS);
  for (let i = 0; i < BINS; i++) {
    pairs[0] += (counts[i] * (counts[i] - 1)) / 2;
    for (let j = 0; j < i; j++) pairs[i - j] += counts[i] * counts[j];
  }
  return pairs;
}

/** Sheather and Jones's, as R's `bw.SJ` gives it. Absent if the values are too few or too alike. */
export function sheatherJones(sorted: Float64Array): number | undefined {
  const n = sorted.length;
  const scale = Math.min(deviation(sorted), (quantileOfSorted(sorted, 0.75) - quantileOfSorted(sorted, 0.25)) / 1.349);
  if (!(scale > 0)) return undefined;
  const width = (1.01 * (sorted[n - 1] - sorted[0])) / BINS;
  const pairs = pairsByDistance(sorted, width);
  const functional = (h: number, power: number, polynomial: (u: number) => number) => {
    let total = n * polynomial(0);
    for (let bins = 0; bins < BINS; bins++) {
      const u = ((bins * width) / h) ** 2;
      if (u >= 1000) break;
      total += 2 * pairs[bins] * Math.exp(-u / 2) * polynomial(u);
    }
    return total / (n * (n - 1) * h ** power * Math.sqrt(2 * Math.PI));
  };
  const fourth = (h: number) => functional(h, 5, (u) => u * u - 6 * u + 3);
  const sixth = (h: number) => functional(h, 7, (u) => u ** 3 - 15 * u * u + 45 * u - 15);
  const alpha = 1.357 * (fourth(1.24 * scale * n ** (-1 / 7)) / -sixth(1.23 * scale * n ** (-1 / 9))) ** (1 / 7);
  const gap = (h: number) => (2 * Math.sqrt(Math.PI) * n * fourth(alpha * h ** (5 / 7))) ** (-1 / 5) - h;
  let high = 1.144 * scale * n ** (-1 / 5);
  let low = high / 10;
  for (let widenings = 0; widenings <= MOST_WIDENINGS; widenings++) {
    const [lower, upper] = [low, high].map((x) => ({ x, y: gap(x) }));
    if (lower.y * upper.y <= 0) return findRoot(gap, lower, upper, low / 10);
    if (widenings % 2 === 0) high *= 1.2;
    else low /= 1.2;
  }
  return undefined;
}

/** The best for normal data; 1 if all values are equal, since any would do then. */
export function normalBandwidth(sorted: Float64Array): number {
  return sorted[0] === sorted.at(-1) ? 1 : 1.06 * deviation(sorted) * sorted.length ** (-1 / 5);
}
