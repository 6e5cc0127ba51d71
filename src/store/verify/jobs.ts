// The workers' part of `verify`. Every worker imports this file, so the code waits until a task needs it.
import { defineJob } from "../../stream/registry.ts";
import type { ArrowFileTask } from "./arrow-files.ts";
import type { CellFindings, CellTask } from "./cell-range.ts";
import type { Fault } from "./contracts.ts";
import type { BadChunk, ChunkTask } from "./zarr-chunks.ts";

export const verifyZarrChunks = defineJob<ChunkTask, BadChunk[]>({
  name: "verifyZarrChunks",
  run: async (task) => (await import("./zarr-chunks.ts")).findBadChunks(task),
});

export const verifyArrowFile = defineJob<ArrowFileTask, Fault[]>({
  name: "verifyArrowFile",
  run: async (task) => (await import("./arrow-files.ts")).findFileFaults(task),
});

export const verifyCells = defineJob<CellTask, CellFindings>({
  name: "verifyCells",
  run: async (task) => (await import("./cell-range.ts")).checkCellRange(task),
});
