// Files on their way into an output.
import { existsSync, mkdirSync } from "node:fs";
import { join, posix } from "node:path";
import { onFile } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";

/** Makes nothing above `staging`, which must not come back after another writer has taken it away. */
export function stageFolder(staging: string, key: string): void {
  let folder = staging;
  for (const name of ["", ...key.split("/")]) {
    folder = join(folder, name);
    if (!existsSync(folder)) onFile(folder, () => mkdirSync(folder));
  }
}

export function stageFile(staging: string, key: string, bytes: Uint8Array): void {
  stageFolder(staging, posix.dirname(key));
  withFile(join(staging, key), "w", (file) => file.write(bytes));
}
