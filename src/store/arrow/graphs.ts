// A graph of the cells as a table: for each cell, the cells that it is linked to, and the links' values.

import { damagedError } from "../../stream/errors.ts";
import type { CellGraph } from "../../stream/extras.ts";
import { batchesOf } from "./batch.ts";
import { type FieldLayout, holdsIntegers, holdsNumbers } from "./fields.ts";
import type { IpcFile } from "./ipc-file.ts";
import { isListOf, requireOwn } from "./read-fields.ts";

export function readGraph(file: IpcFile, cellCount: number): CellGraph {
  const lists = [
    requireOwn(file, "cell_indices", isListOf(holdsIntegers)),
    requireOwn(file, "values", isListOf(holdsNumbers)),
  ];
  const offsets = new Uint32Array(cellCount + 1);
  for (const { batch, first, rows } of batchesOf(file)) {
    const [bounds, others] = lists.map((list) => batch.offsets(list, 0, rows));
    if (bounds.some((bound, i) => bound !== others[i]))
      throw damagedError(file.label, "its cells and values do not pair up");
    for (let row = 1; row <= rows; row++) offsets[first + row] = offsets[first] + bounds[row] - bounds[0];
  }
  const [indices, weights] = [new Uint32Array(offsets[cellCount]), new Float32Array(offsets[cellCount])];
  for (const { batch, first, rows } of batchesOf(file)) {
    const [[start], count] = [batch.offsets(lists[0], 0, rows), offsets[first + rows] - offsets[first]];
    for (const [i, target] of [indices, weights].entries())
      target.set(batch.numbers(lists[i].item as FieldLayout, start, count), offsets[first]);
  }
  return { offsets, indices, weights };
}
