// The options that the methods of `de` share. Each method has its own in its file.

import { CORRECTIONS } from "../../algorithms/numerics/p-values.ts";
import { cellQc } from "../../algorithms/qc/cell-qc.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { INPUT_OPTIONS } from "../../atlas/options.ts";
import { OUTPUT_FOLDER } from "../../runtime/options.ts";
import { usageError } from "../../stream/errors.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, refuseUnused, under } from "../../stream/option-table.ts";

export const GROUP_OPTIONS = under("Groups", {
  group: { about: "The cell column that names the groups", type: "text", required: true, value: "column" },
  pair: {
    about: "Use only these two groups, and give the effect of the second against the first",
    type: (value): value is readonly string[] => Array.isArray(value) && value.length === 2 && value[0] !== value[1],
    expects: "two different groups",
    value: "a,b",
  },
  reference: {
    about: "The group to compare the others with; COLUMN=LEVEL for a covariate",
    type: "text",
    list: "or one",
    usually: "the first in order",
    value: "level",
  },
  covariates: {
    about: "Cell columns to adjust for; NAME:category takes numbers as labels, and NAME:log their logarithm",
    type: "text",
    list: "always",
    value: "columns",
  },
  replicates: {
    about: "The cell column that names independent samples; rows if each row is one; none tests cells",
    type: "text",
    usually: "sample, or a column of donors",
    value: "column",
  },
  by: {
    about: "Repeat the analysis in each value of this cell column, such as each cell type",
    type: "text",
    value: "column",
  },
});

export const DE_OPTIONS = optionTable({
  ...GROUP_OPTIONS,
  ...under("Results", {
    output: { ...OUTPUT_FOLDER, heading: "Results" },
    correction: { about: "What turns pval into qval", type: "choice", words: CORRECTIONS, default: "BH" },
    maxQ: {
      about: "The largest qval that is significant; if given, it holds for the top table too",
      type: "number",
      above: 0,
      max: 1,
      default: 0.05,
      value: "q",
    },
    minEffect: {
      about: "The least size of a log2 fold change, or coefficient, that counts",
      type: "number",
      min: 0,
      default: 0,
      value: "size",
    },
    direction: {
      about:
        "The sign of the effects that count; unless it is given, the top table of a group against the rest has those that rise",
      type: "choice",
      words: ["up", "down", "both"],
      default: "both",
    },
    top: {
      about: "The rows of the top table for each comparison",
      type: "integer",
      min: 0,
      usually: "10, or 3 with over three comparisons",
    },
    sort: { about: "The order of the top table", type: "choice", words: ["pval", "effect"], default: "pval" },
    highlight: {
      about: "Ids or symbols to mark in the plots; each list gets a colour of its own",
      type: (value): value is string | readonly string[] => typeof value === "string" || Array.isArray(value),
      expects: "a gene or a list of genes",
      list: "always",
      value: "genes",
    },
    plots: { about: "Draw plots beside the tables", type: "boolean", default: true },
  }),
  ...INPUT_OPTIONS,
  ...under("Reading", {
    featureTypes: { ...cellQc.options.featureTypes, about: "The feature types to test" },
  }),
  ...under("Tests of cells", {
    depthMatching: { about: "Thin the deeper side of a comparison", type: "boolean", default: true },
    tail: {
      about: "The distribution that p-values come from",
      type: "choice",
      words: ["permutation", "asymptotic"],
      default: "permutation",
    },
  }),
});

/** The options of every method. */
export interface DeOptions extends OptionsOf<typeof DE_OPTIONS> {}

export function checkShared(options: DeOptions): void {
  for (const name of ["group", "replicates", "by"] as const)
    if (options[name] === "") throw usageError(`\`${name}\` must name a cell column.`);
  if (options.plots === false) refuseUnused(options, ["highlight"], "`plots: false`");
  selectCells.from(options);
}
