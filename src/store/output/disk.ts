// Waiting for the disk.
import { statSync } from "node:fs";
import { open } from "node:fs/promises";
import pLimit from "p-limit";
import { errorCode, explainSystemError, onFile } from "../../stream/errors.ts";

/** Waits until a file, or a folder's list of names, is on the disk. */
export async function syncToDisk(path: string): Promise<void> {
  const isFolder = onFile(path, () => statSync(path)).isDirectory();
  try {
    const handle = await open(path, isFolder ? "r" : "r+");
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    // Windows and some network file systems cannot sync a folder.
    if (!(isFolder && ["EPERM", "EISDIR", "EINVAL", "ENOTSUP", "EBADF"].includes(errorCode(error) ?? "")))
      throw explainSystemError(error, path);
  }
}

/** Sends files to the disk in the background, so that a commit has little left to wait for. */
export class DiskQueue {
  readonly #limit = pLimit(8);
  readonly #pending = new Set<Promise<void>>();
  #failure?: { error: unknown };

  add(paths: Iterable<string>): void {
    if (this.#failure) throw this.#failure.error;
    for (const path of paths) {
      const sync: Promise<void> = this.#limit(syncToDisk, path)
        .catch((error: unknown) => {
          this.#failure ??= { error };
        })
        .finally(() => this.#pending.delete(sync));
      this.#pending.add(sync);
    }
  }

  /** Waits for these and for all earlier ones. */
  async finish(paths: Iterable<string> = []): Promise<void> {
    this.add(paths);
    await Promise.all(this.#pending);
    if (this.#failure) throw this.#failure.error;
  }

  /** Drops those that have not begun. */
  abandon(): void {
    this.#limit.clearQueue();
  }
}
