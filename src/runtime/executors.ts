import { setImmediate } from "node:timers/promises";
import { Piscina } from "piscina";
import type { Executor, Job, RunJobOptions } from "../stream/contracts.ts";
import { CellbrookError, messageOf } from "../stream/errors.ts";
import { unpackError } from "../stream/faults.ts";
import { currentRemoteSession } from "../stream/remote/context.ts";
import { passJob } from "../stream/task.ts";
import type { Attempt } from "./cluster/attempt.ts";
import type { Resources } from "./resources.ts";
import type { AdvanceMessage, JobRequest, JobResponse } from "./worker.ts";

/** The same path from src/ (in tests) and from dist/. */
const WORKER = new URL("../../dist/runtime/worker.cjs", import.meta.url).href;

/** Runs jobs on a pool of worker threads. */
export class ThreadPool implements Executor {
  readonly #resources: Resources;
  readonly #filename: string;
  readonly #heapMegabytes?: number;
  readonly #listeners = new Map<number, RunJobOptions["onAdvance"]>();
  /** Fails every job under way. */
  readonly #failures = new Set<(error: unknown) => void>();
  readonly #access = currentRemoteSession();
  /** Once it is stopped, the next job starts another. */
  #pool?: Promise<Piscina<JobRequest, JobResponse>>;
  #stopped: Promise<void> = Promise.resolve();
  #size: number;
  /** The last answer of `concurrency`. */
  #wantedSize: number;
  #broken?: Error;
  #jobCount = 0;
  #isWorn = false;

  constructor(resources: Resources, filename = WORKER, heapMegabytes?: number) {
    this.#heapMegabytes = heapMegabytes;
    this.#resources = resources;
    this.#filename = filename;
    this.#size = this.#wantedSize = resources.concurrency(0, this.#access?.isInUse);
    this.#pool = Promise.resolve(this.#start());
    // An idle worker would take the room of their names.
    resources.onLongGenes = () => void this.renew();
  }

  #start(): Piscina<JobRequest, JobResponse> {
    const pool = new Piscina<JobRequest, JobResponse>({
      filename: this.#filename,
      minThreads: Math.min(this.#size, 2),
      maxThreads: this.#size,
      idleTimeout: Infinity,
      atomics: "disabled",
      recordTiming: false,
      // Flags of the parent, such as --input-type, can stop a worker from starting.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 6, maxOldGenerationSizeMb: this.#heapMegabytes },
    });
    pool.on("message", ({ advancing, units }: AdvanceMessage) => this.#listeners.get(advancing)?.(units));
    pool.on("error", (error: Error) => {
      this.#broken = error;
      for (const fail of this.#failures) fail(error);
    });
    return pool;
  }

  /** A worker never gives kernel memory back, so only new workers keep to a new division of the budget. */
  #resizeIfIdle(): void {
    if ((this.#wantedSize === this.#size && !this.#isWorn) || this.#failures.size > 0 || this.#broken) return;
    [this.#size, this.#isWorn] = [this.#wantedSize, false];
    this.#stop();
  }

  #stop(): void {
    if (this.#pool) this.#stopped = this.#pool.then((old) => old.destroy());
    this.#pool = undefined;
  }

  renew(): Promise<void> {
    this.#isWorn = true;
    this.#resizeIfIdle();
    return this.#stopped;
  }

  concurrency(bytes: number): number {
    this.#wantedSize = this.#resources.concurrency(bytes, this.#access?.isInUse);
    return this.#wantedSize;
  }

  async run<Args, Result>(
    job: Job<Args, Result>,
    args: Args,
    { signal, onAdvance }: RunJobOptions,
    attempt?: Attempt,
  ): Promise<Result> {
    signal?.throwIfAborted();
    // The tasks of a pass are short, so signals are still heard.
    if (job.name === passJob.name && this.#resources.isCrowded(this.#access?.isInUse))
      return betweenEvents.run(job, args, { signal, onAdvance });
    this.#resizeIfIdle();
    const id = this.#jobCount++;
    let fail: (error: unknown) => void = () => undefined;
    const abort = () => fail(signal?.reason);
    this.#listeners.set(id, onAdvance);
    signal?.addEventListener("abort", abort);
    const response = await new Promise<JobResponse>((resolve, reject) => {
      fail = reject;
      this.#failures.add(fail);
      if (this.#broken) reject(this.#broken);
      else {
        const line = this.#access?.lineForWorker?.();
        const request = { id, job: job.name, args, line, attempt, places: this.#access?.places };
        this.#pool ??= this.#stopped.then(() => this.#start());
        this.#pool.then((pool) => pool.run(request, { transferList: line && [line.port] })).then(resolve, reject);
      }
    })
      .catch((error: unknown) => {
        signal?.throwIfAborted();
        const remedy = "try again with fewer `threads`, and report it if it happens again";
        throw new CellbrookError("io", `A worker thread failed (${messageOf(error)}); ${remedy}.`, { cause: error });
      })
      .finally(() => {
        this.#listeners.delete(id);
        this.#failures.delete(fail);
        signal?.removeEventListener("abort", abort);
      });
    if ("error" in response) throw unpackError(response.error);
    return response.result as Result;
  }

  /** Stops the workers, whatever they are doing. */
  async close(): Promise<void> {
    this.#broken ??= new Error("the pool is closed");
    this.#stop();
    await this.#stopped;
  }
}

/** Runs jobs in the calling thread. A job notices cancellation when it reports progress. */
export const thisThread: Executor = {
  concurrency: () => 1,
  run: (job, args, { signal, onAdvance }) =>
    job.run(args, {
      advance(units) {
        signal?.throwIfAborted();
        onAdvance?.(units);
      },
    }),
};

/** Likewise, but signals and timers get a turn before each job. */
export const betweenEvents: Executor = {
  concurrency: () => 1,
  async run(job, args, options) {
    await setImmediate();
    options.signal?.throwIfAborted();
    return thisThread.run(job, args, options);
  },
};
