// Files on their way into an output.
import { existsSync, mkdirSync } from "node:fs";
import { join, posix } from "node:path";
import { errorCode, explainSystemError } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";

function makeUnlessMade(folder: string): void {
  try {
    mkdirSync(folder);
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw explainSystemError(error, folder);
  }
}

/** Makes nothing above `staging`, which must not come back after another writer has taken it away. */
export function stageFolder(staging: string, key: string): void {
  let folder = staging;
  for (const name of ["", ...key.split("/")]) {
    folder = join(folder, name);
    if (!existsSync(folder)) makeUnlessMade(folder);
  }
}

export function stageFile(staging: string, key: string, bytes: Uint8Array): void {
  stageFolder(staging, posix.dirname(key));
  withFile(join(staging, key), "w", (file) => file.write(bytes));
}
