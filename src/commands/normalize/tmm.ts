import { type FilterByCpmOptions, filterByCpm } from "../../algorithms/tmm/filter.ts";
import { type TmmOptions, tmm } from "../../algorithms/tmm/tmm.ts";
import { pickOptions } from "../../stream/option-table.ts";
import type { Method } from "./methods.ts";
import type { MethodOptions } from "./options.ts";

/** Any of `cpm`, `cpmCells` and `meanCpm` turns the filter on. It judges the counts before they are normalized. */
export interface TmmMethodOptions extends TmmOptions, FilterByCpmOptions {}

export function asksForCpmFilter(options: FilterByCpmOptions): boolean {
  return Object.values(pickOptions(filterByCpm.options, options)).some((value) => value !== undefined);
}

export const TMM_METHOD: Method = {
  about: "Pseudo-counts at one effective library size, as tweeDEseq and edgeR make them",
  gives: "counts",
  reservesPerGene: 1000,
  steps: (options: MethodOptions & TmmMethodOptions) => ({
    values: [...(asksForCpmFilter(options) ? [filterByCpm.from(options)] : []), tmm.from(options)],
  }),
};
