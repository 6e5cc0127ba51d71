// Most barcodes of a raw matrix have no entry. Where a filter is sure to drop those, they never become rows of a block,
// and the few collectors before that filter are only told how many there were.

import type { Rows, WorkBlock } from "./block.ts";
import type { ColumnValues } from "./columns.ts";
import type { AnyModel } from "./contracts.ts";
import { type CellRange, MOST_CELLS_IN_BLOCK } from "./range.ts";
import { transformOf } from "./registry.ts";

type Stage = { readonly model: AnyModel } | { readonly ignoresEmptyCells?: boolean };

/** The stages up to the one that drops every empty cell, if none of them needs those. Otherwise none. */
export function stagesOfEmptyCells(stages: readonly Stage[], { cache, matrix, columns }: CellRange): readonly Stage[] {
  const plan = columns.get("sample");
  const sample = plan && "constant" in plan ? String(plan.constant ?? "") : undefined;
  for (const [i, stage] of cache || !matrix ? [] : stages.entries()) {
    if ("model" in stage && transformOf(stage.model.kind).dropsEmptyCells?.(stage.model, sample))
      return stages.slice(0, i + 1);
    if (!("model" in stage ? transformOf(stage.model.kind) : stage).ignoresEmptyCells) break;
  }
  return [];
}

/** Like `splitCells`, but empty cells do not fill a run. */
export function* splitFilledCells(offsets: ArrayLike<number>, entries: number): Generator<[number, number]> {
  for (let first = 0, end = 0; first < offsets.length - 1; first = end) {
    end = endOfRun(offsets, first, offsets[first] + entries);
    yield [first, end];
  }
}

function endOfRun(offsets: ArrayLike<number>, first: number, limit: number): number {
  let [end, filled] = [first, 0];
  do filled += Number(offsets[end + 1] > offsets[end++]);
  while (end < offsets.length - 1 && filled < MOST_CELLS_IN_BLOCK && offsets[end + 1] <= limit);
  return end;
}

/** Takes the empty rows out, and returns the places of the others, counted from `first`. */
export function dropEmptyRows(rows: Rows, first: number): Uint32Array {
  const { offsets } = rows;
  const places = new Uint32Array(Math.min(offsets.length - 1, rows.values.length));
  let count = 0;
  for (let row = 0, length = offsets.length - 1; row < length; row++) {
    if (offsets[row + 1] === offsets[count]) continue;
    places[count++] = first + row;
    offsets[count] = offsets[row + 1];
  }
  rows.offsets = offsets.subarray(0, count + 1);
  return places.slice(0, count);
}

/** For a block of the range's cells from `first` up to `end`. `samples` are those of the whole range, or its only one. */
export function countEmptyCells(
  rows: Uint32Array,
  [first, end]: readonly [number, number],
  samples: ColumnValues | string,
): WorkBlock["emptyCells"] {
  if (typeof samples === "string") return new Map([[samples, end - first - rows.length]]);
  const counts = new Map<string, number>();
  for (let row = first, next = 0; row < end; ) {
    const [sample, start, filled] = [samples[row], row, next];
    do next += Number(rows[next] === row++);
    while (row < end && samples[row] === sample);
    const name = String(sample ?? "");
    counts.set(name, (counts.get(name) ?? 0) + row - start - (next - filled));
  }
  return counts;
}
