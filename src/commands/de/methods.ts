import type { OptionTable } from "../../stream/option-table.ts";
import { under, without } from "../../stream/option-table.ts";
import type { DeMethod, DePlan } from "./contracts.ts";
import { fMethod, tMethod, wilcoxonMethod } from "./markers.ts";
import type { DeOptions } from "./options.ts";
import { checkShared, DE_OPTIONS, GROUP_OPTIONS } from "./options.ts";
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

function tableOf({ options, lacks = [] }: Omit<DeMethod<never>, "plan">): OptionTable {
  const own = under("Method", options);
  // The help shows them after the groups, and they take the place of shared ones of the same name.
  return without({ ...GROUP_OPTIONS, ...own, ...DE_OPTIONS, ...own }, ...lacks);
}

/** All the options of each method. */
export const DE_TABLES = Object.fromEntries(
  Object.entries(DE_METHODS).map(([name, method]) => [name, tableOf(method)]),
);

/** Reads nothing. */
export function planTest(name: DeMethodName, options: DeOptions): DePlan {
  checkShared(options);
  return (DE_METHODS[name] as DeMethod<object>).plan(options);
}
