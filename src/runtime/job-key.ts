// Tells whether a job is the one that an interrupted command began.

import { createHash } from "node:crypto";
import { MANIFEST } from "../store/arrow/format.ts";
import { isMatrixName, mayBeList } from "../store/matrix-market/folder.ts";
import { storeKindAt } from "../store/output/store-kinds.ts";
import { ROOT } from "../store/zarr/format.ts";
import { CellbrookError } from "../stream/errors.ts";
import { describeFile, describePath, isFolder, listFolder } from "../stream/folders.ts";
import type { OptionTable } from "../stream/option-table.ts";
import { without } from "../stream/option-table.ts";
import { absolutePath, isRemote, joinPath, parentPath } from "../stream/paths.ts";
import { containersOf, placeOf } from "../stream/places.ts";
import { interruptibly } from "../stream/remote/context.ts";
import { remoteFolderVersion } from "../stream/remote/reading.ts";
import { stampOf } from "../stream/stamps.ts";
import { GENERAL_OPTIONS } from "./options.ts";
import { version } from "./version.ts";

export interface JobDescription {
  readonly command: string;
  readonly options: object;
  /** Every input and side file. One that is no path cannot be known again. */
  readonly reads: readonly unknown[];
}

/** The files whose versions stand for all that is read of a path. */
async function tellingFiles(path: string): Promise<string[] | undefined> {
  if (isFolder(path)) {
    const kind = await storeKindAt(path);
    return kind && [joinPath(path, kind === "zarr" ? ROOT : MANIFEST)];
  }
  if (!isMatrixName(path)) return [path];
  const beside = listFolder(parentPath(path))?.filter(({ name }) => mayBeList(name));
  return beside && [path, ...beside.map(({ name }) => joinPath(parentPath(path), name))];
}

/** One listing tells the versions of many remote files. */
async function versionsOf(given: string): Promise<(string | undefined)[]> {
  const path = containersOf(given).find((container) => describeFile(container)) ?? given;
  if (!isRemote(placeOf(path)) && isFolder(path)) return [JSON.stringify(stampOf(placeOf(path)))];
  if (isRemote(placeOf(path)) && !(await storeKindAt(path))) {
    if (isFolder(path)) return [remoteFolderVersion(path, true)];
    if (isMatrixName(path)) return [remoteFolderVersion(parentPath(path), false)];
  }
  return (
    (await tellingFiles(path))?.map((file) => {
      const facts = describePath(file);
      return facts?.version && JSON.stringify([absolutePath(file), facts.size, facts.version]);
    }) ?? [undefined]
  );
}

/** Undefined if a change to its inputs could pass unseen. */
export async function jobKey({ command, options, reads }: JobDescription): Promise<string | undefined> {
  const general: OptionTable = without(GENERAL_OPTIONS, "endpoint");
  const settings = Object.entries(options)
    .filter(([name, value]) => value !== undefined && general[name]?.record !== "nothing" && name !== "executor")
    .sort(([a], [b]) => (a < b ? -1 : 1));
  const spelled = (_: string, value: unknown) => (typeof value === "number" ? String(value) : value);
  if (reads.some((path) => typeof path !== "string")) return undefined;
  const hash = createHash("sha256").update(JSON.stringify([version, process.version, command, settings], spelled));
  for (const path of reads as readonly string[]) {
    // What cannot be read is for the job itself to report.
    const versions = await interruptibly(() => versionsOf(path)).catch((error: unknown) => {
      // A server that has just failed need not be tried all over again.
      if (isRemote(path) && !(error instanceof CellbrookError && error.kind === "data")) throw error;
      return [undefined];
    });
    if (versions.includes(undefined)) return undefined;
    hash.update(JSON.stringify([absolutePath(path), versions]));
  }
  return hash.digest("hex").slice(0, 16);
}
