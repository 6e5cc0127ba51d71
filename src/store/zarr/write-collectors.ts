// The workers' side of writing a store. Each task writes at the place that the sizing pass found for it.

import type { Arena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import type { ColumnFile } from "../../stream/disk/column-file.ts";
import { defineCollector, defineJob } from "../../stream/registry.ts";
import { type CellArrays, startCellArrays } from "../anndata/cell-arrays.ts";
import { matrixParts } from "../anndata/layout.ts";
import { partRows, type RowTask } from "../output/part-rows.ts";
import { type ArrayLayout, ChunkWriter, type Piece } from "./chunk-writer.ts";

export interface Written {
  /** For each array, in the order of the settings. */
  readonly pieces: readonly (readonly Piece[])[];
  /** The keys of the chunks that it wrote. */
  readonly files: readonly string[];
}

function handOver(writers: readonly ChunkWriter[]): Written {
  for (const writer of writers) writer.handOn();
  return { pieces: writers.map(({ pieces }) => pieces), files: writers.flatMap(({ written }) => written) };
}

/** Fewer, longer tasks leave fewer ragged ends for the driver. */
export const matrixCellsPerTask = (cellCount: number) => Math.min(10_000, cellCount / 22);

export interface MatrixSettings {
  /** The values, and of a sparse matrix the genes and the offsets. */
  readonly arrays: readonly ArrayLayout[];
  readonly start: { readonly cells: number; readonly entries: number };
}

function startMatrix({ arrays, start }: MatrixSettings, arena: Arena) {
  // Offset 0 is the driver's; each cell adds the offset of its end.
  const writers = arrays.map((layout, i) => new ChunkWriter(layout, arena, i < 2 ? start.entries : start.cells + 1));
  let entries = start.entries;
  return {
    add(rows: Rows) {
      for (const [i, part] of matrixParts(rows, entries).entries()) writers[i]?.append(part);
      entries += rows.values.length;
    },
    finish: () => handOver(writers),
  };
}

export const writeMatrix = defineCollector<MatrixSettings, Written>({
  name: "writeMatrix",
  takesNarrow: "counts",
  writesFiles: true,
  cellsPerTask: matrixCellsPerTask,
  start: startMatrix,
});

export const writePartRows = defineJob<MatrixSettings & RowTask, Written>({
  name: "writePartRows",
  async run(task, { arena }) {
    const matrix = startMatrix(task, arena);
    for await (const rows of partRows(task)) matrix.add(rows);
    return matrix.finish();
  },
});

export interface CellSettings extends CellArrays<ArrayLayout> {
  readonly firstCell: number;
}

export interface WrittenCells extends Written {
  readonly deferred: readonly ColumnFile[];
}

export const writeCells = defineCollector<CellSettings, WrittenCells>({
  name: "writeCells",
  writesFiles: true,
  cellsPerTask: (cellCount) => Math.min(32_768, cellCount / 8),
  needs: ({ needs }) => needs,
  ignoresValues: () => true,
  start(settings, arena) {
    const { direct, firstCell } = settings;
    const writers = direct.map(({ layout, width }) => new ChunkWriter(layout, arena, firstCell * width));
    const { take, finish } = startCellArrays(settings, firstCell);
    return {
      add(block) {
        for (const [i, values] of take(block).entries()) writers[i].append(values);
      },
      finish: () => ({ ...handOver(writers), deferred: finish() }),
    };
  },
});
