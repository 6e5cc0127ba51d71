import type { Reducer } from "../../stream/contracts.ts";
import { mergeSummaries, summarizeValues, type ValueSummary } from "../../stream/value-summary.ts";

interface Size {
  cells: number;
  entries: number;
}

interface Sizes {
  /** By range, in order. */
  readonly ranges: Map<number, Size>;
  values: ValueSummary;
}

/** How much of each range reaches this point, which a writer must know before it can place the next range. */
export const rangeSizes: Reducer<null, Sizes> = {
  name: "rangeSizes",
  start() {
    const sizes: Sizes = { ranges: new Map(), values: { largest: 0, isWhole: true, fitsFloat32: true } };
    return {
      add(block) {
        const { range, cellCount, values } = block;
        const { cells = 0, entries = 0 } = sizes.ranges.get(range.index) ?? {};
        sizes.ranges.set(range.index, { cells: cells + cellCount, entries: entries + values.length });
        sizes.values = mergeSummaries(sizes.values, summarizeValues(block));
      },
      finish: () => sizes,
    };
  },
  merge(earlier, later) {
    for (const [range, size] of later.ranges) earlier.ranges.set(range, size);
    earlier.values = mergeSummaries(earlier.values, later.values);
    return earlier;
  },
};

export interface MatrixPlan {
  /** Where each range starts in the output. */
  readonly starts: ReadonlyMap<number, Readonly<Size>>;
  readonly total: Readonly<Size>;
  /** The narrowest that loses nothing and cannot overflow in ordinary use. */
  readonly valueType: "int32" | "float32" | "float64";
}

export function planMatrix({ ranges, values }: Sizes): MatrixPlan {
  const starts = new Map<number, Size>();
  let total = { cells: 0, entries: 0 };
  for (const [range, { cells, entries }] of ranges) {
    starts.set(range, total);
    total = { cells: total.cells + cells, entries: total.entries + entries };
  }
  return {
    starts,
    total,
    valueType: values.isWhole && values.largest < 2 ** 31 ? "int32" : values.fitsFloat32 ? "float32" : "float64",
  };
}
