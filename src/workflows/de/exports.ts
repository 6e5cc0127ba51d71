export type { Correction } from "../../algorithms/numerics/p-values.ts";
export type { DeOptions, DeRow } from "./contracts.ts";
export { type DeComparison, type DeResult, de } from "./de.ts";
export type { FTestOptions, MarkerOptions, WilcoxonOptions } from "./markers.ts";
export * from "./poisson-tweedie-exports.ts";
export * from "./tweedie-exports.ts";
export * from "./zinb-exports.ts";
