// The options that `run` and `normalize` share. Most are those of steps, some under a name that says whose they are.

import { downsample } from "../../algorithms/downsample/downsample.ts";
import { filterGenes } from "../../algorithms/genes/filter-genes.ts";
import { variableGenes } from "../../algorithms/genes/variable-genes.ts";
import { normalizeDepth } from "../../algorithms/normalize/depth.ts";
import { logTransform } from "../../algorithms/normalize/log.ts";
import { tfidf } from "../../algorithms/normalize/tfidf.ts";
import { cellQc } from "../../algorithms/qc/cell-qc.ts";
import { quantileNormalize } from "../../algorithms/quantile/quantile.ts";
import { REGRESS_COLUMNS } from "../../algorithms/regress/regress.ts";
import { pearsonResiduals } from "../../algorithms/residuals/pearson.ts";
import { sctransform } from "../../algorithms/sctransform/sctransform.ts";
import { CELL_FILTER_OPTIONS } from "../../atlas/cell-filters.ts";
import type { COUNT_OPTIONS } from "../../atlas/options.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, under } from "../../stream/option-table.ts";
import { umify } from "../umify.ts";

/** A number of variable genes, one of the words, or a list of genes. */
export function geneChoice<const Word extends string>(...words: Word[]) {
  const type = (value: unknown): value is number | readonly string[] =>
    Array.isArray(value) || (Number.isSafeInteger(value) && Number(value) >= 1);
  return { type, expects: "a whole number of at least 1, or a list of genes", words, value: ["n", ...words].join("|") };
}

const { base: logBase, pseudocount } = logTransform.options;

/** Each method's own, which the others refuse. */
export const METHOD_OPTIONS = {
  log: { ...normalizeDepth.options, logBase, pseudocount },
  linear: normalizeDepth.options,
  tfidf: tfidf.options,
  sctransform: { sctFlavor: sctransform.options.flavor },
  pearson: { theta: pearsonResiduals.options.theta },
  downsample: downsample.options,
  quantile: optionTable({
    ...quantileNormalize.options,
    target: { ...quantileNormalize.options.target, record: "length" },
  }),
  umify: umify.options,
};

export const OF_ALL_METHODS = optionTable({
  ...under('With `normalize: "log"`', METHOD_OPTIONS.log),
  ...under('With `normalize: "sctransform"`', METHOD_OPTIONS.sctransform),
  ...under('With `normalize: "pearson"`', METHOD_OPTIONS.pearson),
  ...under('With `normalize: "downsample"`', METHOD_OPTIONS.downsample),
  ...under('With `normalize: "quantile"`', METHOD_OPTIONS.quantile),
  ...under('With `normalize: "umify"`', METHOD_OPTIONS.umify),
});

export type MethodOptions = OptionsOf<typeof OF_ALL_METHODS>;

export const FILTER_OPTIONS = optionTable({
  ...CELL_FILTER_OPTIONS,
  ...cellQc.options,
  minCells: filterGenes.options.minCells,
  minGeneCounts: filterGenes.options.minCounts,
  round: { about: "Round fractional counts first, halves to even", type: "boolean", default: false },
});

export const GENE_OPTIONS = under("Genes and covariates", {
  genes: {
    about: "How many variable genes to use; auto takes the flavor's own cut-offs",
    ...geneChoice("auto", "all"),
    default: "all",
  },
  geneFlavor: variableGenes.options.flavor,
  batch: variableGenes.options.batch,
  trendDispersion: variableGenes.options.dispersion,
  regress: REGRESS_COLUMNS,
});

export interface PreparationOptions
  extends OptionsOf<typeof COUNT_OPTIONS & typeof FILTER_OPTIONS & typeof GENE_OPTIONS>,
    MethodOptions {}
