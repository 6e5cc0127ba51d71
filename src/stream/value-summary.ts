import { kernels } from "../kernels/index.ts";
import { largestCount, type WorkBlock } from "./block.ts";
import { defineBlockReducer } from "./registry.ts";

export interface ValueSummary {
  largest: number;
  isWhole: boolean;
  fitsFloat32: boolean;
}

export function mergeSummaries(a: ValueSummary, b: ValueSummary): ValueSummary {
  return {
    largest: Math.max(a.largest, b.largest),
    isWhole: a.isWhole && b.isWhole,
    fitsFloat32: a.fitsFloat32 && b.fitsFloat32,
  };
}

export function summarizeValues(block: Pick<WorkBlock, "values" | "narrow" | "counted">): ValueSummary {
  const count = largestCount(block);
  if (count >= 0 && count <= 2 ** 24) return { largest: count, isWhole: true, fitsFloat32: true };
  const { values } = block;
  const largest = kernels.largestMagnitude(values, values.length);
  const isWhole = kernels.areAllWhole(values, values.length) === 1;
  const fitsFloat32 = kernels.areAllFloat32(values, values.length) === 1;
  return { largest, isWhole, fitsFloat32 };
}

/** What kind of numbers each input holds, by input. */
export const valueSummaries = defineBlockReducer<null, Map<number, ValueSummary>>({
  name: "valueSummaries",
  takesNarrow: "counts",
  ignoresEmptyCells: true,
  none: () => new Map(),
  map: (block) => new Map([[block.range.input, summarizeValues(block)]]),
  merge(earlier, later) {
    for (const [input, summary] of later) earlier.set(input, mergeSummaries(earlier.get(input) ?? summary, summary));
    return earlier;
  },
});
