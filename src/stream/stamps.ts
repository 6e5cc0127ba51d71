// What the file system tells of the state of a file, or of all files in a folder, in a few numbers.

import { createHash } from "node:crypto";
import { opendirSync, realpathSync, type Stats, statSync } from "node:fs";
import { join } from "node:path";
import { errorCode, explainSystemError } from "./errors.ts";

/** The hashes are of all its files, in any order. */
export interface Stamp {
  files: number;
  /** A hash of names, sizes and times of writing. */
  written: number;
  inodes: number;
  /** A hash of the times of any change, which may be one of mode, owner or links. */
  touched: number;
  lastTouchedAt: number;
}

/** In the names of scratch space, locks and unfinished outputs. */
export const OWN_MARK = ".cellbrook-";

const HASHES = ["written", "inodes", "touched"] as const;

/** Undefined where nothing can be read. */
function unlessAbsent<T>(path: string, look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "ELOOP", "EACCES", "ESTALE"].includes(errorCode(error) ?? "")) return undefined;
    throw explainSystemError(error, path);
  }
}

export const statsOf = (path: string) => unlessAbsent(path, () => statSync(path, { throwIfNoEntry: false }));

/** Links are followed, but to no folder twice. */
function* filesIn(folder: string, key: string, seen: Set<string>): Generator<[key: string, name: string, Stats]> {
  const directory = unlessAbsent(folder, () => opendirSync(folder));
  try {
    for (let entry = directory?.readSync(); entry; entry = directory?.readSync()) {
      const [{ name }, path] = [entry, join(folder, entry.name)];
      const stats = name.includes(OWN_MARK) ? undefined : statsOf(path);
      if (stats?.isFile()) yield [key, name, stats];
      if (!stats?.isDirectory()) continue;
      if (!entry.isSymbolicLink() || seen.size < seen.add(realpathSync(path)).size)
        yield* filesIn(path, `${key}/${name}`, seen);
    }
  } finally {
    directory?.closeSync();
  }
}

/** Of a folder, only the files whose names count. Undefined unless a file or a folder is there. */
export function stampOf(path: string, counts: (name: string) => boolean = () => true): Stamp | undefined {
  const own = statsOf(path);
  if (!own?.isFile() && !own?.isDirectory()) return undefined;
  const stamp = { files: 0, written: 0, inodes: 0, touched: 0, lastTouchedAt: 0 };
  for (const [key, name, stats] of own.isFile() ? [["", "", own] as const] : filesIn(path, "", new Set())) {
    if (name !== "" && !counts(name)) continue;
    const facts = [`${stats.size} ${stats.mtimeMs}`, stats.ino, stats.ctimeMs];
    for (const [i, hash] of HASHES.entries())
      stamp[hash] =
        (stamp[hash] + createHash("sha256").update(`${key}/${name} ${facts[i]}`).digest().readUIntLE(0, 6)) % 2 ** 48;
    stamp.files++;
    stamp.lastTouchedAt = Math.max(stamp.lastTouchedAt, stats.ctimeMs);
  }
  return stamp;
}

/** Some network file systems number a file anew, so another inode means another file only if it was touched too. */
export function hasSameContent(then: Stamp, now: Stamp): boolean {
  return then.written === now.written && (then.inodes === now.inodes || then.touched === now.touched);
}
