// The workers' side of writing a store. Each task writes at the place that the sizing pass found for it.

import type { Arena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import { defineCollector, defineJob } from "../../stream/registry.ts";
import type { CellLayout } from "../anndata/layout.ts";
import { matrixParts } from "../anndata/layout.ts";
import { partEncoder } from "../anndata/write-frames.ts";
import { neededForCells, scoresOf, valuesOf } from "../output/cell-values.ts";
import type { CellData } from "../output/contracts.ts";
import { partRows, type RowTask } from "../output/part-rows.ts";
import { uniqueNames } from "../output/repeated-names.ts";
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

export interface CellSettings {
  readonly cells: CellData;
  readonly layout: CellLayout<ArrayLayout>;
  readonly firstCell: number;
  readonly repeatFlags?: string;
}

export const writeCells = defineCollector<CellSettings, Written>({
  name: "writeCells",
  writesFiles: true,
  cellsPerTask: (cellCount) => Math.min(32_768, cellCount / 8),
  needs: ({ cells }) => neededForCells(cells),
  ignoresValues: () => true,
  start({ cells, layout: { indexes, parts, embeddings }, firstCell, repeatFlags }, arena) {
    const indexWriters = indexes.map((index) => new ChunkWriter(index, arena, firstCell));
    const partWriters = parts.map(({ layout }) => new ChunkWriter(layout, arena, firstCell));
    const scoreWriters = embeddings.map(({ layout, width }) => new ChunkWriter(layout, arena, firstCell * width));
    const encoders = parts.map(partEncoder);
    const columns = parts.flatMap(({ column }) => cells.columns.filter(({ name }) => name === column));
    let nextCell = firstCell;
    return {
      add(block) {
        const names = uniqueNames(block, nextCell, repeatFlags);
        for (const writer of indexWriters) writer.append(names);
        nextCell += block.cellCount;
        for (const [i, column] of columns.entries()) partWriters[i].append(encoders[i](valuesOf(block, column)));
        for (const [i, { name, width }] of embeddings.entries()) scoreWriters[i].append(scoresOf(block, name, width));
      },
      finish: () => handOver([...indexWriters, ...partWriters, ...scoreWriters]),
    };
  },
});
