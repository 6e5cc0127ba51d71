// What the imports of text have in common: a job sorts the entries into ranges, and caches the cells' columns.

import type { Arena } from "../../kernels/memory.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import type { Job } from "../../stream/contracts.ts";
import type { Partition } from "../../stream/disk/partitions.ts";
import { type CellbrookError, dataError } from "../../stream/errors.ts";
import { requirePath } from "../../stream/folders.ts";
import type { InputCells } from "../../stream/input.ts";
import { defineJob } from "../../stream/registry.ts";
import { cachedRows, RowCacheWriter } from "../cached-columns.ts";
import { evenBounds, locateTriplets, type TripletWriter, writeTriplets } from "../triplets.ts";

export interface ImportTarget {
  readonly entries: TripletWriter;
  readonly cells: RowCacheWriter;
  readonly arena: Arena;
  advance(storedBytes: number): void;
}

interface ImportArgs<Plan> {
  readonly plan: Plan;
  readonly folder: string;
  readonly bounds: readonly number[];
  readonly columns: readonly ColumnSchema[];
}

export type ImportJob<Plan> = Job<ImportArgs<Plan>, Partition[]>;

export function defineImportJob<Plan>(
  name: string,
  fill: (plan: Plan, target: ImportTarget) => Promise<void>,
): ImportJob<Plan> {
  return defineJob({
    name,
    run: ({ plan, folder, bounds, columns }, { advance }) =>
      writeTriplets(folder, bounds, (entries, arena) =>
        fill(plan, { entries, cells: new RowCacheWriter(folder, bounds, columns), arena, advance }),
      ),
  });
}

/** `likelyEntries` sizes the ranges, and may be an estimate. */
export function importedCells<Plan>(
  cells: Pick<InputCells, "label" | "format" | "cellCount" | "entryCount" | "columns" | "layers" | "table">,
  path: string,
  likelyEntries: number,
  job: ImportJob<Plan>,
  plan: Plan,
): InputCells {
  const { cellCount, columns } = cells;
  return {
    ...cells,
    isSequential: true,
    importBytes: requirePath(path).size,
    async load({ scratch, executor, signal }, onAdvance) {
      const bounds = evenBounds(cellCount, likelyEntries);
      const folder = scratch.folder("import");
      const ranges = await executor.run(job, { plan, folder, bounds, columns }, { signal, onAdvance });
      return { bounds, matrix: (range) => locateTriplets(ranges[range]), column: cachedRows(folder, columns) };
    },
  };
}

export function changedError(path: string): CellbrookError {
  return dataError(path, "it changed while it was being read", "run the command again");
}
