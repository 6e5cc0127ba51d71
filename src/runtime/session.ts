// What a command runs in: a budget of memory, worker threads or a cluster, and scratch space. Methods see only the
// `Session`, and hand it jobs as plain data, so they run alike on one thread or many machines. All that a session
// starts ends with it.

import { statSync } from "node:fs";
import { TemporaryFolder } from "../store/scratch.ts";
import type { Executor, Progress, Session } from "../stream/contracts.ts";
import { scratchFolder } from "../stream/disk/place.ts";
import { dataError, explainSystemError, onFile, usageError } from "../stream/errors.ts";
import { pickOptions, readOptions } from "../stream/option-table.ts";
import { ThreadPool } from "./executors.ts";
import type { ExecutionOptions } from "./options.ts";
import { EXECUTION_OPTIONS } from "./options.ts";
import { RemoteAccess } from "./remote-access.ts";
import { Resources } from "./resources.ts";
import { roomInBudget, withScratchInBudget } from "./scratch-in-memory.ts";

export function refuseCluster(command: string, options: object): void {
  if ((options as ExecutionOptions).cluster !== undefined)
    throw usageError(`${command} runs on one machine; leave out \`cluster\`.`);
}

export interface StageTime {
  readonly name: string;
  readonly seconds: number;
}

/** What the result of every job tells of its course. */
export interface JobLog {
  readonly notices: readonly string[];
  readonly stages: readonly StageTime[];
}

export interface LoggedSession extends Session {
  /** The folder in which temporary folders are made. */
  readonly scratchParent: string;
  readonly notices: readonly string[];
  /** Throws if an input with so many genes does not fit the budget. */
  reserveGenes(count: number): void;
  /** Says that no pass follows, so that threads and scratch space can go while the rest is done. It resolves once they have. */
  endPasses(): Promise<void>;
  /** The time of each stage so far. */
  stages(): StageTime[];
}

export function checkScratch(folder: string): void {
  if (!onFile(folder, () => statSync(folder)).isDirectory())
    throw dataError(folder, "this is not a folder", "give `scratch` a folder");
}

function stageClock(): { enter(name: string): void; stages(): StageTime[] } {
  const starts: { name: string; at: number }[] = [];
  return {
    enter(name) {
      if (starts.at(-1)?.name !== name) starts.push({ name, at: performance.now() });
    },
    stages: () =>
      starts.map(({ name, at }, i) => ({ name, seconds: ((starts[i + 1]?.at ?? performance.now()) - at) / 1000 })),
  };
}

/** Runs `work` with threads and scratch space, both of which are gone when it ends. */
export async function withSession<T>(
  options: ExecutionOptions,
  work: (session: LoggedSession) => Promise<T>,
): Promise<T> {
  const own = pickOptions(EXECUTION_OPTIONS, options);
  const { seed, blockSize, scratch = scratchFolder() } = readOptions("A job", EXECUTION_OPTIONS, own);
  const notices: string[] = [];
  const notice = (message: string) => {
    if (notices.includes(message)) return;
    notices.push(message);
    options.onNotice?.(message);
  };
  const start = (watched: ExecutionOptions) =>
    runSession(watched, { seed, blockSize, scratchParent: scratch, notice, notices }, work);
  return withScratchInBudget({ ...options, scratch }, start, notice);
}

async function runSession<T>(
  options: ExecutionOptions,
  settled: Pick<LoggedSession, "seed" | "blockSize" | "scratchParent" | "notice" | "notices">,
  work: (session: LoggedSession) => Promise<T>,
): Promise<T> {
  const [{ scratchParent, notice }, { signal, memory }] = [settled, options];
  const resources = new Resources(options.threads, options.memory, notice);
  const access = RemoteAccess.current();
  checkScratch(scratchParent);
  signal?.throwIfAborted();

  const scratch = new TemporaryFolder(scratchParent);
  let pool: (Executor & { close(): Promise<void> }) | undefined;
  const { enter, stages } = stageClock();
  const progress = (update: Progress) => {
    enter(update.stage);
    options.onProgress?.(update);
  };
  const stopReporting = access?.reportTo(options);
  let ending: Promise<void> | undefined;
  const endPasses = () => {
    ending ??= Promise.resolve(pool?.close()).then(() => scratch.startRemoving());
    return ending;
  };
  try {
    if (options.cluster !== undefined) {
      progress({ stage: "Connecting", done: 0, unit: "" });
      const { ClusterExecutor } = await import("./cluster/executor.ts");
      const setting = { resources, scratch, scratchParent, output: options.clusterOutput, signal, notice };
      pool = await ClusterExecutor.connect(options.cluster, setting);
    } else if (!options.executor) pool = new ThreadPool(resources);
    return await work({
      ...settled,
      endPasses,
      executor: pool ?? (options.executor as Executor),
      scratch: {
        folder: (purpose) => scratch.folder(purpose),
        freeBytes: () => Math.min(scratch.freeBytes(), roomInBudget({ scratch: scratchParent, memory })),
      },
      signal,
      reserve: (need) => resources.reserve(need, access?.isInUse),
      reserveGenes: (count) => resources.reserveGenes(count, access?.isInUse),
      progress,
      stages,
    });
  } catch (error) {
    throw explainSystemError(error);
  } finally {
    stopReporting?.();
    await endPasses();
    scratch.remove();
  }
}
