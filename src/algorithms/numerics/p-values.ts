import { orderOf } from "./quantiles.ts";
import { sum } from "./vectors.ts";

/** Gives the function P(Z > z) for a standard normal Z. */
export async function loadNormalTail(): Promise<(z: number) => number> {
  const { default: erfc } = await import("@stdlib/math-base-special-erfc");
  return (z) => erfc(z / Math.SQRT2) / 2;
}

/** Benjamini and Hochberg's false discovery rates. NaN stands for no test, and stays. */
export function falseDiscoveryRates(pValues: Float64Array): Float64Array {
  const tested = [...pValues.keys()].filter((i) => !Number.isNaN(pValues[i]));
  const order = orderOf(tested.map((i) => pValues[i]));
  const rates = pValues.slice();
  let least = 1;
  for (let rank = order.length; rank > 0; rank--) {
    const i = tested[order[rank - 1]];
    least = Math.min(least, (pValues[i] * order.length) / rank);
    rates[i] = least;
  }
  return rates;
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
