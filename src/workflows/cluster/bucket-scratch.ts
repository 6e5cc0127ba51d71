// Scratch space for workers that share no file system with the driver. Each file keeps its path on the driver, and
// whoever writes one puts a copy beside the output in the bucket.
import { existsSync } from "node:fs";
import type { Warrant } from "../../store/buckets/deputy.ts";
import { joinPath, keyWithin } from "../../stream/paths.ts";
import { type Detour, requireVisit } from "../../stream/remote/context.ts";
import { forgetPath } from "../../stream/remote/reading.ts";
import { deliver, type Mount } from "./attempt.ts";

/** The driver's side. */
export class BucketScratch implements Detour {
  readonly mount: Mount;
  readonly #warrant: Warrant;
  readonly #unsent = new Set<string>();
  #sending: Promise<unknown> = Promise.resolve();

  constructor(folder: string, warrant: Warrant) {
    this.mount = { folder, address: warrant.scratch, warrant };
    this.#warrant = warrant;
  }

  #addressOf(path: string): string | undefined {
    const key = keyWithin(path, this.mount.folder);
    return key && joinPath(this.#warrant.scratch, key);
  }

  /** A file that the driver appends to is for itself alone. */
  onWritten(path: string): void {
    if (this.#addressOf(path)) this.#unsent.add(path);
  }

  toRead(path: string): string {
    return existsSync(path) ? path : this.#addressOf(path) || path;
  }

  /** Waits until the bucket has all that the driver has written so far. */
  async send(): Promise<void> {
    const uploads = [...this.#unsent]
      .filter(existsSync)
      .map((path) => deliver(this.#warrant, this.#addressOf(path) as string, path));
    this.#unsent.clear();
    this.#sending = Promise.all([this.#sending, ...uploads]).then(() => undefined);
    await this.#sending;
  }

  discard(path: string): void {
    const address = this.#addressOf(path) as string;
    forgetPath(address);
    requireVisit().link().tell("discard", [address]);
  }
}
