// What is at a path.

import { readdirSync, statSync } from "node:fs";
import { errorCode, explainSystemError, onFile } from "./errors.ts";
import { joinPath } from "./paths.ts";

export interface PathFacts {
  /** `other` is a pipe or a device. */
  readonly kind: "file" | "folder" | "other";
  readonly size: number;
  /** Differs once a file has been changed. Absent where that cannot be told. */
  readonly version?: string;
}

/** Follows links. Undefined if nothing is there. */
export function describePath(path: string): PathFacts | undefined {
  try {
    const stats = statSync(path);
    const kind = stats.isFile() ? "file" : stats.isDirectory() ? "folder" : "other";
    return { kind, size: stats.size, version: `${stats.ino} ${stats.mtimeMs} ${stats.ctimeMs}` };
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "ENAMETOOLONG"].includes(errorCode(error) ?? "")) return undefined;
    throw explainSystemError(error, path);
  }
}

export interface FolderEntry {
  readonly name: string;
  /** A link is not followed, and is no folder. */
  readonly isFolder: boolean;
}

/** Sorted by name. Undefined where folders cannot be listed, as on a web server. */
export function listFolder(path: string): FolderEntry[] | undefined {
  return onFile(path, () => readdirSync(path, { withFileTypes: true }))
    .map((entry) => ({ name: entry.name, isFolder: entry.isDirectory() }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** The files at any depth, by their paths from `folder` with forward slashes. Undefined where folders cannot be listed. */
export function filesUnder(folder: string, leftOut: readonly string[] = []): string[] | undefined {
  if (describePath(folder)?.kind !== "folder") return [];
  return listFolder(folder)
    ?.filter(({ name }) => !leftOut.includes(name))
    .flatMap(({ name, isFolder }) =>
      isFolder ? (filesUnder(joinPath(folder, name)) ?? []).map((inner) => `${name}/${inner}`) : [name],
    );
}
