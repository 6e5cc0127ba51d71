// The gateway's side of a transaction in a bucket. Every write is conditional, and replaces only a version that was seen
// while the lock was held, so a writer that has been taken over cannot spoil what its successor wrote.

import { randomUUID } from "node:crypto";
import { rmSync, statSync } from "node:fs";
import { join, posix } from "node:path";
import pLimit from "p-limit";
import { CellbrookError, messageOf } from "../../stream/errors.ts";
import { isWithinAddress, joinPath } from "../../stream/paths.ts";
import { busyError } from "../output/owner.ts";
import { LOCK, OUTCOME_UNKNOWN, SCRATCH_ENDING } from "../output/transaction.ts";
import { type Delivery, isDelegateFile, type WriteGrant } from "./delegate.ts";
import { explainFailure } from "./failures.ts";
import { findLock, Lease } from "./lease.ts";
import { checkWritable, fence, isBlank, lockAddress, type OutputPlan, ROOTS, survey } from "./output-place.ts";
import type { BucketService } from "./service.ts";
import { type Services, sharedController } from "./services.ts";
import { UploadQueue } from "./upload-queue.ts";
import { conflictError, putIf, removeIf, storeFile } from "./writes.ts";

/** The time left for clearing up, once a command is cancelled or has failed. */
const [CANCELLED_GRACE_MILLISECONDS, FAILED_GRACE_MILLISECONDS] = [2000, 60_000];

const REMOVALS_AT_ONCE = 32;

export interface Begun {
  readonly followsCrash: boolean;
  /** Whether a store's root is there. */
  readonly hasRoot: boolean;
}

export class BucketWriter {
  readonly #services: Services;
  readonly #service: BucketService;
  readonly #plan: OutputPlan;
  readonly #lease: Lease;
  readonly #notice: (message: string) => void;
  readonly #removing = pLimit(REMOVALS_AT_ONCE);
  readonly #uploads = new UploadQueue();
  /** Cancelling ends the uploads, then the commit and the clearing up, and last the attempt to give up the lock. */
  readonly #stopping = sharedController();
  readonly #ending = sharedController();
  readonly #leaving = sharedController();
  /** The versions of the files that were not there before, and of those that were listed. */
  readonly #added = new Map<string, string>();
  readonly #listed = new Map<string, string>();
  /** Those that delegates have written, until they are sent. */
  readonly #delivered = new Set<string>();
  #hasDelegates = false;
  #wasEmpty = false;
  #staging = "";
  #followsCrash = false;
  /** The version that the commit replaces. */
  #base?: string;
  #outcome: "uncommitted" | "unknown" | "committed" = "uncommitted";

  constructor(services: Services, service: BucketService, plan: OutputPlan, notice: (message: string) => void) {
    this.#notice = notice;
    this.#services = services;
    this.#service = service;
    this.#plan = plan;
    this.#lease = new Lease(service, lockAddress(plan), plan.address, this.#leaving.signal);
    services.signal.addEventListener("abort", () => this.cancel(0));
  }

