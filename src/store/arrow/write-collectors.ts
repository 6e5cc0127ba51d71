// The collectors that write a store. Every worker imports this file, so the library waits until a task needs it.

import { defineCollector } from "../../stream/registry.ts";
import { neededForCells } from "../output/cell-values.ts";
import type { CellData } from "../output/contracts.ts";
import type { MatrixPlan } from "../output/sizes.ts";
import { matrixCellsPerTask } from "../zarr/write-collectors.ts";
import type { StoredFile } from "./manifest.ts";

export interface TaskFiles {
  readonly folder: string;
  /** One for each table. */
  readonly paths: readonly string[];
}

export interface CountSettings extends TaskFiles {
  readonly valueType: MatrixPlan["valueType"];
}

export interface CellSettings extends TaskFiles, CellData {
  /** The columns that have tables of their own, which follow the main one. */
  readonly apart: readonly string[];
  readonly firstCell: number;
  readonly repeatFlags?: string;
}

export interface WrittenFiles {
  /** One for each table, or none. */
  readonly files: readonly StoredFile[];
}

export interface WrittenCounts extends WrittenFiles {
  /** The entries of each cell. */
  readonly sizes: Uint32Array;
}

let tasks: typeof import("./write-tasks.ts");

async function load(): Promise<void> {
  tasks ??= await import("./write-tasks.ts");
}

export const writeArrowCounts = defineCollector<CountSettings, WrittenCounts>({
  name: "writeArrowCounts",
  writesFiles: true,
  load,
  // Sums that ride the same pass round by its tasks, and must not depend on the format.
  cellsPerTask: matrixCellsPerTask,
  start: (settings, _, geneCount) => tasks.startCounts(settings, geneCount),
});

export const writeArrowCells = defineCollector<CellSettings, WrittenFiles>({
  name: "writeArrowCells",
  writesFiles: true,
  load,
  cellsPerTask: (cellCount) => Math.min(32_768, Math.max(8_192, cellCount / 8)),
  needs: neededForCells,
  start: (settings) => tasks.startCells(settings),
});
