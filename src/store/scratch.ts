import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { Scratch } from "../stream/contracts.ts";
import { onFile } from "../stream/errors.ts";

const unremoved = new Set<TemporaryFolder>();

function removeAll(): void {
  for (const folder of unremoved) folder.remove();
}

/** A hidden folder that is made on first use, and removed by its owner or when the process exits. */
export class TemporaryFolder implements Scratch {
  readonly #parent: string;
  readonly #prefix: string;
  #path?: string;
  #folders = 0;
  #isRemoved = false;

  constructor(parent: string, prefix = ".cellbrook-scratch-") {
    this.#parent = parent;
    this.#prefix = prefix;
  }

  get path(): string {
    if (this.#isRemoved) throw new Error("This scratch space has been removed.");
    if (this.#path) return this.#path;
    this.#path = onFile(this.#parent, () => mkdtempSync(join(resolve(this.#parent), this.#prefix)));
    if (unremoved.size === 0) process.on("exit", removeAll);
    unremoved.add(this);
    return this.#path;
  }

  folder(purpose: string): string {
    const path = join(this.path, `${purpose}-${this.#folders++}`);
    onFile(path, () => mkdirSync(path));
    return path;
  }

  /** Like `remove`, but the wait for the disk happens on another thread. Follow it with `remove`, which reports failure. */
  async startRemoving(): Promise<void> {
    if (this.#path) await rm(this.#path, { recursive: true, force: true }).catch(() => undefined);
  }

  remove(): void {
    this.#isRemoved = true;
    unremoved.delete(this);
    if (unremoved.size === 0) process.off("exit", removeAll);
    if (this.#path) rmSync(this.#path, { recursive: true, force: true, maxRetries: 3 });
  }
}
