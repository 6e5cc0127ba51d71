export type { EmbeddingPlotOptions } from "./embedding.ts";
export type { DotPlotOptions, HeatmapOptions, ViolinPlotOptions } from "./gene-kinds.ts";
export type { PlotOptions } from "./options.ts";
export { type PlotResult, plot } from "./plot.ts";
export type { ProportionsPlotOptions } from "./proportions.ts";
