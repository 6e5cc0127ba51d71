// Output appears whole or not at all: it is made under a temporary name beside its place, then renamed.

import { existsSync, lstatSync, mkdirSync, readdirSync, realpathSync, renameSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { CellbrookError, errorCode, explainSystemError, onFile } from "../../stream/errors.ts";
import { isArrowStore } from "../arrow/inputs.ts";
import { isZarrFolder } from "../formats/array-inputs.ts";
import { TemporaryFolder } from "../scratch.ts";

/** Follows links as far as the path exists. */
function realPath(path: string): string {
  const absolute = resolve(path);
  return existsSync(absolute) || dirname(absolute) === absolute
    ? realpathSync.native(absolute)
    : join(realPath(dirname(absolute)), basename(absolute));
}

function isWithin(path: string, folder: string): boolean {
  const route = relative(folder, path);
  return route.split(sep)[0] !== ".." && !isAbsolute(route);
}

function isStore(folder: string): boolean {
  return isZarrFolder(folder) || isArrowStore(folder);
}

function nearestFolder(path: string): string {
  return existsSync(path) ? path : nearestFolder(dirname(path));
}

/** Waits until a file, or a folder's list of names, is on the disk. */
export async function syncToDisk(path: string): Promise<void> {
  const isFolder = statSync(path).isDirectory();
  try {
    const handle = await open(path, isFolder ? "r" : "r+");
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    // Windows and some network file systems cannot sync a folder.
    if (!(isFolder && ["EPERM", "EISDIR", "EINVAL", "ENOTSUP", "EBADF"].includes(errorCode(error) ?? "")))
      throw explainSystemError(error, path);
  }
}

/** Syncs a file, or a folder and the files in it. */
export async function syncAll(path: string): Promise<void> {
  const names = statSync(path).isDirectory() ? readdirSync(path) : [];
  for (const name of [...names, ""]) await syncToDisk(join(path, name));
}

export class Destination {
  readonly label: string;
  /** The nearest folder above the output that exists already. */
  readonly neighbourhood: string;
  readonly #target: string;
  readonly #overwrite: boolean;
  readonly #ownFiles: readonly string[];
  readonly #staging: TemporaryFolder;

  /** Refuses at once an output that may not be written. A folder is replaced if it is a store, or has only `ownFiles`. */
  constructor(path: string, inputs: readonly string[], overwrite: boolean, ownFiles: readonly string[] = []) {
    if (path === "") throw new CellbrookError("usage", "The output path is empty; give one with -o.");
    this.label = path;
    this.#target = realPath(path);
    this.#overwrite = overwrite;
    this.#ownFiles = ownFiles;
    for (const input of inputs) {
      const source = realPath(input);
      if (isWithin(source, this.#target))
        this.#refuse(
          `the output ${source === this.#target ? "is also" : "holds"} the input ${input}; choose another output`,
        );
      if (isWithin(this.#target, source) && isStore(source))
        this.#refuse(`the output lies inside the input ${input}; choose another output`);
    }
    this.#checkReplaceable();
    this.neighbourhood = nearestFolder(dirname(this.#target));
    this.#staging = new TemporaryFolder(this.neighbourhood, ".cellbrook-unfinished-");
    onFile(this.neighbourhood, () => this.stagedPath);
  }

  #refuse(sentence: string): never {
    throw new CellbrookError("io", `${this.label}: ${sentence}.`);
  }

  #checkReplaceable(): void {
    const existing = onFile(this.label, () => lstatSync(this.#target, { throwIfNoEntry: false }));
    if (!existing || (existing.isDirectory() && readdirSync(this.#target).length === 0)) return;
    if (!this.#overwrite) this.#refuse("the output exists already; choose another, or pass --overwrite to replace it");
    if (
      existing.isDirectory() &&
      !isStore(this.#target) &&
      !readdirSync(this.#target).every((name) => this.#ownFiles.includes(name))
    ) {
      this.#refuse("this folder is not a store, so --overwrite will not delete it; choose another output");
    }
  }

  /** Where to make the output. Nothing is there yet. */
  get stagedPath(): string {
    return join(this.#staging.path, "new");
  }

  /** Moves the finished output, which must be on the disk, into place. */
  async publish(): Promise<void> {
    this.#checkReplaceable();
    const old = join(this.#staging.path, "old");
    onFile(this.label, () => {
      mkdirSync(dirname(this.#target), { recursive: true });
      if (existsSync(this.#target)) renameSync(this.#target, old);
      try {
        renameSync(this.stagedPath, this.#target);
      } catch (error) {
        if (existsSync(old)) renameSync(old, this.#target);
        throw error;
      }
    });
    await syncToDisk(dirname(this.#target));
  }

  /** Removes whatever was not published, and what was replaced. */
  close(): void {
    this.#staging.remove();
  }
}
