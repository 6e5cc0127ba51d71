// What the filters and the offset need of values that may be missing (NaN).

import { cellOfEntry, largestCount, requireSparse } from "../../../stream/block.ts";
import { CellFault } from "../../../stream/faults.ts";
import { defineReducer } from "../../../stream/registry.ts";
import { cellTotals } from "../../qc/cell-qc.ts";
import { defineCellValueCollector } from "../cell-values.ts";

/** The places of a feature's sums. */
const [POSITIVE, ABUNDANT, MISSING, SUM, SQUARES, LEAST, MOST, SIZE] = [0, 1, 2, 3, 4, 5, 6, 7];

/** Its setting is the abundance that a value must pass. It refuses negative and infinite values. */
export const featureSurvey = defineReducer<number, Float64Array>({
  name: "featureSurvey",
  start(threshold, _, geneCount) {
    const sums = new Float64Array(SIZE * geneCount);
    for (let at = LEAST; at < sums.length; at += SIZE) sums[at] = Infinity;
    return {
      add(block) {
        requireSparse(block, "de");
        const { genes, values } = block;
        for (let entry = 0; entry < values.length; entry++) {
          const value = values[entry];
          const at = SIZE * genes[entry];
          if (value > 0 && value < Infinity) {
            sums[at + POSITIVE]++;
            if (value > threshold) sums[at + ABUNDANT]++;
            sums[at + SUM] += value;
            sums[at + SQUARES] += value * value;
            if (value < sums[at + LEAST]) sums[at + LEAST] = value;
            if (value > sums[at + MOST]) sums[at + MOST] = value;
          } else if (Number.isNaN(value)) sums[at + MISSING]++;
          else if (value !== 0) {
            const remedy = "this test takes counts or fractions, which are finite and not negative";
            throw CellFault.at(block, cellOfEntry(block, entry), `holds ${value}`, remedy, genes[entry]);
          }
        }
      },
      finish: () => sums,
    };
  },
  merge(earlier, later) {
    for (let at = 0; at < earlier.length; at += SIZE) {
      for (let i = at; i < at + LEAST; i++) earlier[i] += later[i];
      earlier[at + LEAST] = Math.min(earlier[at + LEAST], later[at + LEAST]);
      earlier[at + MOST] = Math.max(earlier[at + MOST], later[at + MOST]);
    }
    return earlier;
  },
});

export interface FeatureSummary {
  readonly positive: number;
  readonly abundant: number;
  readonly missing: number;
  /** Both are of the values that are there. The deviation is exactly 0 if all are equal. */
  readonly mean: number;
  readonly deviation: number;
}

export function summariesOf(sums: Float64Array, cellCount: number): FeatureSummary[] {
  return Array.from({ length: sums.length / SIZE }, (_, gene) => {
    const [positive, abundant, missing, sum, squares, least, most] = sums.subarray(SIZE * gene, SIZE * (gene + 1));
    const present = cellCount - missing;
    const isConstant = positive === 0 || (positive === present && least === most);
    const variance = isConstant ? 0 : Math.max(Number.MIN_VALUE, (squares - sum ** 2 / present) / (present - 1));
    return { positive, abundant, missing, mean: sum / present, deviation: Math.sqrt(variance) };
  });
}

export const totalsOfPresent = defineCellValueCollector<null>("totalsOfPresent", (block) => {
  const totals = cellTotals(block);
  if (largestCount(block) >= 0) return totals;
  const { offsets, values } = block;
  return totals.map((total, cell) =>
    Number.isNaN(total)
      ? values.subarray(offsets[cell], offsets[cell + 1]).reduce((sum, x) => sum + (x || 0), 0)
      : total,
  );
});
