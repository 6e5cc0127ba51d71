// Derivatives in θ of one gene's negative binomial log-likelihood. Each is a part in the counts plus a part in the
// means. Where θ is large, the two nearly cancel, so the leading term is taken out of both.
import { type Histogram, SMALL } from "./histogram.ts";

export interface GeneSums {
  readonly mean: number;
  readonly variance: number;
  readonly histogram: Histogram;
  /** At each node of depth: the cells, and the sum of their counts. */
  readonly cells: Float64Array;
  readonly counts: Float64Array;
}

/** ln(1 + x) − x */
function logExcess(x: number): number {
  if (x > 0.01) return Math.log1p(x) - x;
  return x * x * (-1 / 2 + x * (1 / 3 + x * (-1 / 4 + x * (1 / 5 + x * (-1 / 6 + x * (1 / 7 - x / 8))))));
}

/** ψ(x) − ln x + 1/2x, for x from SMALL up. */
function digammaTail(x: number): number {
  const y = 1 / (x * x);
  return y * (-1 / 12 + y * (1 / 120 - y / 252));
}

/** ψ′(x) − 1/x, for x from SMALL up. */
function trigammaTail(x: number): number {
  const y = 1 / (x * x);
  return y * (1 / 2 + (1 / 6 + y * (-1 / 30 + y / 42)) / x);
}

/** The first derivative, given the mean at each node. */
export function score({ mean, histogram, cells, counts }: GeneSums, means: Float64Array, theta: number): number {
  const { above, large, weights } = histogram;
  const isLarge = theta > mean;
  const base = theta + SMALL;
  let total = 0;
  for (let j = 0; j < above.length; j++) total += (above[j] * (isLarge ? -j / theta : 1)) / (theta + j);
  for (let i = 0; i < large.length; i++) {
    const ratio = (large[i] - SMALL) / base;
    const leading = isLarge ? logExcess(ratio) - (SMALL * ratio) / theta : Math.log1p(ratio);
    const end = theta + large[i];
    total += weights[i] * (leading + ratio / (2 * end) + (digammaTail(end) - digammaTail(base)));
  }
  for (let k = 0; k < means.length; k++) {
    if (cells[k] === 0) continue;
    const ratio = means[k] / theta;
    const share = ratio / (1 + ratio);
    total += cells[k] * (ratio < 1 ? -logExcess(ratio) - ratio * share : share - Math.log1p(ratio));
    total += (counts[k] * (isLarge ? share : -1 / (1 + ratio))) / theta;
  }
  return total;
}

/** Minus the second derivative. */
export function information({ mean, histogram, cells, counts }: GeneSums, means: Float64Array, theta: number): number {
  const { above, large, weights } = histogram;
  const leading = theta > mean ? 1 / (theta * theta) : 0;
  const base = theta + SMALL;
  let total = 0;
  for (let j = 0; j < above.length; j++) total += above[j] * (1 / ((theta + j) * (theta + j)) - leading);
  for (let i = 0; i < large.length; i++) {
    const end = theta + large[i];
    total +=
      weights[i] * ((large[i] - SMALL) * (1 / (base * end) - leading) + (trigammaTail(base) - trigammaTail(end)));
  }
  for (let k = 0; k < means.length; k++) {
    const inverse = 1 / (theta + means[k]);
    const share = means[k] * inverse;
    total += counts[k] * (leading - inverse * inverse) - (cells[k] * share * share) / theta;
  }
  return total;
}
