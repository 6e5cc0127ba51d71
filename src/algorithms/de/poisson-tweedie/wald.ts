import type { Estimate } from "./estimate.ts";

/** Wald's statistic for equal means, or for equal logarithms. As in tweeDEseq, only that has a sign: first less second. */
export function waldStatistic(fits: readonly Estimate[], sizes: readonly number[], isLog: boolean): number {
  const [first, second] = fits.map(({ mean }) => mean);
  const [firstVariance, secondVariance] = fits.map(({ mean, dispersion }, group) =>
    mean === 0 ? 0 : (dispersion * mean) / sizes[group],
  );
  if (!isLog || first === 0 || second === 0)
    return Math.abs(second - first) / Math.sqrt(firstVariance + secondVariance);
  return Math.log(first / second) / Math.sqrt(firstVariance / first ** 2 + secondVariance / second ** 2);
}
