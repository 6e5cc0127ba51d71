// Runs jobs on a Dask cluster. Dask only places tasks: bridge.py hands each job, as bytes, to a Node process on the
// worker (host.ts). No task depends on another, and large data goes through files, so a lost worker never makes Dask
// repeat finished work.

import { mkdirSync, rmSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Cluster, Executor, Job, RunJobOptions, Scratch } from "../../stream/contracts.ts";
import { attempt, CellbrookError, dataError, onFile } from "../../stream/errors.ts";
import { unpackError } from "../../stream/faults.ts";
import { absolutePath, isRemote, parentPath } from "../../stream/paths.ts";
import { unpackedPlace } from "../../stream/places.ts";
import { decodeData, encodeData } from "../../stream/plain-data.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { forgetPath } from "../../stream/remote/reading.ts";
import { ThreadPool } from "../executors.ts";
import { RemoteAccess } from "../remote-access.ts";
import type { Resources } from "../resources.ts";
import type { Mount } from "./attempt.ts";
import { type Answer, Bridge } from "./bridge.ts";
import { BucketScratch } from "./bucket-scratch.ts";
import { lookAtPaths, sightOf } from "./look.ts";
import { ArrayShelf, type ClusterRequest, type ClusterResponse } from "./messages.ts";
import type { ClusterOutput } from "./output.ts";
import { schedulerAddress } from "./scheduler-address.ts";

const NO_WORKERS = "the cluster has no worker at present, so the job waits for one";
const SHARE_SCRATCH = "give `scratch` a folder that all workers share";
const SHARE_OUTPUT = "write the output to a file system that all workers share, or to a bucket";

export interface ClusterSetting {
  readonly resources: Resources;
  readonly scratch: Scratch;
  readonly scratchParent: string;
  readonly output?: ClusterOutput;
  readonly signal?: AbortSignal;
  notice(message: string): void;
}

export class ClusterExecutor implements Executor, Cluster {
  readonly cluster = this;
  readonly #bridge: Bridge;
  readonly #setting: ClusterSetting;
  readonly #access = RemoteAccess.current();
  readonly #shelf: ArrayShelf;
  readonly #mounts: Mount[] = [];
  /** The paths that workers must see, each with the remedy, and the workers that have been asked for them. */
  readonly #required = new Map<string, string>();
  readonly #checked = new Set<string>();
  #lateChecks = Promise.resolve();
  #bucketScratch?: BucketScratch;
  #local?: ThreadPool;

  private constructor(bridge: Bridge, setting: ClusterSetting) {
    this.#bridge = bridge;
    this.#setting = setting;
    this.#shelf = new ArrayShelf(setting.scratch.folder("arrays"));
  }

  /** Checks that every worker can run jobs, and sees the scratch space and the output. */
  static async connect(cluster: string, setting: ClusterSetting): Promise<ClusterExecutor> {
    const { notice, signal } = setting;
    const onThreads = (threads: number) => threads === 0 && notice(`Warning: ${cluster}: ${NO_WORKERS}.`);
    const bridge = await Bridge.connect(await schedulerAddress(cluster, notice, signal), onThreads, signal);
    try {
      const executor = new ClusterExecutor(bridge, setting);
      await executor.#mount();
      return executor;
    } catch (error) {
      await bridge.close();
      throw error;
    }
  }

  async #mount(): Promise<void> {
    const { scratch, scratchParent, output } = this.#setting;
    const grant = await output?.transaction.delegate?.();
    const mounts: Mount[] = [];
    const remedies = new Map<string, string>();
    if (grant && output?.carriesScratch && this.#access) {
      this.#bucketScratch = new BucketScratch(resolve(scratchParent), grant);
      this.#access.redirect = this.#bucketScratch;
      mounts.push(this.#bucketScratch.mount);
    } else {
      const attempts = scratch.folder("attempts");
      mounts.push({ folder: resolve(scratchParent), attempts });
      remedies.set(attempts, SHARE_SCRATCH);
    }
    const folder = output?.transaction.staging;
    if (folder && grant?.store) mounts.unshift({ folder, address: grant.store, grant });
    else if (folder && !grant) {
      const attempts = join(dirname(folder), "attempts");
      onFile(attempts, () => mkdirSync(attempts));
      mounts.unshift({ folder, attempts });
      remedies.set(attempts, SHARE_OUTPUT);
    }
    await this.#check(new Map([...remedies].reverse()));
    this.#mounts.push(...mounts);
  }

