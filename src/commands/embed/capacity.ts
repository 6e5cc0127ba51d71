// How many cells a layout may hold in memory.

import { LAYOUTS, type LayoutName } from "../../algorithms/layouts/methods.ts";
import type { ExecutionOptions } from "../../runtime/options.ts";
import { asBudget, budgetOf, defaultBudget, largestBudget, overheadOf } from "../../runtime/resources.ts";
import type { LoggedSession } from "../../runtime/session.ts";
import { formatCount, plural } from "../../stream/errors.ts";

/** The size follows from the budget alone, so that threads do not change the result. */
const THREADS_PLANNED_FOR = 2;

/** `limited` is the session with no more threads than fit beside `most` cells. */
export function planMemory<Full extends LoggedSession>(
  store: string,
  cellCount: number,
  method: LayoutName,
  { memory, threads }: ExecutionOptions,
  session: Full,
): { most: number; limited: Full } {
  const { bytesPerCell } = LAYOUTS[method];
  const needFor = (cells: number, workers = THREADS_PLANNED_FOR) => overheadOf(workers) + cells * bytesPerCell(workers);
  const budget = budgetOf(memory) ?? largestBudget();
  const spare = Math.max(budget - overheadOf(THREADS_PLANNED_FOR), (budget - overheadOf(1)) / 2);
  const fitting = spare / bytesPerCell(THREADS_PLANNED_FOR);
  const roundTo = 10 ** Math.floor(Math.log10(fitting) - 1);
  const most = fitting >= cellCount ? cellCount : Math.floor(fitting / roundTo) * roundTo;
  let workers = session.executor.concurrency(0);
  while (workers > 1 && needFor(most, workers) > budget) workers--;
  if (most < cellCount)
    session.notice(
      `${store}: a seeded sample of ${formatCount(most)} of its ${plural(cellCount, "cell")} is laid out, and the others are placed by their neighbours; \`memory: "${asBudget(needFor(cellCount))}"\` would hold all cells.`,
    );
  if (memory === undefined && needFor(most, workers) > defaultBudget(threads))
    session.notice(
      `This takes about ${asBudget(needFor(most, workers))} of memory; with a smaller \`memory\`, a sample is laid out.`,
    );
  const { executor } = session;
  const concurrency = (bytes: number) => Math.min(workers, executor.concurrency(bytes));
  return {
    most,
    limited: { ...session, executor: { cluster: executor.cluster, concurrency, run: executor.run.bind(executor) } },
  };
}
