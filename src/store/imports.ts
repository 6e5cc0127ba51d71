// Inputs that cannot be read by cell are imported: jobs sort their entries into ranges, and cache the cells' columns.

import { join } from "node:path";
import pLimit from "p-limit";
import type { Arena } from "../kernels/memory.ts";
import type { ColumnSchema } from "../stream/columns.ts";
import type { Job, Session } from "../stream/contracts.ts";
import type { Partition } from "../stream/disk/partitions.ts";
import { requirePath } from "../stream/folders.ts";
import type { InputCells, LoadedInput } from "../stream/input.ts";
import { defineJob } from "../stream/registry.ts";
import { cachedRows, RowCacheWriter } from "./cached-columns.ts";
import { evenBounds, locateTriplets, TripletWriter } from "./triplets.ts";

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
  /** Names the input in a message about its cells. */
  readonly label?: string;
}

export type ImportJob<Plan> = Job<ImportArgs<Plan>, Partition[]>;

export function defineImportJob<Plan>(
  name: string,
  fill: (plan: Plan, target: ImportTarget) => Promise<void>,
): ImportJob<Plan> {
  return defineJob({
    name,
    async run({ plan, folder, bounds, columns, label = "The input" }, { arena, advance }) {
      const entries = new TripletWriter(join(folder, "triplets"), bounds, arena);
      await fill(plan, { entries, cells: new RowCacheWriter(label, folder, bounds, columns), arena, advance });
      return entries.finish();
    },
  });
}

/** Runs the job for each plan, side by side. The cells' columns are those that the first has cached. */
export async function runImport<Plan>(
  job: ImportJob<Plan>,
  plans: readonly Plan[],
  { bounds, columns, label }: Pick<ImportArgs<Plan>, "bounds" | "columns" | "label">,
  { scratch, executor, signal }: Session,
  onAdvance: (amount: number) => void,
): Promise<LoadedInput> {
  const limit = pLimit(executor.concurrency(0));
  const tasks = plans.map((plan) => ({ plan, folder: scratch.folder("import"), bounds, columns, label }));
  const parts = await limit
    .map(tasks, (task) => executor.run(job, task, { signal, onAdvance }))
    .finally(limit.clearQueue);
  const matrix = (range: number) => locateTriplets(parts.flatMap((part) => part[range]));
  return { bounds, matrix, column: cachedRows(tasks[0]?.folder ?? "", columns) };
}

/** `likelyEntries` sizes the ranges, and may be an estimate. */
export function importedCells<Plan>(
  cells: Pick<InputCells, "label" | "format" | "cellCount" | "entryCount" | "columns" | "layers" | "table" | "reading">,
  path: string,
  likelyEntries: number,
  job: ImportJob<Plan>,
  plan: Plan,
): InputCells {
  const { cellCount, columns, label } = cells;
  return {
    ...cells,
    isSequential: true,
    importedFile: path,
    importBytes: requirePath(path).size,
    load: (session, advance) =>
      runImport(job, [plan], { bounds: evenBounds(cellCount, likelyEntries), columns, label }, session, advance),
  };
}
