// Between blocks and arrays that have a value for each cell of a test.

import { join } from "node:path";
import { keepCells, type WorkBlock } from "../../stream/block.ts";
import type { Collector, Scratch } from "../../stream/contracts.ts";
import { withFile, writeWhole } from "../../stream/files.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockCollector } from "../../stream/registry.ts";
import { cellTotals } from "../qc/cell-qc.ts";

/** Returns a function that, given every block in turn, tells the number of its first cell. */
export function cellNumbering(firstCells: readonly number[]): (block: WorkBlock) => number {
  let [range, next] = [-1, 0];
  return (block) => {
    if (block.range.index !== range) [range, next] = [block.range.index, firstCells[block.range.index]];
    next += block.cellCount;
    return next - block.cellCount;
  };
}

/** A number for each cell, on scratch disk. Small enough for the settings of a collector, or for a model. */
export interface CachedValues {
  readonly path: string;
  readonly firstCells: readonly number[];
}

export function cacheValues(scratch: Scratch, firstCells: readonly number[], values: ArrayLike<number>): CachedValues {
  const path = join(scratch.folder("cells"), "values");
  writeWhole(path, Float64Array.from(values));
  return { path, firstCells };
}

/** Returns a function that, given every block in turn, reads the values of its cells. */
export function cachedReader({ path, firstCells }: CachedValues): (block: WorkBlock) => Float64Array {
  const firstCell = cellNumbering(firstCells);
  return (block) => withFile(path, "r", (file) => file.read(new Float64Array(block.cellCount), 8 * firstCell(block)));
}

export interface FlaggedCellsModel {
  readonly kind: "flaggedCells";
  readonly flags: CachedValues;
}

defineTransform<FlaggedCellsModel>({
  kind: "flaggedCells",
  // It lasts as long as its scratch file, so it has no schema, and no store can hold one.
  describe: () => "the cells of a test",
  dropsCells: true,
  ignoresValues: true,
  prepare({ flags }) {
    const read = cachedReader(flags);
    return (block) => {
      const isKept = read(block);
      keepCells(
        block,
        positionsWhere(isKept.length, (cell) => isKept[cell] > 0),
      );
    };
  },
});

/** Makes a collector that gives a number for each cell. */
export function defineCellValueCollector<Settings>(
  name: string,
  of: (block: WorkBlock, settings: Settings) => Float64Array,
) {
  return defineBlockCollector({ name, map: (block, settings: Settings) => of(block, settings).slice() });
}

export const totalOfEachCell = defineCellValueCollector<null>("totalOfEachCell", cellTotals);

export const genesOfEachCell = defineCellValueCollector<null>("genesOfEachCell", ({ offsets, cellCount }) =>
  new Float64Array(cellCount).map((_, cell) => offsets[cell + 1] - offsets[cell]),
);

/** Joins the next pass, which fills the array that is returned. */
export function observeCellValues<Settings>(
  pipeline: Pipeline,
  cellCount: number,
  collector: Collector<Settings, Float64Array[]>,
  settings: Settings,
): Float64Array {
  const values = new Float64Array(cellCount);
  let filled = 0;
  pipeline.collect(collector, settings, (piece) => {
    values.set(piece, filled);
    filled += piece.length;
  });
  return values;
}
