// What tells counts from normalized, logged and scaled values.

import { kernels } from "../kernels/index.ts";
import type { Arena } from "../kernels/memory.ts";
import { largestCount, type Rows, type WorkBlock } from "./block.ts";
import { defineBlockReducer } from "./registry.ts";
import { mergeSummaries, summarizeValues, type ValueSummary } from "./value-summary.ts";

/** Values that are not finite count only toward `hasGaps`. */
export interface ScaleSummary extends ValueSummary {
  hasGaps: boolean;
  hasNegative: boolean;
  /** The rows that were summed, which are those with values in blocks with fractions. */
  rows: number;
  leastTotal: number;
  mostTotal: number;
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
};

export function mergeScales(a: ScaleSummary, b: ScaleSummary): ScaleSummary {
  return {
    ...mergeSummaries(a, b),
    hasGaps: a.hasGaps || b.hasGaps,
    hasNegative: a.hasNegative || b.hasNegative,
    rows: a.rows + b.rows,
    leastTotal: Math.min(a.leastTotal, b.leastTotal),
    mostTotal: Math.max(a.mostTotal, b.mostTotal),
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
  };
}

/** By input. */
export const scaleSummaries = defineBlockReducer<null, Map<number, ScaleSummary>>({
  name: "scaleSummaries",
  none: () => new Map(),
  map: (block) => new Map([[block.range.input, summarizeScale(block, block.arena)]]),
  merge(earlier, later) {
    for (const [input, summary] of later) earlier.set(input, mergeScales(earlier.get(input) ?? NO_SCALE, summary));
    return earlier;
  },
});
