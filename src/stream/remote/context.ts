// Lets synchronous readers use remote files: they block on a line to the gateway, the one thread that speaks to
// servers. A worker just blocks. The main thread must go on hearing signals, so a read that takes long there breaks off
// the enclosing `interruptibly`, which awaits the reply and then starts its work again.

import { AsyncLocalStorage } from "node:async_hooks";
import { runInNewContext } from "node:vm";
import { isMainThread } from "node:worker_threads";
import { CellbrookError } from "../errors.ts";
import type { Pins } from "../pins.ts";
import { type Call, type Link, type LinkEnd, resultOf } from "./link.ts";
import type { Reply } from "./protocol.ts";

/** Where files really are, if not at their paths, as on a cluster. */
export interface PathRedirect {
  toRead(path: string): string;
  toWrite?(path: string): string;
  /** Hears of a file that was written in one go, once it is closed. */
  onWritten?(path: string): void;
}

/** Where something lies that was unpacked. */
export interface Place {
  readonly path: string;
  /** The user's file that it came from, and the version of that. */
  readonly origin: string;
  readonly version?: string;
}

export interface Unpacking {
  /** The innermost, such as "tar" for a gzipped tar file. */
  readonly packing: string;
  readonly notices: readonly string[];
  /** Those of a workbook. Each is a file within it, and an only one is the workbook itself too. */
  readonly sheets?: readonly string[];
}

/** What one library call, or one job of it, knows of remote and packed files. */
export interface RemoteSession {
  /** Those of the library call. Workers have none. */
  readonly options?: { readonly endpoint?: string; readonly encoding?: string; scratch?: string };
  readonly redirect?: PathRedirect;
  /** Of the local files that it has read. Workers have none. */
  readonly pins?: Pins;
  /** By the absolute paths that the user knows. */
  readonly places?: ReadonlyMap<string, Place>;
  /** Whether any remote file has been met. */
  readonly isInUse?: boolean;
  /** Workers read only what has been unpacked already. */
  unpack?(path: string): Promise<Unpacking | undefined>;
  lineForWorker?(): LinkEnd | undefined;
  /** Made on first use. */
  link(): Link;
  /** Takes the secrets out of an address, and keeps them for the requests. */
  admit(address: string): string;
}

interface Attempt {
  readonly start: number;
  /** Those that came late, in this attempt or an earlier one. */
  readonly replies: Map<string, Reply>;
  awaited?: Promise<unknown>;
  isOver?: boolean;
}

interface Context {
  readonly remote: RemoteSession;
  readonly signal?: AbortSignal;
  /** Set where nothing else needs the thread. */
  readonly mayBlock?: boolean;
  readonly attempt?: Attempt;
  /** Takes the place of the remote session's. */
  readonly redirect?: PathRedirect;
}

const LEAST_PATIENCE_MILLISECONDS = 100;
const MOST_PATIENCE_MILLISECONDS = 1000;

const contexts = new AsyncLocalStorage<Context>();

export function inRemoteSession<T>(context: Omit<Context, "attempt">, work: () => T): T {
  return contexts.run(context, work);
}

export function currentRemoteSession(): RemoteSession | undefined {
  return contexts.getStore()?.remote;
}

export function currentRedirect(): PathRedirect | undefined {
  const context = contexts.getStore();
  return context?.redirect ?? context?.remote.redirect;
}

function requireContext(): Context {
  const context = contexts.getStore();
  if (!context) throw new Error("A remote address was used outside withRemoteAccess.");
  return context;
}

export function requireRemoteSession(): RemoteSession {
  return requireContext().remote;
}

/** Calls `listener` if the running call is cancelled, or has been. Returns what stops listening. */
export function onCancel(listener: (reason: unknown) => void): () => void {
  const signal = contexts.getStore()?.signal;
  const abort = () => listener(signal?.reason);
  if (signal?.aborted) queueMicrotask(abort);
  signal?.addEventListener("abort", abort);
  return () => signal?.removeEventListener("abort", abort);
}

/** Rejects as soon as the running call is cancelled. */
export function unlessCancelled<T>(promise: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => void promise.then(resolve, reject).finally(onCancel(reject)));
}

/** For work that only reads, and so may be run again. */
export async function interruptibly<T>(work: () => T | Promise<T>): Promise<T> {
  const context = contexts.getStore();
  if (!context || context.mayBlock) return work();
  const replies = new Map<string, Reply>();
  for (;;) {
    const attempt: Attempt = { start: performance.now(), replies };
    // Whatever the work made of being broken off, a result or an error, is void.
    try {
      const result = await contexts.run({ ...context, attempt }, work);
      if (!attempt.awaited) return result;
    } catch (error) {
      if (!attempt.awaited) throw error;
    } finally {
      attempt.isOver = true;
    }
    await unlessCancelled(attempt.awaited);
  }
}

/** Listeners of SIGINT cannot run on a blocked thread, but a script can be broken off by it. */
function waitHearingCtrlC(call: Call, signal?: AbortSignal): Reply {
  for (let reply = call.wait(0); ; ) {
    if (reply) return reply;
    try {
      reply = runInNewContext("wait(Infinity)", call, { breakOnSigint: true });
    } catch (error) {
      // It is an error of the script's context, and so no instance of our Error.
      if ((error as { code?: string }).code !== "ERR_SCRIPT_EXECUTION_INTERRUPTED") throw error;
      if (!process.emit("SIGINT", "SIGINT")) process.kill(process.pid, "SIGINT");
      signal?.throwIfAborted();
    }
  }
}

function replyTo(name: string, args: readonly unknown[]): Reply {
  const { remote, signal, mayBlock, attempt } = requireContext();
  signal?.throwIfAborted();
  if (!attempt || attempt.isOver) {
    const call = remote.link().call(name, args);
    const patience = mayBlock || !isMainThread ? Infinity : LEAST_PATIENCE_MILLISECONDS;
    return call.wait(patience) ?? waitHearingCtrlC(call, signal);
  }
  const key = JSON.stringify([name, args]);
  const late = attempt.replies.get(key);
  if (late) return structuredClone(late); // Its bytes are the caller's to free.
  if (!attempt.awaited) {
    const call = remote.link().call(name, args);
    // The more work would be repeated, the longer it pays to wait.
    const spent = performance.now() - attempt.start;
    const reply = call.wait(Math.min(LEAST_PATIENCE_MILLISECONDS + spent, MOST_PATIENCE_MILLISECONDS));
    if (reply) return reply;
    attempt.awaited = call.arrival.then((arrived) => attempt.replies.set(key, arrived));
  }
  throw new CellbrookError("io", "The server has not answered yet.");
}

export function askGateway(name: string, args: readonly unknown[]): unknown {
  return resultOf(replyTo(name, args));
}
