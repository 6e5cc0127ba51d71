// Repeats requests that failed for passing reasons, and words the failures that remain. The clients' own retries cannot
// ask before each attempt whether the lock still holds, nor tell that a failed write may have had its effect.
import { setTimeout as sleep } from "node:timers/promises";
import { CellbrookError, errorCode, explainSystemError } from "../../stream/errors.ts";
import { isWebAddress } from "./addresses.ts";
import type { WriteGuard } from "./service.ts";
import { type Attempt, RequestFailure } from "./service.ts";

const MOST_ATTEMPTS = 8;
const PASSING_STATUSES = [408, 429, 500, 502, 503, 504];
/** S3 reports these with a status of 200, 400 or 409. */
const PASSING_REASONS =
  /^(RequestTimeout|IncompleteBody|BadDigest|ConditionalRequestConflict|OperationAborted|InternalError|SlowDown|OtherRegion)$/;
/** Of the failures that come with no status. */
const LASTING_REASONS = /^(ENOTFOUND|EPROTO|ERR_INVALID_.*|ERR_TLS.*|ERR_SSL.*|.*CERT.*|.*SIGNATURE|NoCredentials)$/;
/** An upload shows no progress while the system's buffers drain, so it gets more time for what they may hold. */
const [BUFFERED_BYTES, BYTES_FOR_DOUBLE_TIME] = [1 << 22, 1 << 19];

function isPassing({ status, reason = "" }: RequestFailure): boolean {
  if (PASSING_REASONS.test(reason)) return true;
  return status === undefined ? !LASTING_REASONS.test(reason) : PASSING_STATUSES.includes(status);
}

function stallMilliseconds(): number {
  const seconds = Number(process.env.CELLBROOK_STALL_SECONDS);
  return 1000 * (seconds > 0 ? seconds : 5);
}

function asFailure(error: unknown): unknown {
  const isLocal = error instanceof Error && "path" in error && "syscall" in error;
  if (error instanceof RequestFailure || error instanceof CellbrookError || isLocal) return explainSystemError(error);
  return new RequestFailure(undefined, errorCode(error) ?? (error instanceof Error ? error.name : undefined));
}

async function attemptOnce<T>(request: (attempt: Attempt) => Promise<T>, patience: number, signal: AbortSignal) {
  signal.throwIfAborted();
  const ending = new AbortController();
  const stop = () => ending.abort(signal.reason);
  // Bytes that came while this thread was busy are seen first.
  let moves = 0;
  const watchdog = setTimeout(() => {
    const seen = moves;
    setImmediate(() => moves === seen && ending.abort(new RequestFailure(undefined, "stalled")));
  }, patience);
  const progress = () => {
    moves++;
    watchdog.refresh();
  };
  signal.addEventListener("abort", stop);
  try {
    return await new Promise<T>((resolve, reject) => {
      ending.signal.addEventListener("abort", () => reject(ending.signal.reason));
      request({ signal: ending.signal, progress }).then(resolve, reject);
    });
  } catch (error) {
    ending.abort();
    throw asFailure(error);
  } finally {
    clearTimeout(watchdog);
    signal.removeEventListener("abort", stop);
  }
}

/**
 * Waits twice as long after each failure, with jitter, and has more patience with each attempt. `bytes` is what the
 * request sends.
 */
export async function withRetries<T>(
  request: (attempt: Attempt) => Promise<T>,
  { signal, before, onDoubt }: WriteGuard,
  bytes = 0,
): Promise<T> {
  const stall = stallMilliseconds();
  const patience = stall * (1 + Math.min(bytes, BUFFERED_BYTES) / BYTES_FOR_DOUBLE_TIME);
  for (let attempts = 1; ; attempts++) {
    await before?.();
    signal.throwIfAborted();
    try {
      return await attemptOnce(request, patience * attempts, signal);
    } catch (error) {
      const mayPass = error instanceof RequestFailure && isPassing(error);
      if (mayPass || signal.aborted) onDoubt?.();
      if (!mayPass || attempts === MOST_ATTEMPTS) throw error;
    }
    await sleep((stall / 100) * 2 ** attempts * (0.5 + Math.random()), undefined, { signal }).catch(() => undefined);
  }
}

function explain(address: string, failure: RequestFailure): string {
  const { status, reason, message } = failure;
  const isWeb = isWebAddress(address);
  if (reason === "NoCredentials")
    return "no usable credentials were found; set them up as for the service's own tools, or pass `anonymous: true` for a public bucket";
  if (status === 401 || status === 403)
    return `access was denied (${message}); check ${isWeb ? "the address, and that its signature has not expired" : "the path, the credentials and that they may read and list it, or write it if it is an output"}`;
  if (status === 404) return `there is no such ${isWeb ? "file" : "bucket"} (${message}); check the address`;
  if (isPassing(failure))
    return `the request failed ${MOST_ATTEMPTS} times (${message}); check the network and the server, and try again`;
  return `the request failed (${message}); check the address${isWeb ? "" : " and `endpoint`"}`;
}

/** Returns any other error as it is. */
export function explainFailure(error: unknown, address: string): unknown {
  return error instanceof RequestFailure ? new CellbrookError("io", `${address}: ${explain(address, error)}.`) : error;
}
