// The results of `remove` and `undo`, and of a dry run.

import type { ChangeLog } from "../atlas/change-store.ts";
import type { RemoveResult } from "../commands/remove.ts";
import type { UndoResult } from "../commands/undo.ts";
import { listNames, plural } from "../stream/errors.ts";
import { type Shown, table } from "./terminal.ts";

export function showRemoval(result: RemoveResult): Shown {
  const { store, cellsRemoved, samplesRemoved, cells } = result;
  const lead = `Removed ${plural(cellsRemoved, "cell")} from ${store}, which keeps ${plural(cells, "cell")}`;
  return { lines: [lead, ...table([["Samples gone", listNames(samplesRemoved, 20)]])], json: result };
}

export function showUndo(result: UndoResult): Shown {
  const { store, undone, cells, genes } = result;
  const samples = undone?.added?.map(({ name }) => name) ?? [];
  const change = `${undone?.command}${samples.length > 0 ? ` of ${listNames(samples)}` : ""}`;
  const lead = undone ? `Took back the ${change} in` : "The last change was taken back already in";
  return { lines: [`${lead} ${store}: ${plural(cells, "cell")} × ${plural(genes, "gene")}`], json: result };
}

export function asDryRun({ lines, json }: Shown): string[] {
  const { written, dropped } = (json as ChangeLog).changes;
  const parts = table([
    ["Writes", listNames(written, 20)],
    ["Drops", listNames(dropped, 20)],
  ]);
  return ["Nothing was changed. Without --dry-run, this would be the result:", ...lines, ...parts];
}
