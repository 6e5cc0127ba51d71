// The driver's end of bridge.py.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { packageFolder, version } from "../version.ts";
import { readFrames, writeFrame } from "./frames.ts";
import { nodeProbe } from "./node-probe.ts";
import { clusterError, type Problem } from "./problems.ts";

type Reply = Partial<Problem> & { readonly id?: number; readonly answers?: number; readonly threads?: number };

export interface Answer {
  readonly worker: string;
  readonly result: Buffer;
}

interface Waiting {
  readonly answers: Answer[];
  resolve(answers: Answer[]): void;
  reject(error: unknown): void;
}

/** So that workers ask the same servers. Their own values come first, and credentials are never sent. */
const SHARED_VARIABLES = ["AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_REGION", "STORAGE_EMULATOR_HOST"];

/** After these another Python is tried. The most telling comes first. */
const PYTHON_PROBLEMS = ["dask", "bridge", "python"];

export class Bridge {
  /** The cluster's worker threads, as last heard. */
  threads = 0;
  readonly #address: string;
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #waiting = new Map<number, Waiting>();
  readonly #ended: Promise<void>;
  #failure?: { readonly error: unknown; readonly problem?: Problem["problem"] };
  #requests = 0;
  #onThreads?: () => void;

  private constructor(address: string, python: string) {
    this.#address = address;
    // In a group of its own it gets none of the driver's signals, such as a hang-up under `nohup`. It ends with its pipe.
    const apart = { windowsHide: true, detached: process.platform !== "win32" };
    this.#process = spawn(python, [join(packageFolder, "dist/runtime/bridge.py")], apart);
    const { stdin, stderr } = this.#process;
    let log = "";
    stdin.on("error", () => undefined);
    stderr.on("data", (text: Buffer) => {
      if (process.env.CELLBROOK_DEBUG) process.stderr.write(text);
      log = (log + text).slice(-2000);
    });
    this.#process.on("error", () => this.#report({ problem: "python", detail: python }));
    const closed = new Promise((resolve) => this.#process.on("close", resolve));
    this.#ended = Promise.all([closed, this.#listen().catch(() => undefined)]).then(() =>
      this.#report({ problem: "bridge", detail: log.trim().split("\n").at(-1) || "without a word" }),
    );
    const settings = {
      ...{ address, version, call: randomUUID(), folder: process.cwd(), ...nodeProbe() },
      node: process.env.CELLBROOK_WORKER_NODE || process.execPath,
      package: process.env.CELLBROOK_WORKER_PACKAGE || packageFolder,
      environment: Object.fromEntries(SHARED_VARIABLES.map((name) => [name, process.env[name]])),
    };
    writeFrame(stdin, { settings });
  }

  /** Takes the first Python that has Dask. `onThreads` hears the cluster's size every second or so. */
  static async connect(address: string, onThreads: (threads: number) => void, signal?: AbortSignal): Promise<Bridge> {
    const failures = [];
    for (const python of process.env.CELLBROOK_PYTHON ? [process.env.CELLBROOK_PYTHON] : ["python3", "python"]) {
      signal?.throwIfAborted();
      const bridge = new Bridge(address, python);
      const abort = () => bridge.#fail(signal?.reason);
      signal?.addEventListener("abort", abort);
      void bridge.#ended.then(() => signal?.removeEventListener("abort", abort));
      await new Promise((resolve) => {
        bridge.#waiting.set(-1, { answers: [], resolve, reject: resolve });
        bridge.#onThreads = () => {
          onThreads(bridge.threads);
          resolve(undefined);
        };
      });
      if (!bridge.#failure) return bridge;
      bridge.#process.kill();
      const { error, problem = "" } = bridge.#failure;
      if (!PYTHON_PROBLEMS.includes(problem)) throw error;
      failures.push({ error, rank: PYTHON_PROBLEMS.indexOf(problem) });
    }
    throw failures.sort((a, b) => a.rank - b.rank)[0].error;
  }

  #fail(error: unknown, problem?: Problem["problem"]): void {
    this.#failure ??= { error, problem };
    for (const { reject } of this.#waiting.values()) reject(this.#failure.error);
    this.#waiting.clear();
  }

  #report(problem: Problem): void {
    this.#fail(clusterError(this.#address, problem), problem.problem);
  }

  async #listen(): Promise<void> {
    for await (const [reply, result] of readFrames<Reply>(this.#process.stdout)) {
      const { id, problem, threads, worker = "" } = reply;
      if (problem) this.#report({ ...reply, problem });
      if (threads !== undefined && !this.#failure) {
        this.threads = threads;
        this.#onThreads?.();
      }
      const waiting = id === undefined ? undefined : this.#waiting.get(id);
      if (id === undefined || !waiting || waiting.answers.push({ worker, result }) !== reply.answers) continue;
      this.#waiting.delete(id);
      waiting.resolve(waiting.answers);
    }
  }

  /** Runs a job where Dask sees fit, or on every worker. `name` shows on the dashboard. */
  send(name: string, job: Uint8Array, isForAll = false): Promise<Answer[]> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure.error);
      const id = this.#requests++;
      this.#waiting.set(id, { answers: [], resolve, reject });
      writeFrame(this.#process.stdin, { id, name, isForAll }, job);
    });
  }

  /** Stops the workers' Node processes, whatever they are doing. */
  async close(): Promise<void> {
    if (this.#failure?.problem === "lost") this.#process.kill();
    this.#fail(new Error("The cluster is closed."));
    this.#process.stdin.end();
    await this.#ended;
  }
}
