// Pins a local Zarr or Arrow store as a whole, since workers read its files, and there may be millions.

import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { isRemote } from "../stream/paths.ts";
import { unpackedPlace } from "../stream/places.ts";
import { currentRemoteSession } from "../stream/remote/context.ts";
import { statsOf } from "../stream/stamps.ts";
import { MANIFEST } from "./arrow/format.ts";
import { limitOf } from "./limits.ts";
import { LOCK } from "./output/transaction.ts";
import { ROOT, ROOT_ATTRIBUTE } from "./zarr/format.ts";

/** Metadata, chunks and tables, but not a log or what a file manager leaves. */
const counts = (name: string) =>
  /^(\.z(array|attrs|group|metadata)|(zarr|manifest)\.json|c?[\d.]*|\w.*\.arrow)$/.test(name);

/** Undefined unless it is a store of ours whose commit can be read. */
function sequenceOf(folder: string): unknown {
  const path = [ROOT, MANIFEST].map((name) => join(folder, name)).find((file) => statsOf(file)?.isFile());
  if (!path || (statsOf(path)?.size ?? 0) > limitOf("bytes of metadata")) return undefined;
  try {
    const root = JSON.parse(readFileSync(path, "utf8"));
    return (root.attributes?.[ROOT_ATTRIBUTE] ?? root).commit.sequence;
  } catch {
    return undefined;
  }
}

/** Where the system knows no time of birth, Node gives that of the last change. */
function birthOf(folder: string): number | undefined {
  const { birthtimeMs, ctimeMs } = statsOf(folder) ?? {};
  return birthtimeMs === ctimeMs ? undefined : birthtimeMs || undefined;
}

/**
 * Another cellbrook may change a store of ours meanwhile, since that spares what a reader needs or makes the reading
 * fail. Nobody may if the caller holds its lock.
 */
export function pinStore(path: string, { isLockHeld = false } = {}): void {
  const pins = currentRemoteSession()?.pins;
  if (!pins || isRemote(path)) return;
  const folder = resolve(path);
  const isLocked = () => statsOf(join(folder, LOCK)) !== undefined;
  // A writer tidies up after its commit and before it lets go, so the order of these matters.
  const [sequence, wasLocked] = isLockHeld ? [] : [sequenceOf(folder), isLocked()];
  const [born, inode] = [birthOf(folder), statsOf(folder)?.ino];
  const excuses = (hasFailed: boolean) => {
    const [hasWriter, now, bornNow] = [wasLocked || isLocked(), sequenceOf(folder), birthOf(folder)];
    const isSameFolder = born && bornNow ? born === bornNow : inode === statsOf(folder)?.ino;
    return isSameFolder && now !== undefined && (now === sequence ? hasWriter : !hasFailed);
  };
  pins.folder(path, { counts, excuses: isLockHeld ? undefined : excuses });
}

/** For any folder that is opened as an input. */
export function pinIfStore(path: string): void {
  const pins = currentRemoteSession()?.pins;
  if (!pins || isRemote(path) || unpackedPlace(path) || pins.has(path)) return;
  const has = (...names: string[]) => names.every((name) => statsOf(join(path, name)));
  const isStore = has(ROOT) || has(".zgroup") || has(".zarray") || has(MANIFEST, "cells");
  if (isStore && !pins.isByFile) pinStore(path);
  else if (isStore && sequenceOf(path) !== undefined) pins.exempt(path);
}
