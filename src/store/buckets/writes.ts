// Conditional writes that can be repeated safely.

import { randomUUID } from "node:crypto";
import { CellbrookError } from "../../stream/errors.ts";
import { withRetries } from "./retries.ts";
import { type BucketService, hasStatus, RequestFailure, type Service, type Upload, unlessMissing } from "./service.ts";

export interface WriteGuard {
  readonly signal: AbortSignal;
  /** Runs before each attempt that changes anything, and may forbid it. */
  before?(): Promise<void>;
  /** Hears that a write may have happened although it seemed to fail. */
  onDoubt?(): void;
}

export function headOf(service: BucketService, address: string, signal: AbortSignal) {
  return unlessMissing(withRetries((attempt) => service.head(address, attempt), signal));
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
  try {
    return await service.put(
      { ...upload, mark },
      {
        repeat: (request, bytes) => withRetries(request, signal, { bytes }),
        repeatFinal: (request, bytes) => withRetries(request, signal, { bytes, before, onDoubt: doubt }),
      },
    );
  } catch (error) {
    // S3 answers 404 if the object to be replaced is gone, or if an upload in parts is complete already.
    const isRefused = hasStatus(error, 412) || (hasStatus(error, 404) && upload.replaces !== undefined);
    const current = isInDoubt || hasStatus(error, 412) ? await headOf(service, upload.address, signal) : undefined;
    if (current?.mark === mark) return current.version;
    if (isRefused) return undefined;
    throw error;
  }
}

/** An object that is gone, or no longer has the version, is left at that. */
export async function removeIf(
  service: BucketService,
  address: string,
  version: string | undefined,
  { signal, before }: WriteGuard,
): Promise<void> {
  await withRetries((attempt) => service.remove(address, version, attempt), signal, { before }).catch(
    (error: unknown) => {
      if (!hasStatus(error, 404, 412)) throw error;
    },
  );
}

export interface SmallObject {
  readonly bytes: Buffer;
  readonly version: string;
  /** Seconds since it was written, by the server's clock. NaN if that is not told. */
  readonly age: number;
}

/** Reads past the cache. */
export function readSmall(service: Service, address: string, signal: AbortSignal): Promise<SmallObject | undefined> {
  return unlessMissing(
    withRetries(async (attempt) => {
      const { headers, version = "", body } = await service.get(address, undefined, attempt);
      const pieces: Uint8Array[] = [];
      for await (const piece of body) {
        attempt.progress();
        pieces.push(piece);
      }
      const bytes = Buffer.concat(pieces);
      if (bytes.length !== Number(headers["content-length"] ?? bytes.length))
        throw new RequestFailure(undefined, "cut off");
      return {
        bytes,
        version,
        age: (Date.parse(headers.date ?? "") - Date.parse(headers["last-modified"] ?? "")) / 1000,
      };
    }, signal),
  );
}

/** How often a write starts anew because the object has changed since it was seen. */
export const MOST_CONFLICTS = 5;

export function conflictError(address: string): CellbrookError {
  return new CellbrookError("io", `${address}: another program changed it meanwhile; run the command again.`);
}
