// Whether bulk samples hold values that add up as cells do.

import { CellFault } from "../../stream/faults.ts";
import { defineReducer } from "../../stream/registry.ts";
import { mergeSummaries, summarizeValues, type ValueSummary } from "../../stream/value-summary.ts";
import { sum } from "../numerics/vectors.ts";
import { cellTotals } from "../qc/cell-qc.ts";
import { looksLogged } from "../qc/check-counts.ts";

interface BulkValues extends ValueSummary {
  readonly samples: number;
  readonly entries: number;
  readonly total: number;
}

/** In logged values the largest is a few times the mean, and in expression hundreds of times. */
const LOGGED_PEAK = 50;

/** Proportions and means are multiples of counts, although they are as small as logged values. */
export function bulkLooksLogged(values: BulkValues): boolean {
  const { samples, entries, total, largest } = values;
  return looksLogged(values) && total > 1.01 * samples && largest <= (LOGGED_PEAK * total) / entries;
}

function addTo(inputs: Map<number, BulkValues>, input: number, more: BulkValues): void {
  const { samples, entries, total } = inputs.get(input) ?? { samples: 0, entries: 0, total: 0 };
  inputs.set(input, {
    ...mergeSummaries(inputs.get(input) ?? more, more),
    samples: samples + more.samples,
    entries: entries + more.entries,
    total: total + more.total,
  });
}

/** By input. It refuses a sample that is all zeros. */
export const bulkValues = defineReducer<null, Map<number, BulkValues>>({
  name: "bulkValues",
  start() {
    const inputs = new Map<number, BulkValues>();
    return {
      add(block) {
        const totals = cellTotals(block);
        if (totals.includes(0)) throw CellFault.at(block, totals.indexOf(0), "has only zeros", "remove that sample");
        const sums = { samples: block.cellCount, entries: block.values.length, total: sum(totals) };
        addTo(inputs, block.range.input, { ...summarizeValues(block), ...sums });
      },
      finish: () => inputs,
    };
  },
  merge(earlier, later) {
    for (const [input, values] of later) addTo(earlier, input, values);
    return earlier;
  },
});
