// Special functions, from stdlib. They load when first asked for, since most commands need none.

import { once } from "../../stream/once.ts";

export interface Special {
  logGamma(x: number): number;
  digamma(x: number): number;
  trigamma(x: number): number;
  /** The value of a gamma distribution of scale 1 that has this share below it, or above it. Rough for tiny shapes. */
  gammaQuantile(share: number, shape: number, isUpper: boolean): number;
  /** P(Z > z) for a standard normal Z. */
  normalTail(z: number): number;
  /** For few degrees of freedom only: stdlib's function is wrong near the mean at a shape of 1,000. */
  chiSquaredTail(x: number, freedom: number): number;
  /** P(F > f). With one degree in the numerator and f = t², it is the two-sided tail of Student's t. */
  fTail(f: number, numerator: number, denominator: number): number;
}

async function importSpecial(): Promise<Special> {
  const [gammaln, digamma, trigamma, gammainc, gammaincinv, betainc, erfc] = await Promise.all([
    import("@stdlib/math-base-special-gammaln"),
    import("@stdlib/math-base-special-digamma"),
    import("@stdlib/math-base-special-trigamma"),
    import("@stdlib/math-base-special-gammainc"),
    import("@stdlib/math-base-special-gammaincinv"),
    import("@stdlib/math-base-special-betainc"),
    import("@stdlib/math-base-special-erfc"),
  ]);
  return {
    logGamma: gammaln.default,
    digamma: digamma.default,
    trigamma: trigamma.default,
    gammaQuantile: (share, shape, isUpper) => gammaincinv.default(share, shape, isUpper),
    normalTail: (z) => erfc.default(z / Math.SQRT2) / 2,
    chiSquaredTail: (x, freedom) =>
      freedom === 1 && x >= 0 ? erfc.default(Math.sqrt(x / 2)) : gammainc.default(x / 2, freedom / 2, true, true),
    fTail: (f, numerator, denominator) =>
      betainc.default(denominator / (denominator + numerator * f), denominator / 2, numerator / 2),
  };
}

let loaded: Special | undefined;

export const loadSpecial = once(async () => {
  loaded = await importSpecial();
  return loaded;
});

/** For a collector or transform whose `load` has awaited `loadSpecial`. */
export function loadedSpecial(): Special {
  if (!loaded) throw new Error("The special functions have not been loaded.");
  return loaded;
}
