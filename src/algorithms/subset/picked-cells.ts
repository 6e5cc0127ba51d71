// Collects the columns, coordinates and a few genes of a seeded sample of the cells.

import type { Rows } from "../../stream/block.ts";
import { CELL_NAME, type ColumnValues, embeddingKey, gatherValues } from "../../stream/columns.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { defineBlockCollector } from "../../stream/registry.ts";
import { lastAtMost } from "../numerics/interpolation.ts";
import { columnsForDraw, drawKeys } from "./draws.ts";

export interface CellPick {
  readonly seed: number;
  /** Cells whose key lies below it are picked. */
  readonly limit: number;
  readonly columns: readonly string[];
  /** For each embedding, how many of its first axes to take. */
  readonly axes: readonly (readonly [embedding: string, count: number])[];
  readonly genes: readonly number[];
}

/** The picked cells of one block. */
export interface PickedBlock {
  readonly keys: ColumnValues;
  readonly names: ColumnValues;
  readonly columns: readonly ColumnValues[];
  /** The axes of all embeddings, one after another, and then the genes. */
  readonly numbers: readonly Float32Array[];
}

function valueAt({ offsets, genes, values }: Rows, cell: number, gene: number): number {
  const at = lastAtMost(genes, gene, offsets[cell], offsets[cell + 1]);
  return at >= offsets[cell] && genes[at] === gene ? values[at] : 0;
}

export const pickedCells = defineBlockCollector<CellPick, PickedBlock | undefined>({
  name: "pickedCells",
  needs: (pick) => [
    ...new Set([CELL_NAME, ...columnsForDraw(pick), ...pick.columns, ...pick.axes.map(([name]) => embeddingKey(name))]),
  ],
  ignoresValues: ({ genes }) => genes.length === 0,
  map(block, pick) {
    const keys = drawKeys(block, pick);
    const cells = positionsWhere(block.cellCount, (cell) => keys[cell] < pick.limit);
    if (cells.length === 0) return undefined;
    const column = (name: string) => gatherValues(block.columns.get(name) ?? [], cells);
    const axes = pick.axes.flatMap(([name, count]) => {
      const scores = block.embeddings.get(name) ?? [];
      const width = scores.length / block.cellCount;
      return Array.from({ length: count }, (_, axis) =>
        Float32Array.from(cells, (cell) => scores[cell * width + axis]),
      );
    });
    const genes = pick.genes.map((gene) => Float32Array.from(cells, (cell) => valueAt(block, cell, gene)));
    return {
      keys: gatherValues(keys, cells),
      names: column(CELL_NAME),
      columns: pick.columns.map(column),
      numbers: [...axes, ...genes],
    };
  },
});
