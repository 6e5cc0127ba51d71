import { MOST_DIMENSIONS } from "../../algorithms/deconvolution/points.ts";
import { WEIGHT_OPTIONS } from "../../algorithms/deconvolution/solve.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { COUNT_OPTIONS, OPEN_OPTIONS, OUTPUT_OPTIONS } from "../../atlas/options.ts";
import { GENERAL_OPTIONS, OUTPUT_FOLDER } from "../../runtime/options.ts";
import type { MemoryMatrix } from "../../store/formats/memory.ts";
import { READ_OPTIONS } from "../../store/read-options.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, under } from "../../stream/option-table.ts";
import { geneChoice } from "../normalize/options.ts";

export const PSEUDOBULK_OPTIONS = optionTable({
  ...under("Groups", {
    by: {
      about: "The cell columns whose combinations are the groups",
      type: "text",
      list: "or one",
      required: true,
      value: "columns",
    },
    mean: {
      about: "Divide each group's sums by its number of cells; means may be of any values",
      type: "boolean",
      default: false,
    },
    minCells: { about: "Leave out the groups with fewer cells", type: "integer", min: 0, default: 1 },
    labels: {
      about: "Add each group's share of every value of this cell column, as share_VALUE",
      type: "text",
      value: "column",
    },
  }),
  ...OUTPUT_OPTIONS,
  ...COUNT_OPTIONS,
});

export interface PseudobulkOptions extends OptionsOf<typeof PSEUDOBULK_OPTIONS> {}

/** The options for reading apply to the bulk. Annotations and subsets apply to the reference. */
export const DECONVOLVE_OPTIONS = optionTable({
  ...under("Reference", {
    reference: {
      about: "The counts of single cells: a store, or any other input",
      type: (value): value is string | MemoryMatrix => typeof value === "string" || value instanceof Object,
      expects: "a path or a matrix",
      list: "or one",
      required: true,
      value: "store",
      file: "read",
    },
    labels: {
      about: "The cell column whose values get fractions; cells without one are left out",
      type: "text",
      required: true,
      value: "column",
    },
    annotations: {
      about: "Tables of cell columns to join to the reference",
      type: "path",
      list: "or one",
      value: "table",
    },
    referenceLayer: { about: "The reference's layer of counts", type: "text", usually: "its main matrix" },
    unlisted: { ...OPEN_OPTIONS.unlisted, heading: "Reference" },
    allowPoorMatch: {
      about: "Go on although the bulk lacks many of the reference's genes",
      type: "boolean",
      default: false,
    },
    ...checkCounts.options,
  }),
  ...under("Output", {
    output: OUTPUT_FOLDER,
    per: {
      about: "Whether fractions and weights are of a sample's cells or of its reads",
      type: "choice",
      words: ["cell", "read"],
      default: "cell",
    },
    batch: {
      about: "The cells' samples of origin, whose depths the size factors ignore",
      type: "text",
      default: "sample",
      value: "column",
    },
    unknown: {
      about: "Estimate what share of a sample no label explains, which quipcell gives to the labels",
      type: "boolean",
      default: true,
    },
    weights: { about: "Also write every cell's weights", type: "boolean", default: false },
  }),
  ...under("Embedding", {
    genes: { about: "How many variable genes to use", ...geneChoice("all"), default: 2000 },
    components: {
      about: "Principal components",
      type: "integer",
      min: 1,
      max: 1_000,
      usually: "100, or what the data allows",
    },
    dimensions: {
      about: "Discriminant axes, which are the moments to match",
      type: "integer",
      min: 1,
      max: MOST_DIMENSIONS,
      usually: "15, or one fewer than the labels",
    },
    fineLabels: {
      about: "Finer labels for the axes to tell apart",
      type: "text",
      usually: "`labels`",
      value: "column",
    },
  }),
  ...under("Weights", WEIGHT_OPTIONS),
  ...READ_OPTIONS,
  ...under("Subsets", { cells: OPEN_OPTIONS.cells, ...selectCells.options }),
  ...GENERAL_OPTIONS,
});

export interface DeconvolveOptions extends OptionsOf<typeof DECONVOLVE_OPTIONS> {}
