// Files on their way into an output.
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { join, posix } from "node:path";
import { CellbrookError, errorCode, explainSystemError } from "../../stream/errors.ts";
import { writeWhole } from "../../stream/files.ts";

const [FIRST_PAUSE_MILLISECONDS, LAST_PAUSE_MILLISECONDS] = [10, 5120];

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
  writeWhole(join(staging, key), bytes);
}

/** Renames. Windows refuses that while a reader or a virus scanner has a file open, so there it tries for 10 seconds. */
export function move(from: string, to: string, label = to): void {
  for (let pause = FIRST_PAUSE_MILLISECONDS; ; pause *= 2) {
    try {
      renameSync(from, to);
      return;
    } catch (error) {
      if (process.platform !== "win32" || !["EPERM", "EACCES", "EBUSY"].includes(errorCode(error) ?? "")) throw error;
      const sentence = "another program has it open, or it is protected; close that program and try again";
      if (pause > LAST_PAUSE_MILLISECONDS) throw new CellbrookError("io", `${label}: ${sentence}.`, { cause: error });
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
  }
}

/** The same for names that Windows or macOS takes for one. */
export function foldedName(name: string): string {
  return name.normalize().toLowerCase();
}
