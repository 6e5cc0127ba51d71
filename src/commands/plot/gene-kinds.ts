// The kinds dotplot, heatmap and violin.
import { binnedValues } from "../../algorithms/numerics/doubling-histogram.ts";
import { weightedQuantile } from "../../algorithms/numerics/quantiles.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { PlotKind } from "./contracts.ts";
import { checkGeneOptions, GENE_OPTIONS, type GeneFacts, summarizeGenes } from "./gene-summary.ts";

const SCALE = {
  about: "Colour by the means themselves, by their share of the gene's highest, or by their z-scores among the groups",
  type: "choice",
  words: ["none", "max", "z"],
} as const;
const SWAP_AXES = {
  about: "Put the genes in the rows, and the groups in the columns",
  type: "boolean",
  default: false,
} as const;

const DOT_PLOT_OPTIONS = optionTable({
  ...GENE_OPTIONS,
  scale: { ...SCALE, usually: "max for `markers` among three or more groups, else none" },
  swapAxes: SWAP_AXES,
});
const HEATMAP_OPTIONS = optionTable({
  ...GENE_OPTIONS,
  scale: { ...SCALE, usually: "z, or none with under three groups" },
  swapAxes: SWAP_AXES,
});
const VIOLIN_OPTIONS = optionTable({
  ...GENE_OPTIONS,
  genes: { ...GENE_OPTIONS.genes, about: "The genes to draw, by id or symbol, or cell columns of numbers" },
  group: { ...GENE_OPTIONS.group, usually: "the column that `markers` tested, or else all cells as one" },
});

export interface DotPlotOptions extends OptionsOf<typeof DOT_PLOT_OPTIONS> {}
export interface HeatmapOptions extends OptionsOf<typeof HEATMAP_OPTIONS> {}
export interface ViolinPlotOptions extends OptionsOf<typeof VIOLIN_OPTIONS> {}

export interface ViolinFacts extends GeneFacts {
  /** For each group and gene: the lowest value, the three quartiles and the highest. */
  readonly quantiles: readonly (readonly (readonly number[])[])[];
}

export const dotPlotKind: PlotKind<DotPlotOptions, GeneFacts> = {
  about: "Genes by group, as dots: the share of cells that express each, and its mean",
  options: DOT_PLOT_OPTIONS,
  check: checkGeneOptions,
  async draw(plotting, options) {
    const { grid, fitted } = await summarizeGenes(plotting, options, "means");
    // Among markers, one very abundant gene would make all others pale.
    const { scale = options.markers !== undefined && grid.groups.length > 2 ? "max" : "none", swapAxes } = options;
    const { drawDotPlot } = await import("../../report/plots/dot-plot.ts");
    return fitted(({ grid, means, shares }) => drawDotPlot({ ...grid, means, shares, scale, swapAxes }));
  },
};

export const heatmapKind: PlotKind<HeatmapOptions, GeneFacts> = {
  about: "Genes by group, as tiles coloured by the mean",
  options: HEATMAP_OPTIONS,
  check: checkGeneOptions,
  async draw(plotting, options) {
    const { grid, fitted } = await summarizeGenes(plotting, options, "means");
    // The z-scores of two means are always the same two numbers.
    const { scale = grid.groups.length > 2 ? "z" : "none", swapAxes } = options;
    const { drawHeatmap } = await import("../../report/plots/heatmap.ts");
    return fitted(({ grid, means }) => drawHeatmap({ ...grid, means, scale, swapAxes }));
  },
};

export const violinKind: PlotKind<ViolinPlotOptions, ViolinFacts> = {
  about: "Genes or columns of numbers by group, as violins",
  options: VIOLIN_OPTIONS,
  check: checkGeneOptions,
  async draw(plotting, options) {
    const { grid, facts, sums, colours, hasColumns } = await summarizeGenes(plotting, options, "violins");
    const quantiles = sums.map(({ histograms }) =>
      histograms.map((histogram) => {
        const values = binnedValues(histogram);
        return [0, 0.25, 0.5, 0.75, 1].map((share) => weightedQuantile(values, share));
      }),
    );
    const valuesOf = (group: number, gene: number) => binnedValues(sums[group].histograms[gene]);
    const { drawViolins } = await import("../../report/plots/violins.ts");
    return { ...facts, quantiles, figure: drawViolins({ ...grid, colours, hasColumns, quantiles, valuesOf }) };
  },
};
