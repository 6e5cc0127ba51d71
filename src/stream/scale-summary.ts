// What tells counts from normalized, logged and scaled values.

import { kernels } from "../kernels/index.ts";
import type { Arena } from "../kernels/memory.ts";
import { largestCount, type Rows, type WorkBlock } from "./block.ts";
import { defineBlockReducer } from "./registry.ts";
import { mergeSummaries, summarizeValues, type ValueSummary } from "./value-summary.ts";

/** A row whose values are whole multiples of one, as those of normalized counts are, once a logarithm is undone. */
export interface ScaledRow {
  readonly logBase?: number;
  /** What one count has become. */
  readonly unit: number;
  readonly total: number;
}

/** Values that are not finite count only toward `hasGaps`. */
export interface ScaleSummary extends ValueSummary {
  hasGaps: boolean;
  hasNegative: boolean;
  /** The rows that were summed, which are those with values in blocks with fractions. */
  rows: number;
  leastTotal: number;
  mostTotal: number;
  /** For the first of those rows that have enough values to tell. */
  firstRows: readonly (ScaledRow | null)[];
}

const ROWS_TRIED = 20;
const FEWEST_VALUES = 10;
/** Leaves room for the rounding of float32, which undoing a logarithm enlarges. */
const TOLERANCE = 2e-5;

function scaledRow(values: Float64Array): ScaledRow | null {
  for (const logBase of [undefined, Math.E, 2, 10]) {
    const undo = (value: number) => (logBase ? Math.expm1(value * Math.log(logBase)) : value);
    const unit = undo(values.reduce((least, value) => Math.min(least, value)));
    const isMultiple = (count: number) => count < 1e6 && Math.abs(count - Math.round(count)) < TOLERANCE * count;
    if (!values.every((value) => isMultiple(undo(value) / unit))) continue;
    const total = values.reduce((sum, value) => sum + undo(value), 0);
    return total > (values.length + 0.5) * unit ? { logBase, unit, total } : null;
  }
  return null;
}

function firstRowsOf({ offsets }: Rows, values: Float64Array): ScaleSummary["firstRows"] {
  const found = [];
  for (let row = 0; row + 1 < offsets.length && found.length < ROWS_TRIED; row++) {
    const positive = values.subarray(offsets[row], offsets[row + 1]).filter((value) => value > 0);
    if (positive.length >= FEWEST_VALUES) found.push(scaledRow(positive));
  }
  return found;
}

export const NO_SCALE: ScaleSummary = {
  largest: 0,
  isWhole: true,
  fitsFloat32: true,
  hasGaps: false,
  hasNegative: false,
  rows: 0,
  leastTotal: Infinity,
  mostTotal: 0,
  firstRows: [],
};

export function mergeScales(a: ScaleSummary, b: ScaleSummary): ScaleSummary {
  return {
    ...mergeSummaries(a, b),
    hasGaps: a.hasGaps || b.hasGaps,
    hasNegative: a.hasNegative || b.hasNegative,
    rows: a.rows + b.rows,
    leastTotal: Math.min(a.leastTotal, b.leastTotal),
    mostTotal: Math.max(a.mostTotal, b.mostTotal),
    firstRows: [...a.firstRows, ...b.firstRows].slice(0, ROWS_TRIED),
  };
}

export function summarizeScale(block: Rows & Pick<WorkBlock, "counted">, arena: Arena): ScaleSummary {
  if (largestCount(block) >= 0) return { ...NO_SCALE, ...summarizeValues(block) };
  const isAnyBelow = (values: Float64Array, lowest: number) =>
    kernels.findInvalidValue(values, values.length, lowest) >= 0;
  const hasGaps = isAnyBelow(block.values, -Number.MAX_VALUE);
  const values = hasGaps
    ? arena.copyFloat64(block.values.map((value) => (Number.isFinite(value) ? value : 0)))
    : block.values;
  const sums = arena.float64(block.offsets.length - 1);
  kernels.rowSums(block.offsets, sums.length, values, sums);
  const totals = sums.filter((total) => total > 0);
  return {
    ...summarizeValues({ values }),
    hasGaps,
    hasNegative: isAnyBelow(values, 0),
    rows: totals.length,
    leastTotal: Math.min(...totals),
    mostTotal: Math.max(0, ...totals),
    firstRows: firstRowsOf(block, values),
  };
}

/** By input. */
export const scaleSummaries = defineBlockReducer<null, Map<number, ScaleSummary>>({
  name: "scaleSummaries",
  takesNarrow: "counts",
  ignoresEmptyCells: true,
  none: () => new Map(),
  map: (block) => new Map([[block.range.input, summarizeScale(block, block.arena)]]),
  merge(earlier, later) {
    for (const [input, summary] of later) earlier.set(input, mergeScales(earlier.get(input) ?? NO_SCALE, summary));
    return earlier;
  },
});
