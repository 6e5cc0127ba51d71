// Local files are pinned as they are first read, as objects in buckets are, and nothing is committed unless all are
// still as they were then. The thread that opens the inputs keeps the pins, and workers read only what it has opened.

import { dirname, resolve } from "node:path";
import { CellbrookError } from "./errors.ts";
import { isRemote } from "./paths.ts";
import { ChangedError, changedError } from "./remote/link.ts";
import { hasSameContent, OWN_MARK, type Stamp, stampOf, statsOf } from "./stamps.ts";

export interface FolderRule {
  /** Whether a file of this name belongs to what is read. */
  counts(name: string): boolean;
  /** Whether files that differ may still hold all that was read. `hasFailed` is set after an error in the data. */
  excuses?(hasFailed: boolean): boolean;
}

interface Pin {
  readonly label: string;
  readonly stamp: Stamp;
  readonly rule?: FolderRule;
}

/** So few files are looked at whenever there is a chance, and more only for this share of the time. */
const [FILES_AT_A_GLANCE, SHARE_FOR_GLANCES] = [4, 0.01];

const isPinnable = (path: string) => !isRemote(path) && !path.includes(OWN_MARK);

export class Pins {
  /** By absolute path. */
  readonly #pins = new Map<string, Pin>();
  /** The folders whose files get no pins of their own. */
  readonly #wholes = new Set<string>();
  #nextGlanceAt = 0;
  /** Set by a call that reads too little of any folder to go through all of it. */
  isByFile = false;

  #isInWhole(path: string): boolean {
    for (let up = path; up !== dirname(up); up = dirname(up)) if (this.#wholes.has(dirname(up))) return true;
    return false;
  }

  #current(): [string, Pin][] {
    return [...this.#pins].filter(([path, { rule }]) => rule || !this.#isInWhole(path));
  }

  /** Does nothing for a folder, or for a file of cellbrook's own. */
  file(label: string): void {
    const path = isPinnable(label) ? resolve(label) : undefined;
    if (path === undefined || this.#pins.has(path) || this.#isInWhole(path)) return;
    const stamp = statsOf(path)?.isFile() && stampOf(path);
    if (stamp) this.#pins.set(path, { label, stamp });
  }

  /** One pin for all its files, in place of any that it had. */
  folder(label: string, rule: FolderRule): void {
    const stamp = isPinnable(label) && stampOf(label, rule.counts);
    if (!stamp) return;
    this.exempt(label);
    this.#pins.set(resolve(label), { label, stamp, rule });
  }

  has(path: string): boolean {
    return this.#pins.has(resolve(path));
  }

  /** The files in it may change, unless it is pinned as a whole. */
  exempt(folder: string): void {
    if (!isRemote(folder)) this.#wholes.add(resolve(folder));
  }

  /** For a call that reads what an earlier one has opened. */
  adopt(other: Pins): void {
    for (const [path, pin] of other.#pins) this.#pins.set(path, pin);
    for (const folder of other.#wholes) this.#wholes.add(folder);
  }

  /** Once nothing depends on the files any more. */
  clear(): void {
    this.#pins.clear();
  }

  /** Whether none had been touched since this time of day when it was pinned. */
  areOlderThan(milliseconds: number): boolean {
    return this.#current().every(([, { stamp }]) => stamp.lastTouchedAt <= milliseconds);
  }

  /** Throws if a file is no longer as it was. */
  check(hasFailed = false): void {
    const start = performance.now();
    let files = 0;
    for (const [path, { label, stamp, rule }] of this.#current()) {
      const now = stampOf(path, rule?.counts);
      if (!now)
        throw new ChangedError(
          `${label}: it changed while it was being read, and is gone; put it back, and run the command again.`,
        );
      if (!hasSameContent(stamp, now) && !rule?.excuses?.(hasFailed)) throw changedError(label);
      files += now.files;
    }
    const end = performance.now();
    this.#nextGlanceAt = files > FILES_AT_A_GLANCE ? end + (end - start) / SHARE_FOR_GLANCES : 0;
  }

  /** Checks unless that would slow the job, which then stops soon after a change, and not at its end. */
  glance(): void {
    if (performance.now() >= this.#nextGlanceAt) this.check();
  }

  /** The change that lies behind a failure, if there is one. */
  changeBehind(failure: unknown): ChangedError | undefined {
    try {
      this.check(failure instanceof CellbrookError && failure.kind === "data");
    } catch (error) {
      if (error instanceof ChangedError) return error;
    }
    return undefined;
  }

  /** Runs `work`, and fails if a file has changed by its end, whatever else went wrong. */
  async during<Result>(signal: AbortSignal | undefined, work: () => Promise<Result>): Promise<Result> {
    const result = await work().catch((error: unknown) => {
      throw (signal?.aborted ? undefined : this.changeBehind(error)) ?? error;
    });
    this.check();
    return result;
  }
}
