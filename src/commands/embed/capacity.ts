// How many cells a layout may hold in memory.

import { LAYOUTS, type LayoutName, type LayoutSettings } from "../../algorithms/layouts/methods.ts";
import type { Basis } from "../../atlas/stored-scores.ts";
import type { ExecutionOptions } from "../../runtime/options.ts";
import { asBudget, budgetOf, defaultBudget, largestBudget, overheadOf } from "../../runtime/resources.ts";
import type { LoggedSession } from "../../runtime/session.ts";
import { formatCount, plural } from "../../stream/errors.ts";

/** The size follows from the budget alone, so that threads do not change the result. */
const THREADS_PLANNED_FOR = 2;
/** A graph's entries are counted in 32 bits. */
const MOST_LINKS = 2 ** 30;
const FEWEST_CELLS = 1_000;

/** `limited` is the session with no more threads than fit beside `most` cells. */
export function planMemory<Full extends LoggedSession>(
  store: string,
  cellCount: number,
  basis: Basis,
  { method, settings }: { method: LayoutName; settings: LayoutSettings },
  { memory, threads }: ExecutionOptions,
  session: Full,
): { most: number; limited: Full } {
  const layout = LAYOUTS[method];
  const k = Math.max(settings.neighbors, layout.neighboursNeeded(settings));
  // The points as read and as indexed, their neighbours, and the saved distances.
  const bytesPerCell = (workers: number) =>
    8 * basis.width + 16 + 8 * (k + settings.neighbors) + layout.bytesPerCell(settings, workers);
  const needFor = (cells: number, workers = THREADS_PLANNED_FOR) => overheadOf(workers) + cells * bytesPerCell(workers);
  const budget = budgetOf(memory) ?? largestBudget();
  const spare = Math.max(budget - overheadOf(THREADS_PLANNED_FOR), (budget - overheadOf(1)) / 2);
  const fitting = Math.min(MOST_LINKS / k, spare / bytesPerCell(THREADS_PLANNED_FOR));
  const roundTo = 10 ** Math.floor(Math.log10(fitting) - 1);
  const most =
    fitting >= cellCount
      ? cellCount
      : Math.min(cellCount, Math.max(FEWEST_CELLS, Math.floor(fitting / roundTo) * roundTo));
  let workers = session.executor.concurrency(0);
  while (workers > 1 && needFor(most, workers) > budget) workers--;
  if (most < cellCount)
    session.notice(
      `${store}: a seeded sample of ${formatCount(most)} of its ${plural(cellCount, "cell")} is laid out, and the others are placed by their neighbours. It gives no neighbour graph; \`memory: "${asBudget(needFor(cellCount))}"\` would hold all cells.`,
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
