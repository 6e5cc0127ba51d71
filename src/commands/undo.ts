import { CHANGE_OPTIONS, type ChangeLog, changeStore } from "../atlas/change-store.ts";
import type { HistoryEntry } from "../atlas/history.ts";
import { thisThread } from "../runtime/executors.ts";
import { GENERAL_OPTIONS } from "../runtime/options.ts";
import { runCommand } from "../runtime/remote-access.ts";
import { dataError } from "../stream/errors.ts";
import { type OptionsOf, optionTable, without } from "../stream/option-table.ts";

export const UNDO_OPTIONS = optionTable({
  ...CHANGE_OPTIONS,
  ...without(GENERAL_OPTIONS, "cluster", "seed", "blockSize", "overwrite"),
});

export interface UndoOptions extends OptionsOf<typeof UNDO_OPTIONS> {}

export interface UndoResult extends ChangeLog {
  readonly store: string;
  /** The change that was taken back. Absent if an interrupted `undo` had done so already. */
  readonly undone?: HistoryEntry;
  /** The store's shape now. */
  readonly cells: number;
  readonly genes: number;
}

function takeBack(store: string, options: UndoOptions): Promise<UndoResult> {
  const job = { command: "undo", options: { ...options, cluster: undefined, executor: thisThread }, reads: [] };
  return changeStore<Omit<UndoResult, keyof ChangeLog>>(store, job, async (atlas) => {
    const { writer, history, input, followsCrash } = atlas;
    const found = await writer.planUndo();
    if (typeof found === "object")
      return { change: found, result: { store, undone: history.at(-1), cells: found.cells, genes: found.genes } };
    if (found === "undone" && followsCrash)
      return { result: { store, cells: input.cells.cellCount, genes: input.genes.ids.length } };
    const problem =
      found === "undone"
        ? "its last change was taken back already, and the one before cannot be"
        : "it has not been changed since it was made, or since cells were removed, which is for good";
    throw dataError(store, problem, "to go further back, make the store again from its inputs");
  });
}

/** Takes back the last change of a store, unless that was `remove`. */
export function undo(store: string, options: UndoOptions = {}): Promise<UndoResult> {
  return runCommand("undo", UNDO_OPTIONS, store, options, takeBack);
}
