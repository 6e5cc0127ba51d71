// The results of finished passes and the progress of fits, kept on scratch disk so that the same job can go on from them.

import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import pLimit from "p-limit";
import { discard } from "../stream/buffers.ts";
import type { Checkpoints, Journal, PassRecord } from "../stream/contracts.ts";
import { addFrame, readFrames } from "../stream/disk/frames.ts";
import { onFile } from "../stream/errors.ts";
import { makeFolders, writeWhole } from "../stream/files.ts";
import { decodeData, encodeData } from "../stream/plain-data.ts";
import { DiskQueue } from "./output/disk.ts";
import { bootId } from "./output/owner.ts";

/** Less work than this is not worth waiting for the disk, nor keeping after an error. */
const SECONDS_WORTH_KEEPING = 60;
/** A fit saves its progress no more often than this, and takes at most about that share of its time for it. */
const [LEAST_SECONDS_BETWEEN_SAVES, SHARE_FOR_SAVING] = [2, 0.02];
/** Its presence tells the next attempt that the journal holds long work. */
const LONG_MARK = "long";
const RECEIPT = "receipt.json";

const seconds = () => performance.now() / 1000;
const filesIn = (folder: string) => readdirSync(folder).map((name) => join(folder, name));
const makeFolder = (path: string) => onFile(path, () => makeFolders(path));
const remove = (path: string) => onFile(path, () => rmSync(path, { recursive: true, force: true }));
const writeReceipt = (path: string, receipt: Receipt) => writeWhole(path, Buffer.from(JSON.stringify(receipt)));

/** Written last, it makes a pass or a checkpoint count. */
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
  addFrame(path, { bytes });
  discard([bytes.buffer]);
}

export class FolderJournal implements Journal {
  readonly #folder: string;
  readonly #mayRecall: () => boolean;
  readonly #unsynced = new Map<string, Receipt>();
  readonly #startedAt = seconds();
  readonly #wasLong: boolean;
  /** Of the descriptions of all fits so far, since each may build on those before it. */
  readonly #fits = createHash("sha256");
  /** Fits may run side by side, and one must not remove what another is syncing. */
  readonly #inTurn = pLimit(1);
  #syncedAt = this.#startedAt;
  #hasWork = false;
  #passCount = 0;
  #fitCount = 0;
  #openFits = 0;

  /** `folder` is named after the job, and may hold the journal of an earlier attempt. */
  constructor(folder: string, mayRecall: () => boolean) {
    this.#folder = folder;
    this.#mayRecall = mayRecall;
    this.#wasLong = existsSync(join(folder, LONG_MARK));
  }

  /** Whether it holds something of a long job. */
  get isWorthKeeping(): boolean {
    return this.#wasLong || (this.#hasWork && seconds() - this.#startedAt >= SECONDS_WORTH_KEEPING);
  }

  folder(purpose: string): string {
    const path = join(this.#folder, `${this.#passCount}-${purpose}`);
    makeFolder(path);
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

  #recall(path: string, description: string): boolean {
    const receipt = this.#receiptAt(path, description);
    if (!receipt || !this.#mayRecall()) return false;
    if (receipt.boot) this.#unsynced.set(path, receipt);
    this.#hasWork = true;
    return true;
  }

  nextPass(description: string): PassRecord | undefined {
    if (this.#openFits > 0) return undefined;
    const entries = join(this.#folder, `${this.#passCount++}.results`);
    const receiptPath = `${entries}.json`;
    if (this.#recall(receiptPath, description)) return { recalled: readEntries(entries) };
    makeFolder(this.#folder);
    for (const path of [receiptPath, entries]) remove(path);
    return {
      add: (entry) => appendEntry(entries, entry),
      finish: (folders) => this.#finish(receiptPath, description, [entries, ...folders.flatMap(filesIn)]),
    };
  }

  nextFit(given: string, keeps: "last" | "all"): Checkpoints {
    const description = this.#fits.update(given).copy().digest("hex");
    const folder = join(this.#folder, `fit-${this.#fitCount++}`);
    const place = (serial: number) => join(folder, String(serial));
    const isWhole = (serial: number) => this.#recall(join(place(serial), RECEIPT), description);
    makeFolder(folder);
    let serials: number[] = [];
    if (keeps === "all") while (isWhole(serials.length)) serials.push(serials.length);
    else serials = readdirSync(folder).map(Number).filter(isWhole);
    const saved = serials.sort((a, b) => a - b).map(place);
    for (const path of filesIn(folder)) if (!saved.includes(path)) remove(path);

    const begunAt = seconds();
    let [next, dueAt, live] = [(serials.at(-1) ?? -1) + 1, begunAt + LEAST_SECONDS_BETWEEN_SAVES, saved];
    if (keeps === "last") this.#openFits++;
    return {
      folder,
      saved,
      isDue: () => seconds() >= dueAt,
      save: async (fill) => {
        const [start, path] = [seconds(), place(next++)];
        makeFolder(path);
        await fill(path);
        // What a restart of the machine would spare must not give way to what it would not.
        await this.#finish(join(path, RECEIPT), description, filesIn(path), keeps === "last" && live.length > 0);
        if (keeps === "last") await this.#forget(live);
        const now = seconds();
        const pause = Math.max(LEAST_SECONDS_BETWEEN_SAVES, (now - start) / SHARE_FOR_SAVING, (now - begunAt) / 100);
        [dueAt, live] = [now + pause, [path]];
      },
      close: () => {
        if (keeps === "last") this.#openFits--;
      },
    };
  }

  async #finish(path: string, description: string, files: readonly string[], replaces = false): Promise<void> {
    const receipt = { description, boot: bootId(), sizes: files.map((file) => [file, statSync(file).size] as const) };
    writeReceipt(path, receipt);
    this.#unsynced.set(path, receipt);
    this.#hasWork = true;
    if (seconds() - this.#syncedAt >= SECONDS_WORTH_KEEPING || (replaces && this.isWorthKeeping)) await this.sync();
  }

  #forget(checkpoints: readonly string[]): Promise<void> {
    return this.#inTurn(() => {
      for (const folder of checkpoints) {
        this.#unsynced.delete(join(folder, RECEIPT));
        remove(folder);
      }
    });
  }

  /** Makes what is finished outlast a restart, and serve on another machine. */
  sync(): Promise<void> {
    return this.#inTurn(async () => {
      const [disk, receipts] = [new DiskQueue(), [...this.#unsynced]];
      writeWhole(join(this.#folder, LONG_MARK), Buffer.alloc(0));
      const files = receipts.flatMap(([, { sizes }]) => sizes.map(([file]) => file));
      const folders = new Set(files.map(dirname));
      await disk.finish([...files, ...new Set([...folders, ...[...folders].map(dirname)])]);
      for (const [path, receipt] of receipts) writeReceipt(path, { ...receipt, boot: undefined });
      await disk.finish([...receipts.map(([path]) => path), this.#folder]);
      for (const [path] of receipts) this.#unsynced.delete(path);
      this.#syncedAt = seconds();
    });
  }
}
