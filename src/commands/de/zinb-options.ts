import { TESTS } from "../../algorithms/de/zinb/tests.ts";
import type { CheckCountsOptions } from "../../algorithms/qc/check-counts.ts";
import { usageError } from "../../stream/errors.ts";
import { checkChoice, checkNumber, optionName } from "../../stream/options.ts";
import type { DeOptions } from "./contracts.ts";
import type { GeneNumbers } from "./gene-numbers.ts";

const SIZE_FACTORS = ["totals", "median-ratio", "tmm", "none"] as const;
const ADJUSTMENTS = ["offset", "counts"] as const;

export interface ZinbOptions extends CheckCountsOptions {
  /** Test the genes that at least this many cells detect. Default 6. */
  minCells?: number;
  /** The known amounts of the spike-ins, by id or symbol, or a table of them. They give capture efficiencies. */
  spikeIns?: GeneNumbers;
  /** A matrix of the spike-ins' counts, whose cells are matched by barcode. Default: they are features of the input. */
  spikeCounts?: string;
  /** Instead, the capture efficiencies of the shallowest and the deepest cell. */
  captureRange?: readonly [number, number];
  /** Default "none" with capture efficiencies or `logOffset`, and else "totals". */
  sizeFactors?: (typeof SIZE_FACTORS)[number];
  /**
   * Whether capture and size factors enter the model's offset, or divide the counts, which are then rounded up.
   * Default "counts" for "median-ratio" and "tmm", as in SwarnSeq, and else "offset".
   */
  adjust?: (typeof ADJUSTMENTS)[number];
  /** A cell column to add to the natural logarithm of the mean. */
  logOffset?: string;
  /** A cell column to add to the logit of the zero inflation. */
  zeroOffset?: string;
  /** A cell column of weights: a cell of weight 2 counts as two cells. */
  weights?: string;
  /** "plug-in" is SwarnSeq's statistic, which rejects far too often. Default "refit". */
  test?: (typeof TESTS)[number];
}

export const ZINB_COLUMNS = ["logOffset", "zeroOffset", "weights"] as const;

export type SettledOptions = DeOptions &
  ZinbOptions &
  Required<Pick<ZinbOptions, "minCells" | "sizeFactors" | "adjust" | "test">> & { readonly hasCapture: boolean };

function checkRange(range: unknown): void {
  if (range === undefined) return;
  const [low, high] = Array.isArray(range) && range.length === 2 ? range : [];
  if (typeof low !== "number" || typeof high !== "number" || !(low > 0 && low <= high && high <= 1))
    throw usageError(`${optionName("captureRange")} must be two rising numbers above 0 and up to 1, such as 0.1,0.4.`);
}

/** Checks the options, and fills in the defaults. */
export function settleOptions(options: DeOptions & ZinbOptions): SettledOptions {
  const { spikeIns, captureRange, logOffset, minCells = 6, test = "refit" } = options;
  checkNumber("minCells", minCells, { min: 0, whole: true });
  checkChoice("sizeFactors", options.sizeFactors, SIZE_FACTORS);
  checkChoice("adjust", options.adjust, ADJUSTMENTS);
  checkChoice("test", test, TESTS);
  checkRange(captureRange);
  if (spikeIns !== undefined && captureRange !== undefined)
    throw usageError(`Give either ${optionName("spikeIns")} or ${optionName("captureRange")}, not both.`);
  if (options.spikeCounts !== undefined && spikeIns === undefined)
    throw usageError(`${optionName("spikeCounts")} needs the amounts too; give ${optionName("spikeIns")}.`);
  const hasCapture = (spikeIns ?? captureRange) !== undefined;
  const { sizeFactors = hasCapture || logOffset !== undefined ? "none" : "totals" } = options;
  if (hasCapture && sizeFactors === "totals")
    throw usageError("Totals would cancel the capture efficiencies; choose other `sizeFactors`, or leave capture out.");
  const { adjust = sizeFactors === "totals" || sizeFactors === "none" ? "offset" : "counts" } = options;
  return { ...options, minCells, test, sizeFactors, adjust, hasCapture };
}
