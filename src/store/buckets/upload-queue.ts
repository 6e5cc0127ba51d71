// The uploads of one transaction, a few at a time. The first that fails halts the rest.
import pLimit from "p-limit";
import { explainFailure } from "./failures.ts";

const UPLOADS_AT_ONCE = 32;
/** The passes wait while more than this is staged. */
const MOST_WAITING_BYTES = 1 << 27;

export class UploadQueue {
  /** Whether one that failed may have left its file all the same. */
  isInDoubt = false;
  readonly #limit = pLimit(UPLOADS_AT_ONCE);
  readonly #pending = new Set<Promise<void>>();
  #waitingBytes = 0;
  #halt?: { readonly reason: unknown };

  add(address: string, bytes: number, upload: (onDoubt: () => void) => Promise<void>): void {
    this.#waitingBytes += bytes;
    let isInDoubt = false;
    const start = () => {
      this.throwIfHalted();
      return upload(() => {
        isInDoubt = true;
      });
    };
    const pending = this.#limit(start)
      .catch((error: unknown) => {
        this.isInDoubt ||= isInDoubt;
        this.halt(explainFailure(error, address));
      })
      .finally(() => {
        this.#waitingBytes -= bytes;
        this.#pending.delete(pending);
      });
    this.#pending.add(pending);
  }

  /** No more start, but those under way go on, so that it is known what they added. */
  halt(reason: unknown): void {
    this.#halt ??= { reason };
  }

  throwIfHalted(): void {
    if (this.#halt) throw this.#halt.reason;
  }

  /** Waits until there is room to stage more. */
  async ready(): Promise<void> {
    for (const pending of this.#pending) if (this.#waitingBytes > MOST_WAITING_BYTES) await pending;
    this.throwIfHalted();
  }

  /** Waits for all, whatever becomes of them. */
  async settle(): Promise<void> {
    await Promise.all(this.#pending);
  }

  async flush(): Promise<void> {
    await this.settle();
    this.throwIfHalted();
  }
}
