import { lstatSync, mkdirSync, mkdtempSync, readdirSync, readlinkSync, rmSync, statfsSync, statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { Scratch } from "../stream/contracts.ts";
import { isInMemory } from "../stream/disk/place.ts";
import { attempt, onFile } from "../stream/errors.ts";

const PREFIX = ".cellbrook-scratch-";
const unremoved = new Set<TemporaryFolder>();

function removeAll(): void {
  for (const folder of unremoved) {
    attempt(() => folder.beforeExit?.());
    folder.remove();
  }
}

export function freeBytes(folder: string): number {
  const { bavail, bsize, blocks } = onFile(folder, () => statfsSync(folder));
  // Some network file systems report no size at all.
  return blocks === 0 ? Infinity : bavail * bsize;
}

/** Files come and go meanwhile. */
function bytesUnder(path: string): number {
  let bytes = 0;
  attempt(() => {
    const stats = lstatSync(path);
    bytes = 512 * stats.blocks;
    if (stats.isDirectory()) for (const name of readdirSync(path)) bytes += bytesUnder(join(path, name));
  });
  return bytes;
}

/** What this process's temporary folders hold in memory, with its files that have lost their names, as fetched ones do. */
export function scratchBytesInMemory(): number {
  const folders = [...unremoved].map(({ path }) => path).filter(isInMemory);
  const outermost = folders.filter((path) => !folders.some((other) => path.startsWith(`${other}/`)));
  let bytes = outermost.reduce((sum, folder) => sum + bytesUnder(folder), 0);
  attempt(() => {
    for (const link of readdirSync("/proc/self/fd").map((name) => `/proc/self/fd/${name}`))
      attempt(() => {
        const path = readlinkSync(link);
        if (/\/\.cellbrook-[^/]* \(deleted\)$/.test(path) && isInMemory(dirname(path)))
          bytes += 512 * statSync(link).blocks;
      });
  });
  return bytes;
}

/** A hidden folder that is made on first use, and removed by its owner or when the process exits. */
export class TemporaryFolder implements Scratch {
  /** Runs if the process exits while the folder is there, and may keep it. */
  beforeExit?: () => void;
  readonly #parent: string;
  #name?: string;
  #path?: string;
  #folders = 0;
  #isRemoved = false;

  constructor(parent: string) {
    this.#parent = parent;
  }

  /** One that may exist already, left by a process of the same user. */
  static named(parent: string, name: string): TemporaryFolder {
    const folder = new TemporaryFolder(parent);
    folder.#name = name;
    return folder;
  }

  #make(): string {
    const parent = resolve(this.#parent);
    if (this.#name === undefined) return mkdtempSync(join(parent, PREFIX));
    const path = join(parent, this.#name);
    const existing = lstatSync(path, { throwIfNoEntry: false });
    // In a shared folder, someone else may have taken the name.
    if (existing && !(existing.isDirectory() && existing.uid === (process.getuid?.() ?? existing.uid)))
      return mkdtempSync(join(parent, PREFIX));
    if (!existing) mkdirSync(path, { mode: 0o700 });
    return path;
  }

  get path(): string {
    if (this.#isRemoved) throw new Error("This scratch space has been removed.");
    if (this.#path) return this.#path;
    this.#path = onFile(this.#parent, () => this.#make());
    if (unremoved.size === 0) process.on("exit", removeAll);
    unremoved.add(this);
    return this.#path;
  }

  /** Leaves it on the disk for good, and returns its path. */
  keep(): string {
    const { path } = this;
    this.#path = undefined;
    this.remove();
    return path;
  }

  folder(purpose: string): string {
    const path = join(this.path, `${purpose}-${this.#folders++}`);
    onFile(path, () => mkdirSync(path));
    return path;
  }

  freeBytes(): number {
    return freeBytes(this.#parent);
  }

  /** Like `remove`, but the wait for the disk happens on another thread. Follow it with `remove`. */
  async startRemoving(): Promise<void> {
    if (this.#path) await rm(this.#path, { recursive: true, force: true }).catch(() => undefined);
  }

  remove(): void {
    this.#isRemoved = true;
    unremoved.delete(this);
    if (unremoved.size === 0) process.off("exit", removeAll);
    const path = this.#path;
    if (path) attempt(() => rmSync(path, { recursive: true, force: true, maxRetries: 3 }));
  }
}
