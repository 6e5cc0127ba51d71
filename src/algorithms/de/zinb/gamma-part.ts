// Σ ln Γ(y + θ) − ln Γ(θ) − y ln θ over a gene's counts, in forms that lose no digits as θ grows without end.

import { type Histogram, sumOver } from "../count-histogram.ts";

/** Stirling's series takes over from this count. */
const SMALL = 32;

/** The value, and its first two derivatives in ln θ. */
export type GammaPart = (theta: number) => [number, number, number];

function addStirling(sums: number[], count: number, weight: number, theta: number): void {
  const log = Math.log1p(count / theta);
  const inverse = 1 / (theta + count);
  const square = inverse * inverse;
  const share = count * inverse;
  const slope = theta * square * (-1 / 12 + square * (1 / 120 - square / 252));
  const bend = theta * theta * square * inverse * (1 / 6 + square * (-1 / 30 + square / 42));
  sums[0] += weight * ((theta + count - 0.5) * log - count + inverse * (1 / 12 + square * (-1 / 360 + square / 1260)));
  sums[1] += weight * (theta * log - count + share / 2 + slope);
  sums[2] += weight * (theta * (log - share) - (share * theta * inverse) / 2 + slope + bend);
}

export function gammaPart(histogram: Histogram): GammaPart {
  const { counts, weights } = histogram;
  const above = Array.from({ length: Math.min(SMALL, counts.at(-1) ?? 0) }, (_, j) =>
    sumOver(histogram, (count) => Number(count > j)),
  );
  const firstLarge = counts.findIndex((count) => count > SMALL);
  const largeWeight = sumOver(histogram, (count) => Number(count > SMALL));
  return (theta) => {
    const sums: [number, number, number] = [0, 0, 0];
    for (let j = 1; j < above.length; j++) {
      const share = j / (theta + j);
      sums[0] += above[j] * Math.log1p(j / theta);
      sums[1] -= above[j] * share;
      sums[2] += (above[j] * share * theta) / (theta + j);
    }
    if (firstLarge < 0) return sums;
    addStirling(sums, SMALL, -largeWeight, theta);
    for (let i = firstLarge; i < counts.length; i++) addStirling(sums, counts[i], weights[i], theta);
    return sums;
  };
}
