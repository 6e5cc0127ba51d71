// A graph of the cells as a table: for each cell, the cells that it is linked to, and the links' values.
import { damagedError } from "../../stream/errors.ts";
import type { CellGraph } from "../../stream/extras.ts";
import { withBatch } from "./batch.ts";
import { type FieldLayout, holdsIntegers, holdsNumbers } from "./fields.ts";
import type { IpcFile } from "./ipc-file.ts";
import { isListOf, requireOwn } from "./read-fields.ts";

export function readGraph(file: IpcFile, cellCount: number): CellGraph {
  const lists = [
    requireOwn(file, "cell_indices", isListOf(holdsIntegers)),
    requireOwn(file, "values", isListOf(holdsNumbers)),
  ];
  const offsets = new Uint32Array(cellCount + 1);
  let cell = 0;
  for (const place of file.batches) {
    const [bounds, others] = withBatch(place, (batch) => lists.map((list) => batch.offsets(list, 0, place.rows)));
    if (bounds.some((bound, i) => bound !== others[i]))
      throw damagedError(file.label, "its cells and values do not pair up");
    for (let row = 0; row < place.rows; row++, cell++)
      offsets[cell + 1] = offsets[cell] + bounds[row + 1] - bounds[row];
  }
  const [indices, weights] = [new Uint32Array(offsets[cellCount]), new Float32Array(offsets[cellCount])];
  let filled = 0;
  for (const place of file.batches) {
    withBatch(place, (batch) => {
      const bounds = batch.offsets(lists[0], 0, place.rows);
      const count = bounds[place.rows] - bounds[0];
      for (const [i, target] of [indices, weights].entries())
        target.set(batch.numbers(lists[i].item as FieldLayout, bounds[0], count), filled);
      filled += count;
    });
  }
  return { offsets, indices, weights };
}
