// Each sample's histogram of its barcodes' totals, and what `qc` would conclude from it.

import { defineReducer } from "../../stream/registry.ts";
import type { Weighted } from "../numerics/quantiles.ts";
import { addSums } from "../numerics/sums.ts";
import { commonMinCounts, lowerBound } from "./cut-offs.ts";
import { binOf } from "./histogram.ts";
import { findKnee, rankCurve } from "./knee.ts";
import { COUNTS } from "./metric-rows.ts";

type Bins = Map<number, [barcodes: number, counts: number]>;

/** By sample. Cells without one are under "". */
export type SampleTotals = Map<string, Bins>;

const NO_COUNTS = -1;

export const sampleTotals = defineReducer<null, SampleTotals>({
  name: "sampleTotals",
  needs: () => ["sample", COUNTS],
  ignoresValues: () => true,
  ignoresEmptyCells: true,
  start() {
    const samples: SampleTotals = new Map();
    const count = (name: string, total: number, barcodes: number) => {
      if (!samples.has(name)) samples.set(name, new Map());
      const bins = samples.get(name) as Bins;
      const place = total > 0 ? binOf(total, "log") : NO_COUNTS;
      const bin = bins.get(place);
      if (bin) {
        bin[0] += barcodes;
        bin[1] += total;
      } else if (barcodes > 0) bins.set(place, [barcodes, total]);
    };
    return {
      add({ columns, emptyCells = [] }) {
        const [names, totals] = [columns.get("sample") ?? [], columns.get(COUNTS) as Float64Array];
        for (const [name, barcodes] of emptyCells) count(name, 0, barcodes);
        for (let cell = 0; cell < totals.length; cell++) count(String(names[cell] ?? ""), totals[cell], 1);
      },
      finish: () => samples,
    };
  },
  merge: addSums,
});

function judge(bins: Bins): { totals: Weighted; knee?: number } {
  const all = Array.from(bins.values(), ([barcodes, counts]) => [counts / barcodes, barcodes] as const);
  const totals = all.filter(([mean]) => mean > 0).sort(([a], [b]) => a - b);
  const barcodes = all.reduce((sum, [, count]) => sum + count, 0);
  return { totals, knee: findKnee(rankCurve(totals), barcodes) };
}

/** Of the samples that are raw. */
export function kneesOf(samples: SampleTotals): Map<string, number> {
  const knees = Array.from(samples, ([name, bins]) => [name, judge(bins).knee] as const);
  return new Map(knees.flatMap(([name, knee]) => (knee === undefined ? [] : [[name, knee]])));
}

/** The `minCounts` that `qc` suggests. */
export function suggestedMinCounts(samples: SampleTotals): number {
  const judged = Array.from(samples.values(), judge).filter(({ totals }) => totals.length > 0);
  const bounds = judged.map(({ totals, knee = 0 }) =>
    Math.max(knee, lowerBound(totals.filter(([mean]) => mean >= knee))),
  );
  return commonMinCounts(
    bounds,
    judged.flatMap(({ knee }) => knee ?? []),
  );
}
