// The results of finished passes, kept on scratch disk so that the same job can go on from them after a crash.

import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { discard } from "../stream/buffers.ts";
import type { Journal, PassRecord } from "../stream/contracts.ts";
import { encodeFrame, readFrames } from "../stream/disk/frames.ts";
import { onFile } from "../stream/errors.ts";
import { makeFolders, withFile, writeWhole } from "../stream/files.ts";
import { decodeData, encodeData } from "../stream/plain-data.ts";
import { DiskQueue } from "./output/disk.ts";
import { bootId } from "./output/owner.ts";

/** Less work than this is not worth waiting for the disk, nor keeping after an error. */
const SECONDS_WORTH_KEEPING = 60;

/** Written last, it makes a pass finished. */
interface Receipt {
  readonly description: string;
  /** Unless its files are known to be on the disk, they hold only until the machine restarts. */
  readonly boot?: string;
  readonly sizes: readonly (readonly [path: string, bytes: number])[];
}

function* readEntries(path: string): Generator<unknown> {
  for (const { bytes } of readFrames<{ bytes: Uint8Array }>([path])) yield decodeData(bytes);
}

function appendEntry(path: string, entry: unknown): void {
  const bytes = encodeData(entry);
  withFile(path, "a", (file) => {
    for (const part of encodeFrame({ bytes })) file.write(part);
  });
  discard([bytes.buffer]);
}

export class FolderJournal implements Journal {
  /** Whether it holds passes that would outlast a power cut. */
  isWorthKeeping = false;
  readonly #folder: string;
  readonly #unsynced = new Map<string, Receipt>();
  #syncedAt = performance.now();
  #passCount = 0;

  /** `folder` is named after the job, and may hold the journal of an earlier attempt. */
  constructor(folder: string) {
    this.#folder = folder;
  }

  folder(purpose: string): string {
    const path = join(this.#folder, `${this.#passCount}-${purpose}`);
    onFile(path, () => makeFolders(path));
    return path;
  }

  #receiptAt(path: string, description: string): Receipt | undefined {
    try {
      const receipt: Receipt = JSON.parse(readFileSync(path, "utf8"));
      const isWhole = receipt.sizes.every(([file, bytes]) => statSync(file).size === bytes);
      return isWhole && receipt.description === description && (receipt.boot ?? bootId()) === bootId()
        ? receipt
        : undefined;
    } catch {
      return undefined;
    }
  }

  nextPass(description: string): PassRecord {
    const entries = join(this.#folder, `${this.#passCount++}.results`);
    const receiptPath = `${entries}.json`;
    const receipt = this.#receiptAt(receiptPath, description);
    if (receipt?.boot) this.#unsynced.set(receiptPath, receipt);
    else if (receipt) this.isWorthKeeping = true;
    if (receipt) return { recalled: readEntries(entries) };
    onFile(this.#folder, () => {
      makeFolders(this.#folder);
      for (const path of [receiptPath, entries]) rmSync(path, { force: true });
    });
    return {
      add: (entry) => appendEntry(entries, entry),
      finish: (folders) => {
        const files = [entries, ...folders.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))];
        const sizes = files.map((file) => [file, statSync(file).size] as const);
        return this.#finish(receiptPath, { description, boot: bootId(), sizes });
      },
    };
  }

  async #finish(path: string, receipt: Receipt): Promise<void> {
    const write = (at: string, content: Receipt) => writeWhole(at, Buffer.from(JSON.stringify(content)));
    write(path, receipt);
    this.#unsynced.set(path, receipt);
    if (performance.now() - this.#syncedAt < 1000 * SECONDS_WORTH_KEEPING) return;
    const disk = new DiskQueue();
    const files = [...this.#unsynced.values()].flatMap(({ sizes }) => sizes.map(([file]) => file));
    await disk.finish([...files, ...new Set(files.map((file) => join(file, "..")))]);
    for (const [at, earlier] of this.#unsynced) write(at, { ...earlier, boot: undefined });
    await disk.finish([...this.#unsynced.keys(), this.#folder]);
    this.#unsynced.clear();
    this.#syncedAt = performance.now();
    this.isWorthKeeping = true;
  }
}
