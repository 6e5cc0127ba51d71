// Repeats requests that failed for passing reasons. The clients' own retries cannot ask before each attempt whether the
// lock still holds, nor tell that a failed write may have had its effect.
import { setTimeout as sleep } from "node:timers/promises";
import { CellbrookError, errorCode, explainSystemError } from "../../stream/errors.ts";
import { type Meaning, meaningOf } from "./failures.ts";
import { longWaitFailure, Postponed } from "./pace.ts";
import { type Attempt, RequestFailure, type WriteGuard } from "./service.ts";

/** An upload shows no progress while the system's buffers drain, so it gets more time for what they may hold. */
const [BUFFERED_BYTES, BYTES_FOR_DOUBLE_TIME] = [1 << 22, 1 << 19];

function stallMilliseconds(): number {
  const seconds = Number(process.env.CELLBROOK_STALL_SECONDS);
  return 1000 * (seconds > 0 ? seconds : 5);
}

function asFailure(error: unknown): unknown {
  const isLocal = error instanceof Error && "path" in error && "syscall" in error;
  if ([RequestFailure, Postponed, CellbrookError].some((kind) => error instanceof kind) || isLocal)
    return explainSystemError(error);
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
 * Waits as long as the server asks, or else twice as long after each failure, with jitter. It has more patience with
 * each attempt. `bytes` is what the request sends.
 */
export async function withRetries<T>(
  request: (attempt: Attempt) => Promise<T>,
  { signal, before, onDoubt }: WriteGuard,
  bytes = 0,
): Promise<T> {
  const stall = stallMilliseconds();
  const patience = stall * (1 + Math.min(bytes, BUFFERED_BYTES) / BYTES_FOR_DOUBLE_TIME);
  const failures = new Map<Meaning, number>();
  for (let [attempts, waited] = [1, 0]; ; ) {
    signal.throwIfAborted();
    await before?.();
    signal.throwIfAborted();
    try {
      return await attemptOnce(request, patience * attempts, signal);
    } catch (error) {
      if (error instanceof Postponed) {
        waited += error.seconds;
        const tooLong = longWaitFailure(undefined, waited);
        if (tooLong) throw tooLong;
        await error.wait(signal);
        continue;
      }
      if (signal.aborted) onDoubt?.();
      if (!(error instanceof RequestFailure)) throw error;
      const meaning = meaningOf(error);
      const count = (failures.get(meaning) ?? 0) + 1;
      failures.set(meaning, count);
      // A status below 500 says that the request was turned away.
      if (meaning.attempts > 1 && (error.status ?? 500) >= 500) onDoubt?.();
      if (count >= meaning.attempts) throw error;
      if (error.reason === "AskedToWait") continue;
      attempts++;
      await sleep((stall / 100) * 2 ** count * (0.5 + Math.random()), undefined, { signal }).catch(() => undefined);
    }
  }
}
