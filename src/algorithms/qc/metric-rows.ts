// Brings each cell's sample and QC metrics to the main thread, in the order of the cells.

import { formatCount } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockCollector } from "../../stream/registry.ts";

export const COUNTS = "total_counts";
export const GENES = "n_genes_by_counts";
export const MITOCHONDRIAL = "pct_counts_mt";

const MOST_SAMPLES = 2000;
export const OTHER_SAMPLES = "(all other samples)";
const NO_SAMPLE = "(no sample)";

interface MetricRows {
  readonly samples: readonly string[];
  /** For each cell, its place in `samples` and then the metrics. */
  readonly rows: Float64Array;
}

const metricRows = defineBlockCollector<readonly string[], MetricRows>({
  name: "metricRows",
  needs: (metrics) => ["sample", ...metrics],
  ignoresValues: () => true,
  // Its partials grow with the cells, so no journal should keep them.
  writesFiles: true,
  map({ columns, cellCount }, metrics) {
    const places = new Map<string, number>();
    const rows: number[] = [];
    const samples = columns.get("sample") ?? [];
    const values = metrics.map((name) => columns.get(name) as Float64Array);
    for (let cell = 0; cell < cellCount; cell++) {
      const sample = String(samples[cell] ?? NO_SAMPLE);
      if (!places.has(sample)) places.set(sample, places.size);
      rows.push(places.get(sample) as number);
      for (const column of values) rows.push(column[cell]);
    }
    return { samples: [...places.keys()], rows: Float64Array.from(rows) };
  },
});

/** Has the next pass hand over rows of a sample's number and the metrics. The list that it returns fills with the samples' names. */
export function observeMetrics(
  pipeline: Pipeline,
  metrics: readonly string[],
  receive: (rows: Float64Array) => void,
): readonly string[] {
  const names: string[] = [];
  const numbers = new Map<string, number>();
  const numberOf = (sample: string): number => {
    if (!numbers.has(sample) && names.length >= MOST_SAMPLES - 1 && sample !== OTHER_SAMPLES) {
      pipeline.session.notice(
        `${pipeline.label}: the samples after the first ${formatCount(MOST_SAMPLES - 1)} are summarized as one.`,
      );
      return numberOf(OTHER_SAMPLES);
    }
    if (!numbers.has(sample)) numbers.set(sample, names.push(sample) - 1);
    return numbers.get(sample) as number;
  };
  pipeline.collect(metricRows, metrics, ({ samples, rows }) => {
    const renumbered = samples.map(numberOf);
    for (let at = 0; at < rows.length; at += 1 + metrics.length) rows[at] = renumbered[rows[at]];
    receive(rows);
  });
  return names;
}
