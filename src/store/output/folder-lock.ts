// A lock on a local disk. Each contender makes a folder named after itself, and wins if it then sees no other that is at
// work. The holder stages its files in that folder. Whoever takes over moves the folder away, so that a holder who was
// only held up can neither write nor commit.

import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, statSync, utimesSync } from "node:fs";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { attempt, errorCode, explainSystemError } from "../../stream/errors.ts";
import { makeFolders } from "../../stream/files.ts";
import { ABANDONED, busyError, isAtWork, lostLockError, newOwner, RENEWAL_SECONDS } from "./owner.ts";
import { move } from "./staging.ts";

const HELD = "held";
const MOST_ATTEMPTS = 40;

/** Holders of this process who have ended, but could not remove their folders. */
const givenUp = new Set<string>();

/** The contenders, judged at the time `now` of their disk. */
export function ownersIn(folder: string, now = Date.now()): { owner: string; isAlive: boolean }[] {
  return readdirSync(folder).flatMap((owner) => {
    const stats = statSync(join(folder, owner), { throwIfNoEntry: false });
    return stats ? [{ owner, isAlive: !givenUp.has(owner) && isAtWork(owner, (now - stats.mtimeMs) / 1000) }] : [];
  });
}

export class FolderLock {
  /** The holder's own folder. */
  readonly path: string;
  /** The folders of dead holders, which now lie in this one's. */
  readonly inherited: string[] = [];
  readonly #folder: string;
  readonly #label: string;
  #renewal?: NodeJS.Timeout;

  private constructor(folder: string, label: string) {
    this.#folder = folder;
    this.#label = label;
    this.path = join(folder, newOwner());
  }

  /** `label` is what it guards. */
  static async take(folder: string, label: string): Promise<FolderLock> {
    for (let attempts = 1; ; attempts++) {
      const lock = new FolderLock(folder, label);
      let rival: string | undefined;
      try {
        rival = lock.#contend();
        if (rival === undefined) return lock;
      } catch (error) {
        // A holder who leaves removes the folder, and one who wins moves the dead.
        if (errorCode(error) !== "ENOENT" || attempts === MOST_ATTEMPTS) {
          lock.release(lock.inherited.length === 0);
          throw explainSystemError(error, label);
        }
      }
      lock.release(lock.inherited.length === 0);
      if (rival !== undefined && (attempts === MOST_ATTEMPTS || existsSync(join(folder, rival, HELD))))
        throw busyError(label, rival);
      await sleep(50 * Math.random());
    }
  }

  /** Returns a rival who is at work, if there is one. */
  #contend(): string | undefined {
    makeFolders(this.path);
    const others = ownersIn(this.#folder, statSync(this.path).mtimeMs).filter(
      ({ owner }) => owner !== basename(this.path),
    );
    const rival = others.find(({ isAlive }) => isAlive);
    if (rival) return rival.owner;
    mkdirSync(join(this.path, HELD));
    for (const [i, { owner }] of others.entries()) {
      move(join(this.#folder, owner), join(this.path, `dead-${i}`), this.#label);
      this.inherited.push(join(this.path, `dead-${i}`));
    }
    const renew = () => attempt(() => utimesSync(this.path, new Date(), new Date()));
    this.#renewal = setInterval(renew, 1000 * RENEWAL_SECONDS).unref();
    return undefined;
  }

  check(): void {
    if (!existsSync(this.path)) throw lostLockError(this.#label);
  }

  /** Removes all that is in the holder's folder. Unless `isTidy`, the next holder inherits the empty folder. */
  release(isTidy: boolean): void {
    clearInterval(this.#renewal);
    const remove = (path: string) => attempt(() => rmSync(path, { recursive: true, force: true, maxRetries: 3 }));
    if (!isTidy || !remove(this.path)) {
      attempt(() => readdirSync(this.path).map((name) => remove(join(this.path, name))));
      attempt(() => renameSync(this.path, join(this.#folder, `${ABANDONED}-${basename(this.path)}`)));
    }
    attempt(() => rmdirSync(this.#folder));
    if (!existsSync(this.path)) return;
    // The disk has failed, and this process may live on.
    givenUp.add(basename(this.path));
    this.#renewal = setTimeout(() => this.release(false), 1000 * RENEWAL_SECONDS).unref();
  }
}
