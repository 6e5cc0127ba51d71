// A Zarr store in a zip file, read in place. Names are only ever looked up, so none can lead anywhere.

import { inflateRawSync } from "node:zlib";
import { withoutPacking } from "../../stream/endings.ts";
import { damagedError, dataError } from "../../stream/errors.ts";
import { type OpenFile, withFile } from "../../stream/files.ts";
import { requirePath } from "../../stream/folders.ts";
import { absolutePath } from "../../stream/paths.ts";
import type { RemoteFacts } from "../../stream/remote/protocol.ts";
import { checksumOf } from "../codecs/crc32c.ts";
import { checkLimit, type Limit } from "../limits.ts";
import type { StoreFiles, StoreLocation } from "./store-files.ts";
import { findEntryBytes, readZipDirectory, type ZipEntry } from "./zip-directory.ts";

const [STORED, DEFLATED] = [0, 8];
const DIRECTORIES_KEPT = 4;
const BYTES_CHECKED_AT_ONCE = 1 << 20;
const NODE_FILE = /(?<=^|\/)(zarr\.json|\.zgroup|\.zarray)$/;
const OTHER_MATRIX = /^(?!__MACOSX\/).*\.(h5\w*|loom|mtx|feather)$/i;

/** This thread's last directories, by the file's path and state. */
const directories = new Map<string, ReadonlyMap<string, ZipEntry>>();
/** Entries that are read in parts, and whose checksum this thread has verified. */
const verified = new WeakSet<ZipEntry>();

function directoryOf(path: string, label: string): ReadonlyMap<string, ZipEntry> {
  const { size, version, pin }: RemoteFacts = requirePath(path);
  const key = [path, size, version ?? pin].join();
  const entries = directories.get(key) ?? withFile(path, "r", (file) => readZipDirectory(file, label));
  directories.set(key, entries);
  if (directories.size > DIRECTORIES_KEPT) directories.delete([...directories.keys()][0]);
  return entries;
}

/** The folders that are Zarr groups or arrays, each with a closing slash; the top is "". */
function nodeFolders(entries: ReadonlyMap<string, ZipEntry>): string[] {
  const names = [...entries.keys()].filter((name) => NODE_FILE.test(name) && !name.startsWith("__MACOSX/"));
  return [...new Set(names.map((name) => name.replace(NODE_FILE, "")))];
}

export function namesInZip(label: string): string[] {
  return [...directoryOf(absolutePath(label), label).keys()];
}

/** The folder of the store, if the zip file holds one and no other matrix. */
function storeFolder(entries: ReadonlyMap<string, ZipEntry>): string | undefined {
  const folders = nodeFolders(entries);
  const top = folders.reduce((best, folder) => (folder.length < best.length ? folder : best), folders[0]);
  const isOther = (name: string) => !name.startsWith(top) && OTHER_MATRIX.test(withoutPacking(name));
  const isAlone = folders.every((folder) => folder.startsWith(top)) && ![...entries.keys()].some(isOther);
  return isAlone ? top : undefined;
}

export function isZippedStore(label: string): boolean {
  return storeFolder(directoryOf(absolutePath(label), label)) !== undefined;
}

/** Undefined unless the zip file is one Zarr store. */
export function findZippedStore(label: string): StoreLocation | undefined {
  const path = absolutePath(label);
  const entries = directoryOf(path, label);
  // A damaged name would pass for a chunk that was never written.
  withFile(path, "r", (file) => {
    for (const entry of entries.values()) findEntryBytes(file, label, entry);
  });
  const folderInZip = storeFolder(entries);
  return folderInZip === undefined ? undefined : { label, path, folderInZip };
}

export function openZipFiles({ label, path, folderInZip = "" }: StoreLocation): StoreFiles {
  const entries = directoryOf(path, label);
  const damaged = ({ name }: ZipEntry, problem: string) =>
    damagedError(label, `its entry ${JSON.stringify(name)} ${problem}`);
  let folders: string[] | undefined;
  let inflatedShard: { entry: ZipEntry; bytes: Uint8Array } | undefined;

  function findBytes(file: OpenFile, entry: ZipEntry): number {
    if (entry.isEncrypted || (entry.method !== STORED && entry.method !== DEFLATED)) {
      const how = entry.isEncrypted ? "is encrypted" : `is compressed by method ${entry.method}, not by deflate`;
      throw dataError(label, `its entry ${JSON.stringify(entry.name)} ${how}`, "unzip it and give the folder");
    }
    if (entry.method === STORED && entry.storedSize !== entry.size) throw damaged(entry, "has the wrong length");
    return findEntryBytes(file, label, entry);
  }

  function inflate(entry: ZipEntry, stored: Uint8Array): Uint8Array {
    try {
      const options = { maxOutputLength: Math.max(1, entry.size), chunkSize: Math.min(64 + entry.size, 1 << 24) };
      return new Uint8Array(inflateRawSync(stored, options));
    } catch {
      throw damaged(entry, "cannot be inflated to its stated size");
    }
  }

  function readWhole(entry: ZipEntry, limit: Limit): Uint8Array {
    checkLimit(`${label} (${entry.name})`, limit, Math.max(entry.size, entry.storedSize));
    const stored = withFile(path, "r", (file) => {
      const start = findBytes(file, entry);
      return file.read(new Uint8Array(entry.storedSize), start);
    });
    const bytes = entry.method === STORED ? stored : inflate(entry, stored);
    if (bytes.length !== entry.size || checksumOf(bytes, 0, "crc32") !== entry.checksum)
      throw damaged(entry, "does not match its checksum");
    return bytes;
  }

  function verify(file: OpenFile, entry: ZipEntry, start: number): void {
    const buffer = new Uint8Array(Math.min(entry.size, BYTES_CHECKED_AT_ONCE));
    let checksum = 0;
    for (let done = 0; done < entry.size; done += buffer.length)
      checksum = checksumOf(file.read(buffer.subarray(0, entry.size - done), start + done), checksum, "crc32");
    if (checksum !== entry.checksum) throw damaged(entry, "does not match its checksum");
    verified.add(entry);
  }

  function readPart(entry: ZipEntry, offset: number, length: number): Uint8Array {
    if (offset < 0 || offset + length > entry.size) throw new Error("its file is too short");
    checkLimit(`${label} (${entry.name})`, "bytes in one chunk", length);
    if (entry.method === DEFLATED) {
      if (inflatedShard?.entry !== entry) inflatedShard = { entry, bytes: readWhole(entry, "bytes in one chunk") };
      return inflatedShard.bytes.slice(offset, offset + length);
    }
    return withFile(path, "r", (file) => {
      const start = findBytes(file, entry);
      if (!verified.has(entry)) verify(file, entry, start);
      return file.read(new Uint8Array(length), start + offset);
    });
  }

  return {
    read(key, extent = "bytes in one chunk") {
      const entry = entries.get(folderInZip + key);
      if (!entry) return undefined;
      if (typeof extent === "string") return readWhole(entry, extent);
      return readPart(entry, extent.offset < 0 ? entry.size + extent.offset : extent.offset, extent.length);
    },
    list(key) {
      const prefix = key ? `${folderInZip}${key}/` : folderInZip;
      folders ??= nodeFolders(entries);
      const below = folders.filter((folder) => folder.startsWith(prefix) && folder !== prefix);
      return [...new Set(below.map((folder) => folder.slice(prefix.length).split("/")[0]))].filter(Boolean).sort();
    },
    identify: (key) => key,
    expect: () => undefined,
    sizeUpTo: () => requirePath(path).size,
  };
}
