export type { PlotOptions } from "./options.ts";
export { type PlotResult, plot } from "./plot.ts";
export type { ProportionsPlotOptions } from "./proportions.ts";
