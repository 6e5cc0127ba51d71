// The methods of `de`. Each also has its flags in cli/de-flags.ts, and its jobs in work.ts.
import type { DeMethod } from "./contracts.ts";
import { fMethod, tMethod, wilcoxonMethod } from "./markers.ts";
import { poissonTweedieMethod } from "./poisson-tweedie.ts";
import { proportionsMethod } from "./proportions.ts";
import { tweedieMethod } from "./tweedie.ts";
import { zinbMethod } from "./zinb.ts";

export const DE_METHODS = {
  wilcoxon: wilcoxonMethod,
  t: tMethod,
  f: fMethod,
  "poisson-tweedie": poissonTweedieMethod,
  tweedie: tweedieMethod,
  zinb: zinbMethod,
  proportions: proportionsMethod,
};

export type DeMethodName = keyof typeof DE_METHODS;

/** The options that only this method has. */
export type OwnOptions<Name extends DeMethodName> = (typeof DE_METHODS)[Name] extends DeMethod<infer Own> ? Own : never;
