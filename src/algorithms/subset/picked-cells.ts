// Collects the columns, coordinates and a few genes of a seeded sample of the cells.

import type { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { discard } from "../../stream/buffers.ts";
import { CELL_NAME, type ColumnValues, embeddingKey, gatherValues } from "../../stream/columns.ts";
import { type ColumnFile, ColumnFileWriter, rowsInWindow } from "../../stream/disk/column-file.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { defineCollector } from "../../stream/registry.ts";
import { type Expression, expressionColumns, expressionReader } from "../genes/expression.ts";
import { columnsForDraw, drawKeys } from "./draws.ts";

export interface CellPick {
  readonly seed: number;
  /** Cells whose key lies below it are picked. */
  readonly limit: number;
  readonly columns: readonly string[];
  /** For each embedding, how many of its first axes to take. */
  readonly axes: readonly (readonly [embedding: string, count: number])[];
  readonly expression: Expression;
  /** For the values of its genes and of the columns. */
  readonly folder: string;
}

/** The picked cells of one block. */
export interface PickedBlock {
  readonly keys: ColumnValues;
  readonly names: ColumnValues;

  /** Those of all embeddings, one after another. */
  readonly axes: readonly Float32Array[];
}

function pickedOf(block: WorkBlock, pick: CellPick, keys: ColumnValues, cells: Uint32Array): PickedBlock {
  const axes = pick.axes.flatMap(([name, count]) => {
    const scores = block.embeddings.get(name) ?? [];
    const width = scores.length / block.cellCount;
    return Array.from({ length: count }, (_, axis) => Float32Array.from(cells, (cell) => scores[cell * width + axis]));
  });
  return { keys: gatherValues(keys, cells), names: gatherValues(block.columns.get(CELL_NAME) ?? [], cells), axes };
}

/** Returns a function that adds some cells to a file that has the genes, and then the columns. */
function cellWriter({ expression, columns: names }: CellPick, arena: Arena, geneCount: number) {
  const [readCells, width] = [expressionReader(expression, arena, geneCount), expression.genes.length];
  const step = rowsInWindow(8 * width);
  return (block: WorkBlock, picked: Uint32Array, file: ColumnFileWriter) => {
    let [first, row, all] = [0, 0, new Float64Array(0)];
    const take = (_: number, values: Float64Array) => {
      const count = Math.min(step, picked.length - first);
      if (row === 0) all = new Float64Array(count * width);
      for (let k = 0; k < width; k++) all[k * count + row] = values[k];
      if (++row < count) return;
      const cells = picked.subarray(first, first + count);
      const ofGenes = expression.genes.map((_, k) => all.subarray(k * count, (k + 1) * count));
      file.add([...ofGenes, ...names.map((name) => gatherValues(block.columns.get(name) ?? [], cells))], count);
      discard([all.buffer]);
      [first, row] = [first + count, 0];
    };
    readCells(block, take, picked);
  };
}

/** It gives the blocks of a task, and then any file with their genes and columns. */
export const pickedCells = defineCollector<CellPick, (PickedBlock | ColumnFile)[]>({
  name: "pickedCells",
  needs: (pick) => [
    ...new Set([
      CELL_NAME,
      ...columnsForDraw(pick),
      ...expressionColumns(pick.expression),
      ...pick.columns,
      ...pick.axes.map(([name]) => embeddingKey(name)),
    ]),
  ],
  ignoresValues: ({ expression }) => expression.genes.length === 0,
  writesFiles: true,
  start(pick, arena, geneCount) {
    const [blocks, addCells] = [[] as PickedBlock[], cellWriter(pick, arena, geneCount)];
    let file: ColumnFileWriter | undefined;
    return {
      add(block) {
        const keys = drawKeys(block, pick);
        const cells = positionsWhere(block.cellCount, (cell) => keys[cell] < pick.limit);
        if (cells.length === 0) return;
        blocks.push(pickedOf(block, pick, keys, cells));

        file ??= new ColumnFileWriter(pick.folder, block.range.index, 0);
        addCells(block, cells, file);
      },
      finish: () => (file ? [...blocks, file.finish()] : blocks),
    };
  },
});
