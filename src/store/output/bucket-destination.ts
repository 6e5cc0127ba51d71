// An output in a bucket. Files are staged on scratch disk, and the gateway uploads and deletes them as they are finished.

import { createHash } from "node:crypto";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../stream/disk/place.ts";
import { CellbrookError, onFile, usageError } from "../../stream/errors.ts";
import { isWithinAddress } from "../../stream/paths.ts";
import { onCancel, requireRemoteSession, unlessCancelled } from "../../stream/remote/context.ts";
import { resultOf } from "../../stream/remote/link.ts";
import { forgetPath } from "../../stream/remote/reading.ts";
import { isWebAddress, splitAddress } from "../buckets/addresses.ts";
import type { Begun } from "../buckets/bucket-writer.ts";
import type { Delivery, WriteGrant } from "../buckets/delegate.ts";
import { irreplaceableError, type OutputPlan } from "../buckets/output-place.ts";
import type { WriterMethod } from "../buckets/remote-session.ts";
import { TemporaryFolder } from "../scratch.ts";
import { storeKindAt } from "./store-kinds.ts";
import type { Destination } from "./transaction.ts";
import { OUTCOME_UNKNOWN, type Transaction } from "./transaction.ts";

class BucketTransaction implements Transaction {
  staging = "";
  followsCrash = false;
  readonly #plan: OutputPlan;
  readonly #link = requireRemoteSession().link();
  /** The files of an export, which replace the old ones only when all are made. */
  readonly #held: string[] = [];
  readonly #stopListening = onCancel((reason) => {
    this.#cancelled = { reason };
    this.#tell("cancel");
  });
  #cancelled?: { readonly reason: unknown };
  #folder?: TemporaryFolder;

  constructor(plan: OutputPlan) {
    this.#plan = plan;
  }

  #tell(method: WriterMethod, ...args: unknown[]): void {
    this.#link.tell("write", [this.#plan.address, method, args]);
  }

  /** Cancelling reaches the gateway, which then answers soon. */
  async #ask(method: WriterMethod, ...args: unknown[]): Promise<unknown> {
    const reply = await this.#link.call("write", [this.#plan.address, method, args]).arrival;
    if (this.#cancelled && "failure" in reply && !reply.message.includes(OUTCOME_UNKNOWN)) throw this.#cancelled.reason;
    return resultOf(reply);
  }

  /** Takes the lock. Returns whether the root of a store is there. */
  async begin(folder: TemporaryFolder): Promise<boolean> {
    const { address } = this.#plan;
    const begun = resultOf(await unlessCancelled(this.#link.call("begin", [address, this.#plan]).arrival)) as Begun;
    forgetPath(address);
    this.#folder = folder;
    this.followsCrash = begun.followsCrash;
    // A writer that was taken over loses its folder, and never shares this one.
    onFile(folder.path, () => {
      for (const name of readdirSync(folder.path)) rmSync(join(folder.path, name), { recursive: true, force: true });
      this.staging = join(mkdtempSync(join(folder.path, "files-")), "new");
    });
    this.#tell("stageIn", this.staging);
    return begun.hasRoot;
  }

  send(key: string): void {
    if (this.#plan.kind) this.#tell("send", key);
    else this.#held.push(key);
  }

  delegate(): Promise<WriteGrant> {
    return this.#ask("delegate") as Promise<WriteGrant>;
  }

  adopt(deliveries: readonly Delivery[]): void {
    this.#tell("adopt", deliveries);
  }

  async ready(): Promise<void> {
    await unlessCancelled(this.#ask("ready"));
  }

  async commit(key: string): Promise<void> {
    await this.#ask("commit", key, this.#held);
    forgetPath(this.#plan.address);
  }

  async follow(keys: readonly string[]): Promise<void> {
    await this.#ask("follow", keys);
    // They may have been read before, and on some servers the same bytes get a new version.
    forgetPath(this.#plan.address);
  }

  list(folder: string): Promise<string[]> {
    return this.#ask("list", folder) as Promise<string[]>;
  }

  async remove(keys: readonly string[]): Promise<void> {
    await this.#ask("remove", keys);
  }

  async close(isTidy?: boolean): Promise<void> {
    await this.#ask("close", isTidy).catch(() => undefined);
    this.#stopListening();
    this.#folder?.remove();
  }
}

async function checkPlace({ address, kind, ownFiles }: OutputPlan, inputs: readonly string[]): Promise<void> {
  const refusal = (problem: string) =>
    new CellbrookError("io", `${address}: the output ${problem}; choose another output.`);
  if (isWebAddress(address))
    throw usageError(`${address}: a web address can only be read; write to a disk, or to s3:// or gs://.`);
  if (!kind && !ownFiles && splitAddress(address).key === "") throw refusal("is a whole bucket");
  for (const input of inputs) {
    if (isWithinAddress(input, address)) throw refusal(`${input === address ? "is also" : "holds"} the input ${input}`);
    if (isWithinAddress(address, input) && (await storeKindAt(input))) throw refusal(`lies inside the input ${input}`);
  }
}

export async function openBucketDestination(plan: OutputPlan, inputs: readonly string[]): Promise<Destination> {
  const { address, kind } = plan;
  await checkPlace(plan, inputs);
  const { endpoint, scratch: neighbourhood = scratchFolder() } = requireRemoteSession().options ?? {};
  const server = endpoint ?? process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL;
  const id = createHash("sha256").update(`${server} ${address}`).digest("hex").slice(0, 16);
  const transaction = new BucketTransaction(plan);
  try {
    const hasRoot = await transaction.begin(TemporaryFolder.named(neighbourhood, `.cellbrook-unfinished-${id}`));
    const unlessDamaged = (error: unknown) =>
      error instanceof CellbrookError && error.kind === "data" ? undefined : Promise.reject(error);
    const existing = hasRoot ? await storeKindAt(address).catch(unlessDamaged) : undefined;
    if (hasRoot && existing !== kind) throw irreplaceableError(address);
    // Whichever request finds the lock gone says so itself.
    return { transaction, existing, neighbourhood, id, checkLock() {}, close: (isTidy) => transaction.close(isTidy) };
  } catch (error) {
    await transaction.close();
    throw error;
  }
}
