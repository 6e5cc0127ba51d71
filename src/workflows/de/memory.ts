import { dataError, formatBytes } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defaultBudget, largestBudget, overheadOf } from "../resources.ts";

/** Measured with one worker: the columns, their copies, and a batch of genes. */
export function bytesForCells(cellCount: number, columnCount: number): number {
  return cellCount * (120 + 24 * columnCount);
}

/** Refuses what the budget cannot hold. Without one, it allows half of the free memory, and says when it passes the default. */
export function requireMemory({ label, session }: Pipeline, memory: number | undefined, bytes: number, what: string) {
  const needed = overheadOf(1) + bytes;
  if (needed > (memory ?? largestBudget())) {
    const remedy = `give --memory ${Math.ceil(needed / 2 ** 20)}M, or test fewer cells or groups with --where`;
    throw dataError(label, `${what} need about ${formatBytes(bytes)} of their own`, remedy);
  }
  if (memory === undefined && needed > defaultBudget())
    session.notice(`${label}: ${what} take about ${formatBytes(needed)} of memory, which is more than the default.`);
}
