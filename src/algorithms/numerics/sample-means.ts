// The figure of a sample that is the mean of a cell column, or the share of its cells that have one value there.

import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import type { FigureHeading } from "../../stream/sample-figures.ts";
import { addAt, addSums } from "./sums.ts";

interface Averaged {
  /** Of numbers or booleans, unless `equals` is given. It may be an internal one. */
  readonly column: string;
  readonly equals?: string;
}

const sampleSums = defineReducer<Averaged, Map<string, { cells: number; total: number }>>({
  name: "sampleSums",
  needs: ({ column }) => ["sample", column],
  ignoresValues: () => true,
  start({ column, equals }) {
    const sums = new Map<string, { cells: number; total: number }>();
    return {
      add({ columns, cellCount }) {
        const [samples, values] = [columns.get("sample"), columns.get(column)];
        for (let cell = 0; cell < cellCount; cell++) {
          const value = values?.[cell] ?? Number.NaN;
          if (Number.isNaN(value)) continue;
          const total = Number(equals === undefined ? value : value === equals);
          addAt(sums, String(samples?.[cell] ?? ""), { cells: 1, total });
        }
      },
      finish: () => sums,
    };
  },
  merge: addSums,
});

/** Has the next pass report it, over the cells that have a value, and then show its sums to `judge`. */
export function reportMeans(
  pipeline: Pipeline,
  heading: FigureHeading,
  averaged: Averaged,
  judge?: (sums: ReadonlyMap<string, { readonly cells: number; readonly total: number }>) => void,
): void {
  pipeline.observe(sampleSums, averaged, (sums) => {
    const means = new Map(Array.from(sums, ([sample, { cells, total }]) => [sample, total / cells]));
    pipeline.report(heading, means);
    judge?.(sums);
  });
}

/** After the next pass, the samples in the order in which they came. */
export function deferSampleSizes(pipeline: Pipeline): () => { name: string; cells: number }[] {
  const sums = pipeline.defer(sampleSums, { column: "sample", equals: "" });
  return () => Array.from(sums(), ([name, { cells }]) => ({ name, cells }));
}
