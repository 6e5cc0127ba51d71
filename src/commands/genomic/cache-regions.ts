// The one read of a table of regions.

import { addInto } from "../../algorithms/numerics/vectors.ts";
import { kernels } from "../../kernels/index.ts";
import { isSummary } from "../../store/genes/summaries.ts";
import { type Batch, RegionCacheWriter, type TableShape } from "../../store/genomic/cached-regions.ts";
import { chromosomeReader } from "../../store/genomic/chromosomes.ts";
import type { RegionLayout } from "../../store/genomic/region-layout.ts";
import { textReader } from "../../store/genomic/rows.ts";
import { type ScannedRows, scanRows } from "../../store/genomic/scanner.ts";
import type { Separator } from "../../store/genomic/writer.ts";
import { listNames, plural } from "../../stream/errors.ts";
import { defineJob } from "../../stream/registry.ts";

interface CacheArgs {
  readonly layout: RegionLayout;
  readonly shape: TableShape;
  readonly folder: string;
  readonly mostRows: number;
  readonly isByChromosome: boolean;
  /** Of the output. */
  readonly separator: Separator;
}

export interface CachedTable {
  readonly batches: readonly Batch[];
  /** The runs of its stretches. */
  readonly runs: readonly string[];
  readonly totals: Float64Array;
  readonly notices: readonly string[];
}

/** Returns a function that takes rows of totals and of unassigned reads out of a batch, and lists their names. */
function summaryRemover({ kinds }: RegionLayout, { sampleCount, labelCount }: TableShape, names: Set<string>) {
  const nameOf = textReader(kinds, 0);
  return (rows: ScannedRows): ScannedRows => {
    if (kinds[0] !== "text") return rows;
    const { numbers, spans, lines, text } = rows;
    let count = 0;
    for (let row = 0; row < rows.count; row++) {
      // None ends in a digit, which spares most names a closer look.
      if (text[spans[2 * row * labelCount + 1] - 1] > 57 && isSummary(nameOf(rows, row))) {
        names.add(nameOf(rows, row));
        continue;
      }
      if (count < row) {
        numbers.copyWithin(count * sampleCount, row * sampleCount, (row + 1) * sampleCount);
        spans.copyWithin(2 * count * labelCount, 2 * row * labelCount, 2 * (row + 1) * labelCount);
        lines[count] = lines[row];
      }
      count++;
    }
    return { count, numbers, spans, lines, text };
  };
}

export const cacheRegions = defineJob<CacheArgs, CachedTable>({
  name: "cacheRegions",
  async run({ layout, shape, folder, mostRows, isByChromosome, separator }, { advance, arena }) {
    const [notices, summaries] = [new Set<string>(), new Set<string>()];
    const withoutSummaries = summaryRemover(layout, shape, summaries);
    const totals = new Float64Array(shape.sampleCount);
    const cacheWriter = new RegionCacheWriter(folder, shape, isByChromosome ? chromosomeReader(layout) : undefined);
    const sums = arena.float64(shape.sampleCount);
    for await (const scanned of scanRows(layout, { mostRows, keptFor: separator, advance })) {
      const rows = withoutSummaries(scanned);
      if (rows.count === 0) continue;
      kernels.sumRegions(rows.numbers, rows.count, shape.sampleCount, sums);
      addInto(totals, sums);
      cacheWriter.add(rows);
    }
    if (summaries.size > 0)
      notices.add(
        `${layout.dialect.path}: left out ${plural(summaries.size, "row")} of totals or unassigned reads (${listNames([...summaries])}).`,
      );
    return { batches: cacheWriter.batches, runs: cacheWriter.stretches.finish(), totals, notices: [...notices] };
  },
});
