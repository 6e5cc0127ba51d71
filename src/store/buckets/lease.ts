// A lock in a bucket: an object that is made, renewed and taken over by conditional writes.
import { CellbrookError } from "../../stream/errors.ts";
import {
  ABANDONED,
  busyError,
  isAtWork,
  isOfThisProcess,
  LEASE_SECONDS,
  lostLockError,
  newOwner,
  RENEWAL_SECONDS,
} from "../output/owner.ts";
import { type BucketService, RequestFailure, type Service, type WriteGuard } from "./service.ts";
import { headOf, MOST_CONFLICTS, putIf, readSmall, removeIf } from "./writes.ts";

/** No request starts later than this after the last renewal, which leaves it half a lease to arrive. */
const FRESH_MILLISECONDS = 500 * LEASE_SECONDS;

interface LockRecord {
  readonly owner: string;
  /** Whether the output held nothing before its writers began, so that what it holds without a commit is theirs. */
  readonly isNew: boolean;
  readonly renewed: number;
}

export interface FoundLock extends LockRecord {
  readonly version: string;
  readonly isAlive: boolean;
}

function parseRecord(bytes: Buffer): LockRecord {
  try {
    const { owner, isNew, renewed } = JSON.parse(bytes.toString());
    return { owner: String(owner), isNew: isNew === true, renewed: Number(renewed) };
  } catch {
    return { owner: ABANDONED, isNew: false, renewed: 0 };
  }
}

export async function findLock(service: Service, address: string, signal: AbortSignal): Promise<FoundLock | undefined> {
  const found = await readSmall(service, address, signal);
  if (!found) return undefined;
  const record = parseRecord(found.bytes);
  const age = Number.isNaN(found.age) ? (Date.now() - record.renewed) / 1000 : found.age;
  // This process may have been unable to reach the server when it gave up an earlier lock.
  const isForgotten = age >= LEASE_SECONDS && isOfThisProcess(record.owner);
  return { ...record, version: found.version, isAlive: !isForgotten && isAtWork(record.owner, age) };
}

export class Lease {
  readonly owner = newOwner();
  readonly #service: BucketService;
  readonly #address: string;
  readonly #label: string;
  readonly #signal: AbortSignal;
  #isLost = false;
  #isNew = false;
  #version?: string;
  #renewed = 0;
  /** The lock is written by one request at a time. */
  #last: Promise<unknown> = Promise.resolve();
  #timer?: NodeJS.Timeout;

  /** `label` is what it guards. */
  constructor(service: BucketService, address: string, label: string, signal: AbortSignal) {
    this.#service = service;
    this.#address = address;
    this.#label = label;
    this.#signal = signal;
  }

  #put(owner: string, replaces: string | undefined): Promise<string | undefined> {
    const record: LockRecord = { owner, isNew: this.#isNew, renewed: Date.now() };
    const content = { bytes: Buffer.from(JSON.stringify(record)) };
    return putIf(this.#service, { address: this.#address, content, replaces }, { signal: this.#signal });
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => undefined);
    return result;
  }

  async take(dead: FoundLock | undefined, isNew: boolean): Promise<void> {
    [this.#isNew, this.#renewed] = [isNew, Date.now()];
    await this.#inTurn(async () => {
      for (let tries = 0, replaces = dead?.version; tries < MOST_CONFLICTS; tries++, replaces = undefined) {
        this.#version = await this.#put(this.owner, replaces);
        if (this.#version !== undefined) return;
        const holder = await findLock(this.#service, this.#address, this.#signal);
        if (holder) throw busyError(this.#label, holder.owner);
      }
      throw new RequestFailure(undefined, "ConditionRefused");
    });
    this.#timer = setInterval(() => this.#renew(0).catch(() => undefined), 1000 * RENEWAL_SECONDS);
    this.#signal.addEventListener("abort", () => clearInterval(this.#timer));
  }

  /** Tries a write that must succeed, and then two that must fail. */
  async checkConditionsHold(): Promise<void> {
    await this.#renew(0);
    return this.#inTurn(async () => {
      const versions = await Promise.all([undefined, "0".repeat(32)].map((each) => this.#put(this.owner, each)));
      if (versions.every((version) => version === undefined)) return;
      this.#version = (await headOf(this.#service, this.#address, this.#signal))?.version;
      throw new CellbrookError(
        "io",
        `${this.#label}: its server ignores conditional writes, so two writers could damage it; upgrade the server, or write to a disk and copy the result.`,
      );
    });
  }

  #lose(): never {
    this.#isLost = true;
    throw lostLockError(this.#label);
  }

  #renew(unlessYounger: number): Promise<void> {
    return this.#inTurn(async () => {
      const now = Date.now();
      if (this.#isLost || this.#version === undefined) this.#lose();
      if (now >= this.#renewed && now - this.#renewed < unlessYounger) return;
      this.#version = (await this.#put(this.owner, this.#version)) ?? (await this.#versionIfOwn()) ?? this.#lose();
      this.#renewed = now;
    });
  }

  async #versionIfOwn(): Promise<string | undefined> {
    const found = await findLock(this.#service, this.#address, this.#signal);
    return found?.owner === this.owner ? found.version : undefined;
  }

  /** Renews the lock if this writer has been held up, which tells whether it still has it. */
  async #ensureFresh(): Promise<void> {
    if (this.#isLost || !(Math.abs(Date.now() - this.#renewed) < FRESH_MILLISECONDS))
      await this.#renew(FRESH_MILLISECONDS);
  }

  /** For the holder's writes. */
  guard(signal: AbortSignal): WriteGuard {
    return { signal, before: () => this.#ensureFresh() };
  }

  /** Throws unless the lock is still this writer's, so that all seen before was seen under it. */
  async confirm(): Promise<void> {
    if (this.#isLost || (await this.#versionIfOwn()) === undefined) this.#lose();
  }

  /** Unless `isTidy`, the next writer inherits it. So it does if the lock cannot be removed, which is then thrown. */
  release(isTidy: boolean): Promise<void> {
    clearInterval(this.#timer);
    return this.#inTurn(async () => {
      if (this.#isLost || this.#version === undefined) return;
      this.#version = undefined;
      // Not every server heeds a condition on removing, and a renewal may have arrived without its answer.
      const version = await this.#versionIfOwn();
      if (version === undefined) return;
      if (!isTidy) return void (await this.#put(ABANDONED, version));
      await removeIf(this.#service, this.#address, version, { signal: this.#signal }).catch(async (error: unknown) => {
        await this.#put(ABANDONED, version);
        throw error;
      });
    });
  }
}
