// The collectors that write a store. Every worker imports this file, so the library waits until a task needs it.

import { defineCollector } from "../../stream/registry.ts";
import { matrixCellsPerTask } from "../zarr/write-collectors.ts";
import type { CellSettings, CountSettings, WrittenCounts, WrittenFiles } from "./write-tasks.ts";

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
  // Each file repeats the levels, so it has at least as many cells as a column has of those.
  cellsPerTask: (cellCount, { columns }) =>
    columns.reduce(
      (most, { levels }) => Math.max(most, levels?.length ?? 0),
      Math.min(32_768, Math.max(8_192, cellCount / 8)),
    ),
  needs: ({ needs }) => needs,
  ignoresValues: () => true,
  start: (settings) => tasks.startCells(settings),
});