  /** `remedies` is by path. A path that the driver lacks too is left to others. */
  async #check(remedies: ReadonlyMap<string, string>): Promise<void> {
    const paths = [...remedies.keys()];
    const isForAll = remedies === this.#required || this.#required.size === 0;
    for (const [path, remedy] of remedies) this.#required.set(path, remedy);
    const own = await interruptibly(() => paths.map(sightOf));
    for (const answer of await this.#send(lookAtPaths, paths, true)) {
      const lead = `the worker ${answer.worker}`;
      const response = decodeData(answer.result) as ClusterResponse;
      if ("error" in response) throw new CellbrookError("io", `On ${lead}: ${response.error.message}`);
      const seen = response.result as (string | undefined)[];
      const i = own.findIndex((sight, place) => sight !== undefined && sight !== seen[place]);
      if (i < 0 && isForAll) this.#checked.add(answer.worker);
      if (i < 0) continue;
      const problem = seen[i] ? `${lead} sees ${seen[i]} there, and not ${own[i]}` : `${lead} cannot see it`;
      const shown = paths[i].replace(/[\\/][^\\/]*\.cellbrook-.*/, "");
      throw new CellbrookError("io", `${shown}: ${problem}; ${remedies.get(paths[i])}.`);
    }
  }

  /** No answer of a worker that joined later counts before it has passed the same check. */
  #admit(worker: string): Promise<void> | undefined {
    if (this.#checked.has(worker)) return undefined;
    this.#lateChecks = this.#lateChecks.then(async () => {
      if (!this.#checked.has(worker)) await this.#check(this.#required);
    });
    return this.#lateChecks;
  }

  async requireVisible(paths: readonly string[]): Promise<void> {
    const unpacked = [...(this.#access?.places.keys() ?? [])];
    const holdsUnpacked = (path: string) => unpacked.some((known) => parentPath(known) === absolutePath(path));
    const packed = paths.find((path) => unpackedPlace(path) ?? holdsUnpacked(path));
    if (packed !== undefined)
      throw dataError(
        packed,
        "it has to be unpacked first, which is not done on a cluster",
        "make a store of it and its annotations, with `cellbrook convert` and no `cluster`",
      );
    const remedyFor = (path: string) =>
      isRemote(path)
        ? "give the workers the same access to it"
        : "put it on a file system that all workers share, at the same path, or in a bucket";
    return this.#check(new Map(paths.map((path) => [path, remedyFor(path)])));
  }

  discard(path: string): void {
    if (this.#bucketScratch) this.#bucketScratch.discard(path);
    else attempt(() => rmSync(path));
  }

  /** Twice the threads, so that each has its next task at hand, and a cluster that adapts sees work waiting. */
  concurrency(): number {
    return 2 * Math.max(1, this.#bridge.threads);
  }

  async #send<Args>({ name }: Job<Args>, args: Args, isForAll = false): Promise<Answer[]> {
    const encoded = this.#shelf.encode(args);
    await this.#bucketScratch?.send();
    const request: ClusterRequest = { job: name, args: encoded, mounts: this.#mounts, access: this.#access?.share() };
    return this.#bridge.send(name, encodeData(request), isForAll);
  }

  async run<Args, Result>(job: Job<Args, Result>, args: Args, options: RunJobOptions): Promise<Result> {
    options.signal?.throwIfAborted();
    if (job.isLocal) {
      this.#local ??= new ThreadPool(this.#setting.resources);
      return this.#local.run(job, args, options);
    }
    const [{ worker, result }] = await this.#send(job, args);
    await this.#admit(worker);
    const response = decodeData(result) as ClusterResponse;
    if ("error" in response) throw unpackError(response.error);
    if (response.deliveries?.length) this.#setting.output?.transaction.adopt?.(response.deliveries);
    return response.result as Result;
  }

  async close(): Promise<void> {
    if (this.#bucketScratch && "address" in this.#bucketScratch.mount) forgetPath(this.#bucketScratch.mount.address);
    await Promise.all([this.#bridge.close(), this.#local?.close()]);
  }
}
