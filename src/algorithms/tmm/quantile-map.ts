import type { Special } from "../numerics/special.ts";
import { matchGamma } from "./gamma-match.ts";

/**
 * What a negative binomial count would have been at another mean: the average of a normal and a gamma quantile map.
 * Never below 0, and not rounded.
 */
export function pseudoCount(count: number, from: number, to: number, dispersion: number, special: Special): number {
  if (from === to) return count;
  const fromScale = 1 + dispersion * from;
  const toScale = 1 + dispersion * to;
  const normal = to + (count - from) * Math.sqrt((to * toScale) / (from * fromScale));
  const gamma = count > 0 ? matchGamma(count / fromScale, from / fromScale, to / toScale, special.logGamma) : 0;
  return Math.max(0, (normal + toScale * gamma) / 2);
}