  async begin(): Promise<Begun> {
    const [plan, service, { signal }] = [this.#plan, this.#service, this.#stopping];
    // A lock tells the next writer that the files here are ours, so none is put among other people's.
    const [dead, before] = await Promise.all([
      findLock(service, lockAddress(plan), signal),
      survey(this.#services, plan, signal),
    ]);
    if (dead?.isAlive) throw busyError(plan.address, dead.owner);
    this.#followsCrash = dead !== undefined;
    await this.#lease.take(dead, checkWritable(plan, before, dead?.isNew ?? false));
    if (service.mayIgnoreConditions) await this.#lease.checkConditionsHold();
    if (dead && plan.kind) await fence(service, joinPath(plan.address, ROOTS[plan.kind]), this.#lease.guard(signal));
    const now = await survey(this.#services, plan, signal);
    this.#wasEmpty = checkWritable(plan, now, dead?.isNew ?? false);
    this.#base = plan.kind ? now.root?.version : now.file;
    return { followsCrash: this.#followsCrash, hasRoot: !isBlank(now.root) };
  }

  stageIn(folder: string): void {
    this.#staging = folder;
  }

  #fileOf(key: string) {
    return { address: joinPath(this.#plan.address, key), content: { path: join(this.#staging, key) } };
  }

  async #store(key: string, isLikelyThere: boolean, onDoubt: () => void): Promise<void> {
    const file = this.#fileOf(key);
    const added = await storeFile(this.#service, file, {
      guard: { ...this.#lease.guard(this.#stopping.signal), onDoubt },
      confirm: () => this.#lease.confirm(),
      isLikelyThere,
      needsNewVersion: this.#followsCrash && posix.basename(key) !== ROOTS.zarr,
    });
    if (added !== undefined) this.#added.set(key, added);
    rmSync(file.content.path);
  }

  get #scratch(): string {
    return lockAddress(this.#plan) + SCRATCH_ENDING;
  }

  delegate(): WriteGrant {
    const [plan, { owner }] = [this.#plan, this.#lease];
    this.#hasDelegates = true;
    const places = { output: plan.address, store: plan.kind && plan.address, lock: lockAddress(plan) };
    return { ...places, scratch: joinPath(this.#scratch, randomUUID()), owner, followsCrash: this.#followsCrash };
  }

  adopt(deliveries: readonly Delivery[]): void {
    for (const { address, added } of deliveries.filter((each) => !isWithinAddress(each.address, this.#scratch))) {
      const key = address.slice(this.#plan.address.length + 1);
      this.#delivered.add(key);
      if (added !== undefined) this.#added.set(key, added);
    }
  }

  send(key: string, isLikelyThere = false): void {
    if (this.#delivered.delete(key)) return;
    const { address, content } = this.#fileOf(key);
    const bytes = statSync(content.path, { throwIfNoEntry: false })?.size ?? 0;
    this.#uploads.add(address, bytes, (onDoubt) => this.#store(key, isLikelyThere, onDoubt));
  }

  ready(): Promise<void> {
    return this.#uploads.ready();
  }

  /** `held` are the other files of an export. Its last file is away while they are replaced, so no mixture can be read. */
  async commit(key: string, held: readonly string[]): Promise<void> {
    const { address, ownFiles } = this.#plan;
    if (ownFiles) {
      const present = await this.list("");
      await this.remove(present.filter((each) => each === key));
      await this.remove(present.filter((each) => each !== key && ownFiles.includes(each) && !held.includes(each)));
    }
    for (const each of held) this.send(each);
    await this.#uploads.flush();
    await this.#lease.confirm();
    this.#uploads.throwIfHalted();
    const onDoubt = () => {
      this.#outcome = "unknown";
    };
    try {
      const upload = { ...this.#fileOf(key), replaces: this.#base };
      if (!(await putIf(this.#service, upload, { ...this.#lease.guard(this.#ending.signal), onDoubt }))) {
        await this.#lease.confirm();
        throw conflictError(address);
      }
    } catch (error) {
      if (this.#outcome !== "unknown") throw error;
      const reason = error instanceof CellbrookError ? "no answer" : messageOf(error);
      throw new CellbrookError(
        "io",
        `${address}: ${OUTCOME_UNKNOWN} (${reason}); it is whole either way, so see with \`cellbrook info\`.`,
      );
    }
    this.#outcome = "committed";
    this.#added.clear();
  }

  async follow(keys: readonly string[]): Promise<void> {
    for (const key of keys) this.send(key, true);
    await this.#uploads.flush();
    for (const key of keys) this.#added.delete(key);
  }

  async list(folder: string): Promise<string[]> {
    const keys: string[] = [];
    for await (const { objects } of this.#services.pages(
      joinPath(this.#plan.address, folder),
      true,
      this.#stopping.signal,
    ))
      for (const { key, version } of objects) {
        keys.push(posix.join(folder, key));
        this.#listed.set(posix.join(folder, key), version);
      }
    return keys.filter((key) => !key.startsWith(LOCK));
  }

  remove(keys: readonly string[], versions = this.#listed): Promise<void> {
    const objects = keys.map((key) => ({ key, version: versions.get(key) }));
    return this.#removeFrom(this.#plan.address, objects);
  }

  /** Each goes only in a version that was seen while the lock was held. */
  async #removeFrom(folder: string, objects: readonly { key: string; version?: string }[]): Promise<void> {
    if (objects.length === 0) return;
    await this.#lease.confirm();
    const guard = this.#lease.guard(this.#ending.signal);
    await this.#removing.map(objects, ({ key, version }) =>
      removeIf(this.#service, joinPath(folder, key), version, guard),
    );
  }

  async #removeUnder(folder: string, isOurs: (key: string) => boolean = () => true): Promise<void> {
    for await (const { objects } of this.#services.pages(folder, true, this.#ending.signal)) {
      const found = objects.filter(({ key }) => isOurs(key));
      await this.#removeFrom(folder, found);
    }
  }

  /** Returns whether nothing is left of what delegates wrote without a commit. They may have written more than they told. */
  async #clearAfterDelegates(): Promise<boolean> {
    if (this.#hasDelegates || this.#followsCrash) await this.#removeUnder(this.#scratch);
    if (!this.#hasDelegates || !this.#plan.kind || this.#outcome === "committed") return true;
    if (!this.#wasEmpty || this.#followsCrash || this.#outcome === "unknown") return false;
    await this.#removeUnder(this.#plan.address, isDelegateFile);
    return true;
  }

  cancel(grace = CANCELLED_GRACE_MILLISECONDS): void {
    const reason = new CellbrookError("io", `${this.#plan.address}: writing it was broken off; run the command again.`);
    this.#uploads.halt(reason);
    this.#stopping.abort(reason);
    setTimeout(() => this.#ending.abort(reason), grace).unref();
    setTimeout(() => this.#leaving.abort(reason), 1.5 * grace).unref();
  }

  /** Never throws. */
  async close(isTidy = !this.#followsCrash): Promise<void> {
    this.#uploads.halt(new Error("The transaction is closed."));
    const pause = setTimeout(() => this.cancel(FAILED_GRACE_MILLISECONDS), CANCELLED_GRACE_MILLISECONDS);
    await this.#uploads.settle();
    clearTimeout(pause);
    if (this.#outcome !== "committed") this.cancel(FAILED_GRACE_MILLISECONDS);
    const isCleared = await this.#clearAfterDelegates().catch(() => false);
    this.cancel(FAILED_GRACE_MILLISECONDS);
    const isUndone =
      this.#outcome !== "unknown" &&
      (await this.remove([...this.#added.keys()], this.#added).then(
        () => true,
        () => false,
      ));
    await this.#lease.release(isTidy && isCleared && isUndone && !this.#uploads.isInDoubt).catch((error: unknown) => {
      const cause = messageOf(explainFailure(error, lockAddress(this.#plan)));
      if (this.#outcome === "committed")
        this.#notice(
          `Warning: ${this.#plan.address} is written, but its lock stays until the next writer takes it over. ${cause}`,
        );
    });
    this.#ending.abort();
    this.#leaving.abort();
  }
}
