// One change to an output, which becomes visible all at once or not at all.

import { CellbrookError } from "../../stream/errors.ts";
import type { Delivery, WriteGrant } from "../buckets/delegate.ts";
import type { StoreKind } from "./store-kinds.ts";

/**
 * Whoever holds one is the output's only writer. A key is a file's path within the output, with forward slashes; the key
 * "" is an output that is a single file. Reading goes through the output's own path, as for an input.
 */
export interface Transaction {
  /** A local path with nothing at it yet. The writer makes the single file there, or a folder with files under their keys. */
  readonly staging: string;
  /** Whether the last writer ended without clearing up, so that its files may lie anywhere in the output. */
  readonly followsCrash: boolean;
  /**
   * Hands over a finished file, which may then vanish from `staging`. It reaches the output at any time up to the commit,
   * and takes the place of a file of that key at one stroke. A failure is thrown by a later call, at the latest by `commit`.
   */
  send(key: string): void;
  /** Set if `staging` empties as files are sent. Waits until little is left there, and throws if a file has failed. */
  ready?(): Promise<void>;
  /** @internal Set for a bucket. Lets other processes write there, for as long as this one holds the lock. */
  delegate?(): Promise<WriteGrant>;
  /** @internal Hears what they have written. Sending those keys then does nothing. */
  adopt?(deliveries: readonly Delivery[]): void;
  /**
   * Waits until all that was sent is safely stored, and then sends `key`, which is the commit. If it throws, the output is
   * as it was, or the message says that this is not known.
   */
  commit(key: string): Promise<void>;
  /** After the commit, stores more files from `staging`. */
  follow(keys: readonly string[]): Promise<void>;
  /** The keys of all files under a folder, or under "" for the whole output, but for those of locks. */
  list(folder: string): Promise<string[]>;
  remove(keys: readonly string[]): Promise<void>;
  /**
   * Ends it, and never throws. Without a commit, the files that it added to the output are removed. If that fails, or
   * `isTidy` is false, the next writer is told through `followsCrash`.
   */
  close(isTidy: boolean): Promise<void>;
}

/** Within a store: the folder, or in a bucket the object, that says who is writing. */
export const LOCK = ".cellbrook-lock";

/** Ends the name of a lock in a bucket, to give the folder of a cluster's temporary files. */
export const SCRATCH_ENDING = "-scratch";

/** In the message of a commit that got no answer. */
export const OUTCOME_UNKNOWN = "it is not known whether it was written";

export function existsError(label: string): CellbrookError {
  const remedy = "choose another, or pass `overwrite: true` to replace it";
  return new CellbrookError("io", `${label}: the output exists already; ${remedy}.`);
}

export interface Destination {
  readonly transaction: Transaction;
  /** Set if the transaction changes a store of ours where it lies. */
  readonly existing?: StoreKind;
  /** The default place for scratch space. */
  readonly neighbourhood: string;
  /** The same for every path that leads to the output. */
  readonly id: string;
  /** Throws if another writer has taken over, which explains any other failure. */
  checkLock(): void;
  close(isTidy: boolean): Promise<void>;
}
