import { TESTS } from "../../algorithms/de/zinb/tests.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { usageError } from "../../stream/errors.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, withDefaults } from "../../stream/option-table.ts";
import { isGeneNumbers } from "./gene-numbers.ts";
import type { DeOptions } from "./options.ts";

export const ZINB_OPTIONS = optionTable({
  minCells: { about: "Test genes that at least this many cells detect", type: "integer", min: 0, default: 6 },
  spikeIns: {
    about: "The spike-ins and their known amounts, which give capture efficiencies",
    type: isGeneNumbers,
    expects: "the path of a table, or an object with a number for each gene",
    value: "table",
    file: "read",
  },
  spikeMix: {
    about: "The mix that was added to the cells, where that table has the amounts of two",
    type: "integer",
    min: 1,
    max: 2,
    value: "mix",
  },
  spikeCounts: {
    about: "A matrix of their counts, whose cells are matched by barcode",
    type: "path",
    usually: "they are features of the input",
    value: "matrix",
  },
  captureRange: {
    about: "Instead, the capture efficiencies of the shallowest and the deepest cell",
    type: isCaptureRange,
    expects: "two rising numbers above 0 and up to 1",
    value: "low,high",
  },
  sizeFactors: {
    about: "How size factors are found",
    type: "choice",
    words: ["totals", "median-ratio", "tmm", "none"],
    usually: "none with capture or `logOffset`, else totals",
  },
  adjust: {
    about: "Put capture and size factors into the offset, or divide the counts and round them up",
    type: "choice",
    words: ["offset", "counts"],
    usually: "counts for median-ratio and tmm, else offset",
  },
  logOffset: { about: "Add this cell column to the natural logarithm of the mean", type: "text", value: "column" },
  zeroOffset: { about: "Add this cell column to the logit of the zero inflation", type: "text", value: "column" },
  weights: { about: "Count each cell as many times as this cell column says", type: "text", value: "column" },
  test: {
    about: "The likelihood ratio, or SwarnSeq's statistic, which rejects far too often",
    type: "choice",
    words: TESTS,
    default: "refit",
  },
  ...checkCounts.options,
});

export interface ZinbOptions extends OptionsOf<typeof ZINB_OPTIONS> {}

export const ZINB_COLUMNS = ["logOffset", "zeroOffset", "weights"] as const;

export type SettledOptions = DeOptions &
  ZinbOptions &
  Required<Pick<ZinbOptions, "minCells" | "sizeFactors" | "adjust" | "test">> & { readonly hasCapture: boolean };

function isCaptureRange(range: unknown): range is readonly [number, number] {
  const [low, high] = Array.isArray(range) && range.length === 2 ? range : [];
  return typeof low === "number" && typeof high === "number" && low > 0 && low <= high && high <= 1;
}

/** Checks the options, and fills in the defaults. */
export function settleOptions(options: DeOptions & ZinbOptions): SettledOptions {
  const { spikeIns, captureRange, logOffset, minCells, test } = withDefaults(ZINB_OPTIONS, options);
  if (spikeIns !== undefined && captureRange !== undefined)
    throw usageError("Give either `spikeIns` or `captureRange`, not both.");
  if (options.spikeCounts !== undefined && spikeIns === undefined)
    throw usageError("`spikeCounts` needs the amounts too; give `spikeIns`.");
  if (options.spikeMix !== undefined && typeof spikeIns !== "string")
    throw usageError("`spikeMix` chooses a column of a table; give that as `spikeIns`.");
  const hasCapture = (spikeIns ?? captureRange) !== undefined;
  const { sizeFactors = hasCapture || logOffset !== undefined ? "none" : "totals" } = options;
  if (hasCapture && sizeFactors === "totals")
    throw usageError("Totals would cancel the capture efficiencies; choose other `sizeFactors`, or leave capture out.");
  const { adjust = sizeFactors === "totals" || sizeFactors === "none" ? "offset" : "counts" } = options;
  return { ...options, minCells, test, sizeFactors, adjust, hasCapture };
}
