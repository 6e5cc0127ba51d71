// An archive becomes a folder of plain files. No link is ever made, so no name can lead out of it.

import { mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { Readable } from "node:stream";
import { createTarDecoder } from "modern-tar";
import { CellbrookError, dataError, errorCode, listNames } from "../../stream/errors.ts";
import { makeFolders, OpenFile } from "../../stream/files.ts";
import { checkLimit } from "../limits.ts";
import { piecesOf, type Room } from "./room.ts";
import { type Entry, zipEntries } from "./zip.ts";

/** What macOS and Windows put beside the files. */
const SIDE_FILE = /^(__MACOSX|\.DS_Store|\._.*|Thumbs\.db|desktop\.ini)$/i;
/** What even an empty file or folder takes of a disk. */
const BYTES_FOR_A_NAME = 1 << 12;
const NAME_ERRORS = ["EEXIST", "EISDIR", "ENOTDIR", "ENAMETOOLONG", "EINVAL", "ERR_INVALID_ARG_VALUE"];

async function* tarEntries(file: OpenFile): AsyncGenerator<Entry> {
  const stored = Readable.toWeb(Readable.from(piecesOf(file), { highWaterMark: 1 }));
  let count = 0;
  for await (const { header, body } of stored.pipeThrough(createTarDecoder({ strict: true }))) {
    checkLimit(file.path, "entries in one archive", ++count);
    const isSparse = Object.keys(header.pax ?? {}).some((key) => key.startsWith("GNU.sparse"));
    const kind = header.type === "directory" ? "folder" : header.type === "file" && !isSparse ? "file" : "other";
    yield { name: header.name, kind, size: header.size, content: () => body };
    await body.cancel();
  }
}

function nameError(path: string, name: string, problem: string): CellbrookError {
  const remedy = "pack the files again, or unpack it yourself and give what it holds";
  return dataError(path, `its entry ${JSON.stringify(name.slice(0, 200))} ${problem}`, remedy);
}

function create(path: string, name: string, place: string): OpenFile {
  try {
    makeFolders(dirname(place));
    return new OpenFile(place, "w");
  } catch (error) {
    if (!NAME_ERRORS.includes(errorCode(error instanceof CellbrookError ? error.cause : error) ?? "")) throw error;
    throw nameError(path, name, "has a name that no file can have beside the others");
  }
}

/** Gives the notices. Of a repeated name the last counts. */
export async function extract(file: OpenFile, kind: "tar" | "zip", target: string, room: Room): Promise<string[]> {
  const { path } = file;
  const listed = kind === "zip" ? await zipEntries(file) : undefined;
  room.expect(listed?.reduce((total, { size }) => total + size, 0) ?? 0);
  const others: string[] = [];
  const folders = new Set<string>();
  mkdirSync(target);
  for await (const entry of listed ?? tarEntries(file)) {
    const { name } = entry;
    const parts = name.split(/[\\/]/).filter((part) => part !== "" && part !== ".");
    if (parts.includes("..")) throw nameError(path, name, "leads outside it");
    if (entry.kind === "folder" || parts.some((part) => SIDE_FILE.test(part))) continue;
    if (entry.kind === "other") {
      others.push(name.slice(0, 200));
      continue;
    }
    checkLimit(path, "levels of nesting", parts.length);
    const place = join(target, ...parts);
    const isInNewFolder = folders.size < folders.add(dirname(place)).size;
    room.take(entry.size + BYTES_FOR_A_NAME * (isInNewFolder ? parts.length : 1));
    const out = create(path, name, place);
    try {
      for await (const piece of entry.content()) out.write(piece);
    } finally {
      out.close();
    }
  }
  if (others.length === 0) return [];
  return [`Warning: ${path}: left out ${listNames(others)}, since only plain files are unpacked, and no links.`];
}
