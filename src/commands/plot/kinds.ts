import { under } from "../../stream/option-table.ts";
import type { PlotKind } from "./contracts.ts";
import { embeddingKind } from "./embedding.ts";
import { dotPlotKind, heatmapKind, violinKind } from "./gene-kinds.ts";
import { PLOT_OPTIONS } from "./options.ts";
import { proportionsKind } from "./proportions.ts";

export const PLOT_KINDS = {
  embedding: embeddingKind,
  dotplot: dotPlotKind,
  heatmap: heatmapKind,
  violin: violinKind,
  proportions: proportionsKind,
};

export type PlotKindName = keyof typeof PLOT_KINDS;

type Parts<Name extends PlotKindName> =
  (typeof PLOT_KINDS)[Name] extends PlotKind<infer Options, infer Facts> ? [Options, Facts] : never;

/** The options that only this kind has, and what it adds to the result. */
export type OwnOptions<Name extends PlotKindName> = Parts<Name>[0];
export type OwnFacts<Name extends PlotKindName> = Parts<Name>[1];

/** All the options of each kind. */
export const PLOT_TABLES = Object.fromEntries(
  Object.entries(PLOT_KINDS).map(([name, { options }]) => [name, { ...under("Figure", options), ...PLOT_OPTIONS }]),
);
