// What is at a path.

import { readdirSync, statSync } from "node:fs";
import { errorCode, explainSystemError, missingError, onFile } from "./errors.ts";
import { type FolderEntry, isRemote, joinPath, type PathFacts, parentPath } from "./paths.ts";
import { placeOf, unpackedPlace } from "./places.ts";
import { currentRedirect } from "./remote/context.ts";
import { describeRemote, describeRemoteFile, forgetPath, listRemote } from "./remote/reading.ts";

/** Follows links. Undefined if nothing is there. */
export function describePath(given: string): PathFacts | undefined {
  const unpacked = unpackedPlace(given);
  const path = unpacked?.path ?? currentRedirect()?.toRead(given) ?? given;
  if (isRemote(path)) return describeRemote(path);
  try {
    const stats = statSync(path);
    const kind = stats.isFile() ? "file" : stats.isDirectory() ? "folder" : "other";
    const version = unpacked ? unpacked.version : `${stats.ino} ${stats.mtimeMs} ${stats.ctimeMs}`;
    return { kind, size: stats.size, version };
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "ENAMETOOLONG"].includes(errorCode(error) ?? "")) return undefined;
    throw explainSystemError(error, path);
  }
}

/** Undefined unless a file is there. In a bucket this takes fewer requests than `describePath`. */
export function describeFile(path: string): PathFacts | undefined {
  const facts = isRemote(placeOf(path)) ? describeRemoteFile(path) : describePath(path);
  return facts?.kind === "file" ? facts : undefined;
}

/** Like `describeFile`, but a remote file is not described as it was first seen. */
export function describeFileNow(path: string): PathFacts | undefined {
  forgetPath(path);
  return isRemote(path) && !isFolder(parentPath(path)) ? undefined : describeFile(path);
}

export function requirePath(path: string): PathFacts {
  const facts = describePath(path);
  if (facts) return facts;
  // The system tells why.
  if (!isRemote(path)) onFile(path, () => statSync(placeOf(path)));
  throw missingError(path);
}

export function isFolder(path: string): boolean {
  return describePath(path)?.kind === "folder";
}

/** Sorted by name. Undefined where folders cannot be listed, as on a web server. */
export function listFolder(path: string): FolderEntry[] | undefined {
  const place = placeOf(path);
  if (isRemote(place)) {
    const { entries, isComplete } = listRemote(path);
    return isComplete ? entries : undefined;
  }
  return onFile(path, () => readdirSync(place, { withFileTypes: true }))
    .map((entry) => ({ name: entry.name, isFolder: entry.isDirectory() }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Where folders cannot be listed, those that exist of the usual names and of `guesses`. */
export function namesIn(folder: string, guesses: readonly string[] = []): string[] {
  const place = placeOf(folder);
  if (!isRemote(place)) return onFile(folder, () => readdirSync(place));
  return listRemote(folder, guesses).entries.map(({ name }) => name);
}

/** The files at any depth, by their paths from `folder` with forward slashes. Undefined where folders cannot be listed. */
export function filesUnder(folder: string, leftOut: readonly string[] = []): string[] | undefined {
  if (!isFolder(folder)) return [];
  return listFolder(folder)
    ?.filter(({ name }) => !leftOut.includes(name))
    .flatMap(({ name, isFolder }) =>
      isFolder ? (filesUnder(joinPath(folder, name)) ?? []).map((inner) => `${name}/${inner}`) : [name],
    );
}
