// Whether bulk samples hold values that add up as cells do.

import { CellFault } from "../../stream/faults.ts";
import { defineBlockReducer } from "../../stream/registry.ts";
import type { ValueSummary } from "../../stream/value-summary.ts";
import { addSums } from "../numerics/sums.ts";
import { sum } from "../numerics/vectors.ts";
import { cellTotals } from "../qc/cell-qc.ts";
import { looksLogged } from "../qc/check-counts.ts";

interface BulkSums {
  readonly samples: number;
  readonly entries: number;
  readonly total: number;
}

/** In logged values the largest is a few times the mean, and in expression hundreds of times. */
const LOGGED_PEAK = 50;

/** Proportions and means are multiples of counts, although they are as small as logged values. */
export function bulkLooksLogged(values: ValueSummary, { samples, entries, total }: BulkSums): boolean {
  return looksLogged(values) && total > 1.01 * samples && values.largest <= (LOGGED_PEAK * total) / entries;
}

/** By input. It refuses a sample that is all zeros. */
export const bulkSums = defineBlockReducer<null, Map<number, BulkSums>>({
  name: "bulkSums",
  none: () => new Map(),
  map(block) {
    const totals = cellTotals(block);
    if (totals.includes(0)) throw CellFault.at(block, totals.indexOf(0), "has only zeros", "remove that sample");
    const sums = { samples: block.cellCount, entries: block.values.length, total: sum(totals) };
    return new Map([[block.range.input, sums]]);
  },
  merge: addSums,
});
