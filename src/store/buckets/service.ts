// What S3, Google Cloud Storage and web servers have in common. Each method makes one attempt; retries.ts repeats it.
import type { IncomingHttpHeaders } from "node:http";
import { CellbrookError, errorCode } from "../../stream/errors.ts";

export interface AccessSettings {
  readonly endpoint?: string;
  readonly anonymous?: boolean;
}

export interface Attempt {
  readonly signal: AbortSignal;
  /** Says that bytes have moved, so the request is not stalled. */
  progress(): void;
}

/** A successful answer to a GET. */
export interface Download {
  readonly headers: IncomingHttpHeaders;
  /** The ETag or generation. */
  readonly version?: string;
  readonly body: AsyncIterable<Uint8Array>;
  /** Set if a web server answered with a page, as it does for a folder. */
  readonly isPage?: boolean;
}

export interface ListedObject {
  readonly key: string;
  readonly size: number;
  readonly version: string;
}

export interface ListPage {
  readonly objects: readonly ListedObject[];
  /** Each ends with a slash. */
  readonly prefixes: readonly string[];
  readonly next?: string;
}

export interface ListQuery {
  readonly bucket: string;
  readonly prefix: string;
  readonly isRecursive: boolean;
  readonly token?: string;
}

export interface Service {
  /** `last` is included. Without a range, the whole object. */
  get(address: string, range: readonly [first: number, last: number] | undefined, attempt: Attempt): Promise<Download>;
}

/** A local file, or a few bytes. */
export type Content = { readonly path: string } | { readonly bytes: Uint8Array };

export interface Upload {
  readonly address: string;
  readonly content: Content;
  /** The version that must be there, or undefined if nothing may be. */
  readonly replaces: string | undefined;
  /** Stored with the object, so that a write whose answer was lost can be recognised. */
  readonly mark: string;
  /** Set if the version must change although the bytes may not. */
  readonly needsNewVersion?: boolean;
}

export interface WriteGuard {
  readonly signal: AbortSignal;
  /** Runs before each attempt that changes anything, and may forbid it. */
  before?(): Promise<void>;
  /** Hears that a write may have happened although it seemed to fail. */
  onDoubt?(): void;
}

export interface BucketService extends Service {
  /** Whether servers of other makers speak this protocol, some of which ignore conditions. */
  readonly mayIgnoreConditions: boolean;
  list(query: ListQuery, attempt: Attempt): Promise<ListPage>;
  head(address: string, attempt: Attempt): Promise<{ version: string; mark?: string }>;
  /** Returns the new version. It repeats its own requests, and `guard` is for the one that makes the write visible. */
  put(upload: Upload, guard: WriteGuard): Promise<string>;
  remove(address: string, version: string | undefined, attempt: Attempt): Promise<void>;
}

export const MARK_FIELD = "cellbrook-write";

/** A request that failed. It holds nothing that the server or a client said but a code, since those may quote secrets. */
export class RequestFailure extends Error {
  readonly status?: number;
  readonly reason?: string;

  constructor(status: number | undefined, reason?: string) {
    const code = reason !== undefined && /^[A-Za-z][A-Za-z\d_. ]{0,47}$/.test(reason) ? reason : undefined;
    super([status && `HTTP ${status}`, code].filter(Boolean).join(" ") || "no answer");
    this.status = status;
    this.reason = code;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return error instanceof RequestFailure && statuses.includes(error.status ?? 0);
}

export function isMissing(error: unknown): boolean {
  return hasStatus(error, 404) && (error as RequestFailure).reason !== "NoSuchBucket";
}

/** Undefined if the object is not there. */
export function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  return request.catch((error: unknown) => {
    if (isMissing(error)) return undefined;
    throw error;
  });
}

export async function importClient<T>(name: string, scheme: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (error) {
    if (!errorCode(error)?.endsWith("MODULE_NOT_FOUND")) throw error;
    throw new CellbrookError(
      "io",
      `${scheme}:// addresses need the package ${name}, which is not installed; add it beside cellbrook with \`npm install ${name}\`.`,
    );
  }
}
