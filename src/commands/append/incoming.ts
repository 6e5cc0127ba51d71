// Folders into which samples arrive.

import { type Inputs, listOf } from "../../atlas/open.ts";
import { namingParts } from "../../atlas/sample-names.ts";
import { MANIFEST } from "../../store/arrow/format.ts";
import { matricesAndTablesIn } from "../../store/formats/candidates.ts";
import { samplesIn } from "../../store/matrix-market/files.ts";
import { listNames } from "../../stream/errors.ts";
import { describePath, listFolder } from "../../stream/folders.ts";
import { filesRead } from "../../stream/option-table.ts";
import { absolutePath, baseName, joinPath } from "../../stream/paths.ts";
import { APPEND_OPTIONS, type AppendOptions } from "./options.ts";

const STORE_FILES = ["zarr.json", ".zgroup", MANIFEST];

/** The inputs that a folder stands for, unless it is one input or holds a sample in several forms; and what is passed over. */
function inputsIn(folder: string, others: readonly string[]): { paths?: string[]; unread: string[] } {
  const entries = describePath(folder)?.kind === "folder" ? listFolder(folder) : undefined;
  if (!entries || entries.some(({ name }) => STORE_FILES.includes(name))) return { unread: [] };
  const [matrices, tables] = matricesAndTablesIn(folder).map((names) =>
    names.map((name) => joinPath(folder, name)).filter((path) => !others.includes(absolutePath(path))),
  );
  if (samplesIn(folder).length > 0) return { unread: matrices };
  const [paths, unread] = matrices.length > 0 ? [matrices, tables] : [tables, []];
  const areDistinct = new Set(paths.map((path) => namingParts(path).join("/"))).size === paths.length;
  return { paths: areDistinct ? paths : undefined, unread };
}

/** A folder stands for the inputs in it. Under `skipExisting` it does so with one or none as well, so that names do not change as it fills. */
export function arrivalsAmong(
  given: Inputs,
  store: string,
  options: AppendOptions,
): { inputs: Inputs; notices: string[] } {
  const named = [store, ...listOf(given), ...filesRead(APPEND_OPTIONS, options)];
  const others = named.filter((path) => typeof path === "string").map(absolutePath);
  const notices: string[] = [];
  const inputs = listOf(given).flatMap((item): Exclude<Inputs, readonly unknown[]>[] => {
    const { paths, unread } = typeof item === "string" ? inputsIn(item, others) : { paths: undefined, unread: [] };
    if (unread.length > 0)
      notices.push(
        `Warning: in ${item}, ${listNames(unread.map(baseName))} are not read beside its other inputs; give those that hold counts as inputs of their own.`,
      );
    return paths && (options.skipExisting || paths.length > 1) ? paths : [item];
  });
  return { inputs, notices };
}
