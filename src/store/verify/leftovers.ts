// What writers have left in a store and beside it.
import { errorCode, explainSystemError } from "../../stream/errors.ts";
import { describePath, filesUnder } from "../../stream/folders.ts";
import { isRemote, joinPath } from "../../stream/paths.ts";
import { remoteLockState } from "../../stream/remote/reading.ts";
import { placeOf, scratchName } from "../output/destination.ts";
import { ownersIn } from "../output/folder-lock.ts";
import { LOCK } from "../output/transaction.ts";
import type { StoreParts } from "./contracts.ts";

export interface Leftover {
  /** `metadata` is a node's own zarr.json that a writer has not brought up to date. */
  readonly kind: "lock" | "staging" | "scratch" | "unused" | "metadata";
  readonly path: string;
}

/** `unknown` is a lock whose holder cannot be told from here. */
export type LockState = "none" | "empty" | "dead" | "alive" | "unknown";

function stateOf(lock: string): LockState {
  if (isRemote(lock)) return remoteLockState(lock);
  const facts = describePath(lock);
  if (!facts) return "none";
  if (facts.kind !== "folder") return "unknown";
  try {
    const owners = ownersIn(lock);
    return owners.some(({ isAlive }) => isAlive) ? "alive" : owners.length > 0 ? "dead" : "empty";
  } catch (error) {
    if (errorCode(error) === "ENOENT") return "none";
    if (errorCode(error) === "EACCES") return "unknown";
    throw explainSystemError(error, lock);
  }
}

export function lockState(store: string): LockState {
  return stateOf(joinPath(store, LOCK));
}

export function isBeingWritten(store: string): boolean {
  return lockState(store) === "alive" || (!isRemote(store) && stateOf(placeOf(store).outerLock) === "alive");
}

/** Only for a store that no writer is at work on. Without `parts`, files within it are not judged. */
export function findLeftovers(store: string, parts?: StoreParts, scratch?: string): Leftover[] {
  const places: Leftover[] = [{ kind: "lock", path: joinPath(store, LOCK) }];
  if (!isRemote(store)) {
    const { outerLock, neighbourhood, id } = placeOf(store);
    places.push(
      { kind: "staging", path: outerLock },
      { kind: "scratch", path: joinPath(scratch ?? neighbourhood, scratchName(id)) },
    );
  }
  const unused = parts?.unusedFiles(filesUnder(store, [LOCK]) ?? []) ?? [];
  return [
    ...places.filter(({ path }) => (isRemote(path) ? stateOf(path) === "dead" : describePath(path))),
    ...unused.map((key): Leftover => ({ kind: "unused", path: joinPath(store, key) })),
  ];
}
