// Sparse rows that are stored as two columns of lists.
import type { Arena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import { type CellRange, type Locator, splitCells } from "../../stream/range.ts";
import { expectFiles } from "../../stream/remote/reading.ts";
import { allocateRows } from "../arrays/csr.ts";
import { slicesOf } from "../arrays/reader.ts";
import { checkLimit } from "../limits.ts";
import { Batch, withBatch } from "./batch.ts";
import type { FieldLayout } from "./fields.ts";
import { overlaps, type Part } from "./table.ts";

export type ListLayout = FieldLayout & { readonly item: FieldLayout };

/** The gene indices, then the values. */
export type CountFields = readonly [ListLayout, ListLayout];

export interface ArrowRowsLocator extends Locator {
  readonly kind: "arrow-rows";
  /** The remote files of this range and the next few. */
  readonly ahead?: readonly string[];
  readonly parts: readonly Part<CountFields>[];
}

function refuseRow({ place, first }: Part<CountFields>, row: number, problem: string, remedy: string): never {
  throw dataError(place.file.label, `cell ${formatCount(first + row + 1)} ${problem}`, remedy);
}

function refuseNull(part: Part<CountFields>, row: number, { name }: FieldLayout): never {
  refuseRow(part, row, `has a null in ${JSON.stringify(name)}`, "put a count there, or leave the entry out if it is 0");
}

/** The offsets of both lists, for a run of a batch's rows. */
function readOffsets(batch: Batch, part: Part<CountFields>, start: number, count: number): Float64Array[] {
  const [genes, values] = part.fields.map((field) => {
    for (const row of batch.nulls(field, start, count)) refuseNull(part, start + row, field);
    return batch.offsets(field, start, count);
  });
  for (let row = 0; row < count; row++) {
    const entries = genes[row + 1] - genes[row];
    checkLimit(part.place.file.label, "entries in one cell", entries);
    if (entries !== values[row + 1] - values[row])
      refuseRow(part, start + row, "has more or fewer values than gene indices", "give both lists the same length");
  }
  return [genes, values];
}

/** Yields the number of entries in each row, a run at a time. */
export function* readRowSizes(part: Part<CountFields>): Generator<Float64Array> {
  for (const [start, count] of slicesOf(part.place.rows)) {
    const [offsets] = withBatch(part.place, (batch) => readOffsets(batch, part, start, count));
    yield offsets.subarray(1).map((end, row) => end - offsets[row]);
  }
}

/** At most so many of a batch's values, from its start. */
export function readFirstValues({ place, fields: [, field] }: Part<CountFields>, most: number): Float64Array {
  if (place.rows === 0) return new Float64Array();
  return withBatch(place, (batch) => {
    const [[start], [, end]] = [0, place.rows - 1].map((row) => batch.offsets(field, row, 1));
    return batch.numbers(field.item, start, Math.min(most, end - start));
  });
}

/** The blocks are cut as for any other format, whatever the batches, so that sums round alike. */
export function* readCounts(
  { parts, ahead = [] }: ArrowRowsLocator,
  { first, cellCount }: CellRange,
  blockSize: number,
  arena: Arena,
): Generator<Rows> {
  expectFiles(ahead);
  const offsets = new Float64Array(cellCount + 1);
  const runs = Array.from(overlaps(parts, first, cellCount), ([part, start, count]) => {
    const batch = new Batch(part.place);
    try {
      const lists = readOffsets(batch, part, start, count);
      const cell = part.first + start - first;
      for (let row = 1; row <= count; row++) offsets[cell + row] = offsets[cell] + lists[0][row] - lists[0][0];
      return { part, batch, lists, start, cell, end: cell + count };
    } finally {
      batch.release();
    }
  });
  let next = 0;
  try {
    for (const [blockFirst, blockEnd] of splitCells(offsets, blockSize)) {
      const rows = allocateRows(offsets, blockFirst, blockEnd, arena);
      for (let cell = blockFirst; cell < blockEnd; ) {
        const run = runs[next];
        const end = Math.min(blockEnd, run.end);
        for (const [i, target] of [rows.genes, rows.values].entries()) {
          const [field, list] = [run.part.fields[i], run.lists[i]];
          const start = list[cell - run.cell];
          const out = target.subarray(rows.offsets[cell - blockFirst], rows.offsets[end - blockFirst]);
          for (const entry of run.batch.nulls(field.item, start, out.length))
            refuseNull(run.part, run.start + list.findIndex((offset) => offset > start + entry) - 1, field);
          run.batch.fill(field.item, start, out);
        }
        if (end === run.end) runs[next++].batch.release();
        else run.batch.body.releaseParts();
        cell = end;
      }
      yield rows;
    }
  } finally {
    runs[next]?.batch.release();
  }
}
