import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { dataError, errorCode, explainSystemError } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { checkLimit } from "../limits.ts";

/** Where a Zarr store's files are, as plain data. */
export interface StoreLocation {
  readonly label: string;
  readonly folder: string;
}

/** A negative offset counts from the end. */
export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

export interface StoreFiles {
  /** Undefined if there is no such file. */
  read(key: string, range?: ByteRange): Uint8Array | undefined;
  /** The folders directly under a key. */
  list(key: string): string[];
}

/** Keys come partly from the store's own metadata, so they must not lead out of it. */
function pathOf({ label, folder }: StoreLocation, key: string): string {
  const parts = key.split("/");
  if (parts.some((part) => part.split("\\").includes("..") || part.includes("\0"))) {
    throw dataError(
      label,
      `the name ${JSON.stringify(key)} leads outside the store`,
      "rename it and write the store again",
    );
  }
  return join(folder, ...parts);
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch (error) {
    if (errorCode(error) === "ENOENT" || errorCode(error) === "ENOTDIR") return false;
    throw explainSystemError(error, path);
  }
}

export function openStoreFiles(location: StoreLocation): StoreFiles {
  return {
    read(key, range) {
      const path = pathOf(location, key);
      if (!isFile(path)) return undefined;
      return withFile(path, "r", (file) => {
        const { offset, length } = range ?? { offset: 0, length: file.size };
        if (Math.max(0, offset) + length > file.size) throw new Error("its file is too short");
        checkLimit(path, "bytes in one chunk", length);
        return file.read(new Uint8Array(length), offset < 0 ? file.size + offset : offset);
      });
    },
    list: (key) =>
      readdirSync(pathOf(location, key), { withFileTypes: true })
        .filter((entry) => !entry.isFile())
        .map((entry) => entry.name)
        .sort(),
  };
}
