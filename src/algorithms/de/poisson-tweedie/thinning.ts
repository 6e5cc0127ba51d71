// Brings counts to a common depth without changing what they are expected to be.

import type { Random } from "../../numerics/random.ts";
import type { Special } from "../../numerics/special.ts";

const FEW_TRIALS = 8;

/** Inverts the distribution outward from its mode, which takes about a standard deviation of steps. */
function drawFromMode(trials: number, share: number, random: Random, { logGamma }: Special): number {
  const mode = Math.floor((trials + 1) * share);
  const odds = share / (1 - share);
  const ways = logGamma(trials + 1) - logGamma(mode + 1) - logGamma(trials - mode + 1);
  let above = Math.exp(ways + mode * Math.log(odds) + trials * Math.log1p(-share));
  let below = above;
  let left = random.uniform() - above;
  for (let step = 1; left >= 0 && above + below > 1e-18; step++) {
    above *= (odds * Math.max(0, trials - mode - step + 1)) / (mode + step);
    below *= Math.max(0, mode - step + 1) / (odds * (trials - mode + step));
    if (left < above) return mode + step;
    left -= above + below;
    if (left < 0) return mode - step;
  }
  return mode;
}

/** Below 1, each molecule is kept with the probability `factor`. Above, the product is rounded up or down at random. */
export function rescaleCount(count: number, factor: number, random: Random, special: Special): number {
  if (factor >= 1) return Math.floor(count * factor + random.uint32() / 2 ** 32);
  if (count > FEW_TRIALS) return drawFromMode(count, factor, random, special);
  let kept = 0;
  for (let i = 0; i < count; i++) kept += Number(random.uint32() < factor * 2 ** 32);
  return kept;
}
