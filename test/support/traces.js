import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { openPath } from "../../src/store/detect.ts";
import { everythingIn } from "./contents.js";
import { entriesUnder } from "./files.js";

/** The files of an output that have a match in their name or bytes, and "contents" if what is read of it has one. */
export async function tracesOf(pattern, output, isMatrix = true) {
  const names = statSync(output).isDirectory()
    ? entriesUnder(output).flatMap(({ name, isFolder }) => (isFolder ? [] : name))
    : [""];
  const found = names.filter((name) => pattern.test(name + readFileSync(join(output, name), "latin1")));
  if (!isMatrix) return found;
  const saved = [...((await (await openPath(output, {})).cells.readExtras?.())?.saved ?? [])];
  return pattern.test(JSON.stringify([await everythingIn(output), saved])) ? [...found, "contents"] : found;
}
