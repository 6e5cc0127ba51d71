import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { packTar } from "modern-tar";
import { temporaryPath } from "./files.js";

/** A file that test/fixtures/packed/make.py wrote. */
export const packed = (name) => fileURLToPath(new URL(`../fixtures/packed/${name}`, import.meta.url));

export const packedBytes = (name) => readFileSync(packed(name));

/** `entries` are pairs of a name and its content, or of a name and the fields of a header. */
export async function tarred(entries) {
  const entryOf = ([name, content]) => {
    const body = content.type ? undefined : Buffer.from(content);
    return { header: { name, size: body?.length ?? 0, mtime: new Date(0), ...(!body && content) }, body };
  };
  return Buffer.from(await packTar(entries.map(entryOf)));
}

/** Writes the bytes as they are, whatever the name ends in. */
export function writeBytes(name, bytes) {
  const path = temporaryPath(name);
  writeFileSync(path, bytes);
  return path;
}
