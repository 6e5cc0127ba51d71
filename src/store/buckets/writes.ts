// Conditional writes that can be repeated safely.

import { randomUUID } from "node:crypto";
import { CellbrookError } from "../../stream/errors.ts";
import { contentOf } from "./codings.ts";
import { pagesOf } from "./downloads.ts";
import { isUploadLost } from "./failures.ts";
import { withRetries } from "./retries.ts";
import type { Attempt, WriteGuard } from "./service.ts";
import { type BucketService, hasStatus, type Service, type Upload, unlessMissing } from "./service.ts";

export function headOf(service: BucketService, address: string, signal: AbortSignal) {
  return unlessMissing(withRetries((attempt) => service.head(address, attempt), { signal }));
}

/** Returns the new version, or undefined if the condition did not hold. */
export async function putIf(
  service: BucketService,
  upload: Omit<Upload, "mark">,
  { signal, before, onDoubt }: WriteGuard,
): Promise<string | undefined> {
  const mark = randomUUID();
  let isInDoubt = false;
  const doubt = () => {
    isInDoubt = true;
    onDoubt?.();
  };
  for (let uploads = 1; ; uploads++) {
    try {
      return await service.put({ ...upload, mark }, { signal, before, onDoubt: doubt });
    } catch (error) {
      // An upload in parts is also gone once it is complete.
      const current = isInDoubt || hasStatus(error, 412) ? await headOf(service, upload.address, signal) : undefined;
      if (current?.mark === mark) return current.version;
      if (isUploadLost(error) && uploads < MOST_CONFLICTS) continue;
      // S3 answers 404 if the object to be replaced is gone.
      const isGone = hasStatus(error, 404) && !isUploadLost(error) && upload.replaces !== undefined;
      if (isGone || hasStatus(error, 412)) return undefined;
      throw error;
    }
  }
}

/** An object that is gone, or no longer has the version, is left at that. */
export async function removeIf(
  service: BucketService,
  address: string,
  version: string | undefined,
  guard: WriteGuard,
): Promise<void> {
  await withRetries((attempt) => service.remove(address, version, attempt), guard).catch((error: unknown) => {
    if (!hasStatus(error, 404, 412)) throw error;
  });
}

export interface SmallObject {
  readonly bytes: Buffer;
  readonly version: string;
  /** Seconds since it was written, by the server's clock. NaN if that is not told. */
  readonly age: number;
}

/** Reads past the cache. */
export function readSmall(service: Service, address: string, signal: AbortSignal): Promise<SmallObject | undefined> {
  async function read(attempt: Attempt): Promise<SmallObject> {
    const download = await service.get(address, undefined, attempt);
    const { headers, version = "" } = download;
    const bytes = Buffer.concat((await pagesOf(contentOf(address, download), Infinity, attempt).next()).value ?? []);
    return {
      bytes,
      version,
      age: (Date.parse(headers.date ?? "") - Date.parse(headers["last-modified"] ?? "")) / 1000,
    };
  }
  return unlessMissing(withRetries(read, { signal }));
}

/** How often a write starts anew because the object has changed since it was seen. */
export const MOST_CONFLICTS = 5;

export function conflictError(address: string): CellbrookError {
  return new CellbrookError("io", `${address}: another program changed it meanwhile; run the command again.`);
}

interface StoringRules {
  readonly guard: WriteGuard;
  /** Throws unless the lock is still held. */
  confirm(): Promise<void>;
  readonly isLikelyThere?: boolean;
  /** For a writer that has taken over from another, which may be about to replace the same version. */
  readonly needsNewVersion: boolean;
}

/** Replaces only a version that was seen while the lock was held. Returns the new version if the file is new. */
export async function storeFile(
  service: BucketService,
  file: Pick<Upload, "address" | "content">,
  { guard, confirm, isLikelyThere, needsNewVersion }: StoringRules,
): Promise<string | undefined> {
  for (let tries = 0; tries < MOST_CONFLICTS; tries++) {
    const looksFirst = isLikelyThere || tries > 0;
    const replaces = looksFirst ? (await headOf(service, file.address, guard.signal))?.version : undefined;
    if (looksFirst) await confirm();
    const upload = { ...file, replaces, needsNewVersion: needsNewVersion && replaces !== undefined };
    const version = await putIf(service, upload, guard);
    if (version !== undefined) return replaces === undefined ? version : undefined;
  }
  throw conflictError(file.address);
}
