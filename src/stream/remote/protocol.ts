// What a thread may ask of the gateway, the one thread that speaks to servers.

import type { ErrorKind } from "../errors.ts";
import type { FolderEntry, PathFacts } from "../paths.ts";
import type { Progress } from "../progress.ts";

export interface RemoteFacts extends PathFacts {
  /** Tells this state of the object from others, as well as its server allows. */
  readonly pin?: string;
  /** Set if the server ignores ranges. */
  readonly isFetchedWhole?: boolean;
}

export interface Listing {
  readonly entries: FolderEntry[];
  /** False where folders cannot be listed. The entries are then those that were found by trying names. */
  readonly isComplete: boolean;
}

/** "ends" is for a file of which only the head and the footer are needed yet. */
export type ExpectedPart = "all" | "ends";

export interface ReadCalls {
  /** With a `witness`, it is called absent only while that file can be read. */
  describeFile(address: string, witness?: string): RemoteFacts | undefined;
  describe(address: string): RemoteFacts | undefined;
  list(folder: string, guesses: readonly string[]): Listing;
  sizeUpTo(folder: string, enough: number): number;
  /** Differs once any file in it has changed. Undefined where folders cannot be listed. */
  folderVersion(folder: string, isRecursive: boolean): string | undefined;
  read(address: string, pin: string | undefined, start: number, length: number): Uint8Array;
  /** Begins to fetch files that are likely to be read soon. */
  expect(addresses: readonly string[], part: ExpectedPart): void;
  /** Exempts a file from `checkUnchanged`. */
  allowChange(address: string): void;
  /** Drops what is known of a file, or of all in a folder. */
  forget(address: string): void;
  /** Frees the fetched bytes. */
  release(): void;
  /** Throws if an object is no longer as it was read. */
  checkUnchanged(): void;
  lockState(address: string): "none" | "dead" | "alive" | "unknown";
  /** Gives the whole URL, secrets included, that a web address stands for. */
  admit(address: string, url: string): void;
}

export interface Request {
  /** Absent if no reply is wanted. */
  readonly id?: number;
  readonly name: string;
  readonly args: readonly unknown[];
}

export type Reply = { readonly id: number } & (
  | { readonly result: unknown }
  | { readonly failure: ErrorKind | "changed"; readonly message: string }
);

/** What the gateway says unasked, to the thread that began the remote session. */
export type News = { readonly progress: Progress } | { readonly notice: string };

/** The gateway wakes a waiting thread at least this often, to show that it lives. */
export const HEARTBEAT_SECONDS = 5;
