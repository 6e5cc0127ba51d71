// Collects the columns, coordinates and a few genes of a seeded sample of the cells.

import type { WorkBlock } from "../../stream/block.ts";
import { discard } from "../../stream/buffers.ts";
import { CELL_NAME, type ColumnValues, embeddingKey, gatherValues } from "../../stream/columns.ts";
import { type ColumnFile, ColumnFileWriter, rowsInWindow } from "../../stream/disk/column-file.ts";
import { invertMap, positionsWhere } from "../../stream/genes.ts";
import { defineCollector } from "../../stream/registry.ts";
import { columnsForDraw, drawKeys } from "./draws.ts";

export interface CellPick {
  readonly seed: number;
  /** Cells whose key lies below it are picked. */
  readonly limit: number;
  readonly columns: readonly string[];
  /** For each embedding, how many of its first axes to take. */
  readonly axes: readonly (readonly [embedding: string, count: number])[];
  readonly genes: readonly number[];
  /** For the values of those and of the columns. */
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
function cellWriter({ genes: wanted, columns: names }: CellPick, geneCount: number) {
  const [places, step] = [invertMap(Uint32Array.from(wanted), geneCount), rowsInWindow(8 * wanted.length)];
  return ({ offsets, genes, values, columns }: WorkBlock, picked: Uint32Array, file: ColumnFileWriter) => {
    for (let first = 0; first < picked.length; first += step) {
      const cells = picked.subarray(first, first + step);
      const all = new Float64Array(cells.length * wanted.length);
      for (const [row, cell] of cells.entries())
        for (let at = offsets[cell]; at < offsets[cell + 1]; at++)
          if (places[genes[at]] >= 0) all[places[genes[at]] * cells.length + row] = values[at];
      const ofGenes = wanted.map((gene) =>
        all.subarray(places[gene] * cells.length, (places[gene] + 1) * cells.length),
      );
      file.add([...ofGenes, ...names.map((name) => gatherValues(columns.get(name) ?? [], cells))], cells.length);
      discard([all.buffer]);
    }
  };
}

/** It gives the blocks of a task, and then any file with their genes and columns. */
export const pickedCells = defineCollector<CellPick, (PickedBlock | ColumnFile)[]>({
  name: "pickedCells",
  needs: (pick) => [
    ...new Set([CELL_NAME, ...columnsForDraw(pick), ...pick.columns, ...pick.axes.map(([name]) => embeddingKey(name))]),
  ],
  ignoresValues: ({ genes }) => genes.length === 0,
  writesFiles: true,
  start(pick, _, geneCount) {
    const [blocks, addCells] = [[] as PickedBlock[], cellWriter(pick, geneCount)];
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
