export { type FilterByCpmOptions, filterByCpm } from "../../algorithms/tmm/filter.ts";
export { type TmmOptions, tmm } from "../../algorithms/tmm/tmm.ts";
