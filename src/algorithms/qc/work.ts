import type { Work } from "../../stream/contracts.ts";
import { cellQcTransform } from "./cell-qc.ts";
import { checkCountsTransform } from "./check-counts.ts";
import { filterCellsTransform, filterTally } from "./filter-cells.ts";
import { geneTotals } from "./gene-qc.ts";
import { metricRows } from "./metric-rows.ts";
import { wholeCountsTransform } from "./whole-counts.ts";

export const qcWork: Work = {
  transforms: [checkCountsTransform, wholeCountsTransform, cellQcTransform, filterCellsTransform],
  taps: [filterTally, geneTotals, metricRows],
};
