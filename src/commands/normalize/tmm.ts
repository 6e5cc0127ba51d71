import { type FilterByCpmOptions, filterByCpm } from "../../algorithms/tmm/filter.ts";
import { type TmmOptions, tmm } from "../../algorithms/tmm/tmm.ts";
import type { Method, MethodOptions } from "./methods.ts";

/** Any of `cpm`, `cpmCells` and `meanCpm` turns the filter on. It judges the counts before they are normalized. */
export interface TmmMethodOptions extends TmmOptions, FilterByCpmOptions {}

export const CPM_OPTIONS = ["cpm", "cpmCells", "meanCpm"] as const;
export const TMM_OPTIONS = ["group", "dispersion", ...CPM_OPTIONS] as const;

export function asksForCpmFilter(options: FilterByCpmOptions): boolean {
  return CPM_OPTIONS.some((name) => options[name] !== undefined);
}

export const TMM_METHOD: Method = {
  options: [],
  gives: "counts",
  steps: (options: MethodOptions & TmmMethodOptions) => ({
    values: [...(asksForCpmFilter(options) ? [filterByCpm.from(options)] : []), tmm.from(options)],
  }),
};
