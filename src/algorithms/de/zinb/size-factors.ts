// The passes behind capture efficiencies and size factors.

import { internalColumn } from "../../../stream/columns.ts";
import { defineTransform } from "../../../stream/model-hooks.ts";
import { defineReducer } from "../../../stream/registry.ts";
import { quantileOfSorted } from "../../numerics/quantiles.ts";
import { addInto } from "../../numerics/vectors.ts";
import { RAW_FACTOR } from "../../tmm/factors.ts";
import { type CachedValues, cachedReader, defineCellValueCollector } from "../cell-values.ts";

/** Each cell's capture efficiency. */
export const CAPTURE = internalColumn("capture");

export interface CaptureModel {
  readonly kind: "capture";
  readonly values: CachedValues;
}

defineTransform<CaptureModel>({
  kind: "capture",
  // It lasts as long as its scratch file, so it has no schema, and no store can hold one.
  describe: () => "the capture efficiencies of a test",
  makes: () => [{ name: CAPTURE, type: "number", nullable: false }],
  prepare({ values }) {
    const read = cachedReader(values);
    return (block) => void block.columns.set(CAPTURE, read(block));
  },
});

/** Each cell's counts times a weight for each gene. */
export const weightedTotals = defineCellValueCollector<Float64Array>("weightedTotals", (block, weights) => {
  const { offsets, genes, values } = block;
  return new Float64Array(block.cellCount).map((_, cell) => {
    let total = 0;
    for (let i = offsets[cell]; i < offsets[cell + 1]; i++) total += weights[genes[i]] * values[i];
    return total;
  });
});

/** Two for each gene: Σ ln(count / capture) over the cells that detect it, and their number. */
export const logSums = defineReducer<null, Float64Array>({
  name: "capturedLogSums",
  start(_, __, geneCount) {
    const pairs = new Float64Array(2 * geneCount);
    return {
      add({ columns, offsets, genes, values }) {
        for (const [cell, capture] of (columns.get(CAPTURE) as Float64Array).entries()) {
          for (let i = offsets[cell]; i < offsets[cell + 1]; i++) {
            pairs[2 * genes[i]] += Math.log(values[i] / capture);
            pairs[2 * genes[i] + 1]++;
          }
        }
      },
      finish: () => pairs,
    };
  },
  merge: addInto,
});

/** Each cell's median of count / capture over the genes' geometric means, among the genes that it detects. */
export const medianRatios = defineCellValueCollector<Float64Array>("medianRatios", (block, means) => {
  const { columns, offsets, genes, values } = block;
  return (columns.get(CAPTURE) as Float64Array).map((capture, cell) => {
    const ratios = values.slice(offsets[cell], offsets[cell + 1]);
    for (let i = 0; i < ratios.length; i++) ratios[i] = ratios[i] / capture / means[genes[offsets[cell] + i]];
    return quantileOfSorted(ratios.sort(), 0.5);
  });
});

export const rawTmmFactors = defineCellValueCollector<null>(
  "rawTmmFactors",
  (block) => block.columns.get(RAW_FACTOR) as Float64Array,
);
