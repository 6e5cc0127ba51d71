// The files of a Zarr store, whether in a folder or a zip file.
import type { Limit } from "../limits.ts";

/** Where a Zarr store's files are, as plain data. */
export interface StoreLocation {
  readonly label: string;
  /** A folder or a zip file. */
  readonly path: string;
  /** Set for a zip file: the store's folder in it with a closing slash, or "". */
  readonly folderInZip?: string;
}

/** A negative offset counts from the end. */
export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/** How a file on a server is read. */
export interface RemoteRules {
  readonly mayBeReplaced?: boolean;
  /** For a file that may be left out: the key of one that must be there, by which lost access is told from that. */
  readonly witness?: string;
}

export interface StoreFiles {
  /** A range, or all that is within a limit, by default that of a chunk. Undefined if there is no such file. */
  read(key: string, extent?: ByteRange | Limit, rules?: RemoteRules): Uint8Array | undefined;
  /** Says that these files will be read soon. */
  expect(keys: readonly string[]): void;
  /** The folders directly under a key. Undefined on a server that lists none. */
  list(key: string): string[] | undefined;
  /** The same for a folder, whichever link leads to it. */
  identify(key: string): string;
  sizeUpTo(enough: number): number;
}
