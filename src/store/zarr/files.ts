import { opendirSync, readdirSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { dataError, onFile } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { describeFile, isFolder, listFolder } from "../../stream/folders.ts";
import { isRemote, joinPath } from "../../stream/paths.ts";
import { placeOf } from "../../stream/places.ts";
import { describeRemoteFile, expectFiles, readReplaceable, remoteSizeUpTo } from "../../stream/remote/reading.ts";
import { checkLimit, type Limit } from "../limits.ts";
import type { ByteRange, StoreFiles, StoreLocation } from "./store-files.ts";
import { openZipFiles } from "./zip-files.ts";

/** Keys come partly from the store's own metadata, so they must not lead out of it. */
function pathOf({ label, path: folder }: StoreLocation, key: string): string {
  const parts = key.split("/");
  if (parts.some((part) => part.split("\\").includes("..") || part.includes("\0"))) {
    throw dataError(
      label,
      `the name ${JSON.stringify(key)} leads outside the store`,
      "rename it and write the store again",
    );
  }
  return joinPath(folder, ...parts);
}

/** Links are followed, but to no folder twice. */
function folderSize(folder: string, enough: number, seen = new Set<string>()): number {
  if (seen.size === seen.add(realpathSync(folder)).size) return 0;
  const directory = opendirSync(folder);
  try {
    let size = 0;
    for (let entry = directory.readSync(); entry && size < enough; entry = directory.readSync()) {
      const path = join(folder, entry.name);
      const stats = statSync(path, { throwIfNoEntry: false });
      size += stats?.isDirectory() ? folderSize(path, enough - size, seen) : (stats?.size ?? 0);
    }
    return size;
  } finally {
    directory.closeSync();
  }
}

export function openStoreFiles(location: StoreLocation): StoreFiles {
  if (location.folderInZip !== undefined) return openZipFiles(location);
  const read = (path: string, extent: ByteRange | Limit) =>
    describeFile(path) &&
    withFile(path, "r", (file) => {
      const isWhole = typeof extent === "string";
      const { offset, length } = isWhole ? { offset: 0, length: file.size } : extent;
      if (Math.max(0, offset) + length > file.size) throw new Error("its file is too short");
      checkLimit(path, isWhole ? extent : "bytes in one chunk", length);
      return file.read(new Uint8Array(length), offset < 0 ? file.size + offset : offset);
    });
  const isLocal = !isRemote(placeOf(location.path));
  return {
    read(key, extent = "bytes in one chunk", { mayBeReplaced, witness } = {}) {
      const path = pathOf(location, key);
      if (!isLocal && witness && !describeRemoteFile(path, pathOf(location, witness))) return undefined;
      return mayBeReplaced ? readReplaceable(path, () => read(path, extent)) : read(path, extent);
    },
    expect: (keys) => expectFiles(isLocal ? [] : keys.map((key) => pathOf(location, key))),
    identify: (key) => (isLocal ? realpathSync(placeOf(pathOf(location, key))) : key),
    sizeUpTo: (enough) =>
      onFile(location.label, () => (isLocal ? folderSize : remoteSizeUpTo)(placeOf(location.path), enough)),
    list(key) {
      const folder = pathOf(location, key);
      if (!isLocal) return listFolder(folder)?.flatMap((entry) => (entry.isFolder ? entry.name : []));
      // A link may lead to a folder.
      const entries = isFolder(folder) ? readdirSync(placeOf(folder), { withFileTypes: true }) : [];
      return entries.flatMap((entry) => (entry.isFile() ? [] : entry.name)).sort();
    },
  };
}
