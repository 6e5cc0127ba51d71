import { statSync } from "node:fs";
import { tmpdir } from "node:os";
import { TemporaryFolder } from "../store/scratch.ts";
import type { Executor, Progress, Session } from "../stream/contracts.ts";
import { dataError, explainSystemError, onFile, usageError } from "../stream/errors.ts";
import { knownOptions } from "../stream/option-names.ts";
import { checkNumber } from "../stream/options.ts";
import { DEFAULT_BLOCK_SIZE } from "../stream/range.ts";
import type { ClusterOutput } from "./cluster/executor.ts";
import { ThreadPool } from "./executors.ts";
import { RemoteAccess } from "./remote-access.ts";
import { Resources } from "./resources.ts";

export interface ExecutionOptions {
  /** Worker threads. Results do not depend on it. Default: one for each core. */
  threads?: number;
  /** Bytes for the whole process; a small budget means fewer threads, and a job that cannot fit is refused. Default: 256 MB a thread, and at least 512 MB. */
  memory?: number;
  /** A folder for temporary files. Default: beside the output, or the system's where there is none. */
  scratch?: string;
  /** A Dask scheduler whose workers make the passes: "tcp://HOST:PORT", "tls://HOST:PORT" or a scheduler file. Results do not depend on it. */
  cluster?: string;
  /** Default 0. */
  seed?: number;
  /** Non-zeros in a block. Results depend on it only through rounding. Default 131,072. */
  blockSize?: number;
  signal?: AbortSignal;
  onProgress?(progress: Progress): void;
  /** Hears at once what was guessed, dropped or renamed. Results list the same notices. */
  onNotice?(message: string): void;
  /** @internal Takes the place of the worker threads. */
  executor?: Executor;
  /** @internal What a cluster's workers write to. */
  clusterOutput?: ClusterOutput;
}

export type LocalOptions = Omit<ExecutionOptions, "cluster">;

/** Returns the options of a command that runs on one machine only, if they are known and name no cluster. */
export function localOptions<Options extends LocalOptions>(command: string, options: Options): Options {
  if ((knownOptions(options) as ExecutionOptions).cluster === undefined) return options;
  throw usageError(`${command} runs on one machine; leave out cluster.`);
}

export interface StageTime {
  readonly name: string;
  readonly seconds: number;
}

export interface LoggedSession extends Session {
  /** The folder in which temporary folders are made. */
  readonly scratchParent: string;
  readonly notices: readonly string[];
  /** Throws if an input with so many genes does not fit the budget. */
  reserveGenes(count: number): void;
  /** Says that no pass follows, so that threads and scratch space can go while the rest is done. */
  endPasses(): void;
  /** The time of each stage so far. */
  stages(): StageTime[];
}

export function checkedBlockSize(blockSize = DEFAULT_BLOCK_SIZE): number {
  checkNumber("blockSize", blockSize, { min: 1, max: 2 ** 24, whole: true });
  return blockSize;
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
  const { seed = 0, scratch: scratchParent = tmpdir(), signal } = options;
  checkNumber("seed", seed, { min: 0, max: 2 ** 32 - 1, whole: true });
  const blockSize = checkedBlockSize(options.blockSize);
  const notices: string[] = [];
  const notice = (message: string) => {
    if (notices.includes(message)) return;
    notices.push(message);
    options.onNotice?.(message);
  };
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
  let ending: Promise<void> | undefined;
  const endPasses = () => {
    ending ??= Promise.resolve(pool?.close()).then(() => scratch.startRemoving());
  };
  try {
    if (options.cluster !== undefined) {
      progress({ stage: "Connecting", done: 0, unit: "" });
      const { ClusterExecutor } = await import("./cluster/executor.ts");
      const setting = { resources, scratch, scratchParent, output: options.clusterOutput, signal, notice };
      pool = await ClusterExecutor.connect(options.cluster, setting);
    } else if (!options.executor) pool = new ThreadPool(resources);
    return await work({
      endPasses,
      executor: pool ?? (options.executor as Executor),
      scratch,
      scratchParent,
      blockSize,
      seed,
      signal,
      reserve: (need) => resources.reserve(need, access?.isInUse),
      reserveGenes: (count) => resources.reserveGenes(count, access?.isInUse),
      progress,
      notice,
      notices,
      stages,
    });
  } catch (error) {
    throw explainSystemError(error);
  } finally {
    endPasses();
    await ending;
    scratch.remove();
  }
}
