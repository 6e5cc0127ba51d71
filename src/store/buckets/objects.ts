// Reads objects by pages, ahead of need. The first answer about an object pins its version for the rest of the remote session.

import { createHash } from "node:crypto";
import pLimit from "p-limit";
import { isWithinAddress } from "../../stream/paths.ts";
import { ChangedError } from "../../stream/remote/link.ts";
import type { ExpectedPart } from "../../stream/remote/protocol.ts";
import { extentOf, factsOf, type ObjectFacts, pagesOf } from "./downloads.ts";
import { type CachedPage, isCached, type PageCache } from "./page-cache.ts";
import { withRetries } from "./retries.ts";
import { type Attempt, hasStatus, isMissing, RequestFailure } from "./service.ts";
import type { Services } from "./services.ts";

const PAGE_BYTES = 1 << 20;
const MOST_PAGES_AHEAD = 16;
/** Of the files met before these, only a hash of the pin is kept. */
const MOST_OBJECTS = 32_768;
const MOST_PAGES_EXPECTED = 8;
const [NEEDED_AT_ONCE, AHEAD_AT_ONCE] = [16, 12];
/** A file that comes whole, and has more pages than this, is never dropped from the cache. */
const MOST_PAGES_FETCHED_AGAIN = 8;

interface RemoteObject {
  readonly address: string;
  /** Null if it is not there. */
  facts?: ObjectFacts | null;
  readonly pages: Map<number, CachedPage>;
  /** Each starts its fetch, unless it has. */
  readonly fetches: Map<number, () => Promise<void>>;
  /** Pages that were fetched and not yet read. */
  readonly unread: Set<number>;
  pagesRead: number;
  mayChange?: boolean;
}

export function changedError(address: string): ChangedError {
  return new ChangedError(`${address}: it changed while it was being read; run the command again.`);
}

const hashOf = (text = "") => createHash("sha256").update(text).digest().readUIntLE(0, 6);

export class Objects {
  readonly #services: Services;
  readonly #cache: PageCache;
  readonly #objects = new Map<string, RemoteObject>();
  readonly #retiredPins = new Map<number, number>();
  readonly #needed = pLimit(NEEDED_AT_ONCE);
  readonly #ahead = pLimit(AHEAD_AT_ONCE);

  constructor(services: Services, cache: PageCache) {
    this.#services = services;
    this.#cache = cache;
  }

  #at(address: string): RemoteObject {
    const known = this.#objects.get(address);
    const object = known ?? { address, pages: new Map(), fetches: new Map(), unread: new Set(), pagesRead: 0 };
    this.#objects.set(address, object);
    if (this.#objects.size > MOST_OBJECTS) this.#retireOldest();
    return object;
  }

  #retireOldest(): void {
    for (const { address, facts, mayChange } of this.#objects.values()) {
      if (this.#objects.size < 0.9 * MOST_OBJECTS) break;
      if (facts !== undefined && !mayChange) this.#retiredPins.set(hashOf(address), hashOf(facts?.pin));
      this.#objects.delete(address);
    }
  }

  #pin(object: RemoteObject, facts: ObjectFacts | null): void {
    const retired = this.#retiredPins.size > 0 ? this.#retiredPins.get(hashOf(object.address)) : undefined;
    if (retired !== undefined && !object.mayChange && retired !== hashOf(facts?.pin))
      throw changedError(object.address);
    object.facts = facts;
  }

  async #download(object: RemoteObject, page: number | undefined, attempt: Attempt): Promise<void> {
    const { address } = object;
    const start = (page ?? 0) * PAGE_BYTES;
    const range = page === undefined ? undefined : ([start, start + PAGE_BYTES - 1] as const);
    const download = await (await this.#services.any(address)).get(address, range, attempt);
    const { first, length, size, isWhole } = extentOf(download);
    const isPinned = (total?: number) =>
      !object.facts || factsOf(download, total ?? object.facts.size).pin === object.facts.pin;
    if (!isPinned(size)) throw changedError(address);
    if (!isWhole && (first !== start || length !== Math.min(PAGE_BYTES, (size ?? 0) - start)))
      throw new RequestFailure(206, "with another range than was asked for");
    const isLasting = isWhole && !(size !== undefined && size <= MOST_PAGES_FETCHED_AGAIN * PAGE_BYTES);
    const fetched: CachedPage[] = [];
    let received = 0;
    for await (const pieces of pagesOf(download, PAGE_BYTES, attempt)) {
      const index = first / PAGE_BYTES + fetched.length;
      fetched.push(this.#cache.add(pieces, isLasting ? undefined : forgetting(object, index)));
      for (const piece of pieces) received += piece.length;
    }
    if (received !== (length ?? received)) throw new RequestFailure(undefined, "cut off");
    if (!isPinned(size ?? received)) throw changedError(address);
    if (!object.facts)
      this.#pin(object, { ...factsOf(download, size ?? received), isFetchedWhole: isWhole && received > PAGE_BYTES });
    for (const [i, cached] of fetched.entries()) object.pages.set(first / PAGE_BYTES + i, cached);
    object.unread.add(page ?? 0);
  }

  async #fetch(object: RemoteObject, page: number): Promise<void> {
    // Loading a client takes a while, which is no stall.
    await this.#services.any(object.address);
    const fetch = (index?: number) =>
      withRetries((attempt) => this.#download(object, index, attempt), { signal: this.#services.signal });
    try {
      // An empty object has no range.
      await fetch(page).catch((error: unknown) => (hasStatus(error, 416) ? fetch() : Promise.reject(error)));
    } catch (error) {
      if (!isMissing(error)) throw error;
      if (object.facts) throw changedError(object.address);
      this.#pin(object, null);
    }
  }

  /** A page that is needed overtakes those that wait to be fetched ahead. */
  #starter(object: RemoteObject, page: number): () => Promise<void> {
    let fetching: Promise<void> | undefined;
    const start =
      object.fetches.get(page) ??
      (() => (fetching ??= this.#fetch(object, page).finally(() => object.fetches.delete(page))));
    object.fetches.set(page, start);
    return start;
  }

  #fetchAhead(object: RemoteObject, page: number): void {
    if (object.facts === null || isCached(object.pages.get(page)) || object.fetches.has(page)) return;
    // Whoever needs the page meets its failure again.
    this.#ahead(this.#starter(object, page)).catch(() => undefined);
  }

  /** The more of an object has been read, the further ahead it is fetched. */
  #readAhead(object: RemoteObject, page: number, size: number): void {
    const last = page + Math.min(MOST_PAGES_AHEAD, ++object.pagesRead);
    for (let next = page + 1; next <= last && next * PAGE_BYTES < size; next++) this.#fetchAhead(object, next);
  }

  expect(address: string, part: ExpectedPart): void {
    const object = this.#at(address);
    const fetchRest = () => {
      const last = Math.ceil((object.facts?.size ?? 0) / PAGE_BYTES) - 1;
      for (let page = 1; part === "all" && page < Math.min(last, MOST_PAGES_EXPECTED); page++)
        this.#fetchAhead(object, page);
      if (last > 0) this.#fetchAhead(object, last);
    };
    if (object.facts === undefined) this.#ahead(this.#starter(object, 0)).then(fetchRest, () => undefined);
    else fetchRest();
  }

  /** Fetches the first page, which costs no more requests than asking for the facts alone. */
  async describe(address: string): Promise<ObjectFacts | undefined> {
    const object = this.#at(address);
    if (object.facts === undefined) await this.#needed(this.#starter(object, 0));
    return object.facts ?? undefined;
  }

  async read(address: string, pin: string | undefined, start: number, length: number): Promise<Uint8Array> {
    const facts = await this.describe(address);
    if (!facts || facts.pin !== pin) throw changedError(address);
    const object = this.#at(address);
    const bytes = Buffer.allocUnsafeSlow(length);
    for (let done = 0; done < length; ) {
      const [page, offset] = [Math.floor((start + done) / PAGE_BYTES), (start + done) % PAGE_BYTES];
      const part = bytes.subarray(done, done + PAGE_BYTES - offset);
      const cached = object.pages.get(page);
      const fetching = cached && this.#cache.read(cached, offset, part) ? undefined : this.#starter(object, page);
      if (fetching || object.unread.has(page)) this.#readAhead(object, page, facts.size);
      if (fetching) await this.#needed(fetching);
      else done += part.length;
      if (object.facts?.pin !== pin) throw changedError(address);
      object.unread.delete(page);
    }
    return bytes;
  }

  allowChange(address: string): void {
    this.#at(address).mayChange = true;
  }

  /** The pins of what was read and must not have changed. */
  pins(): Map<string, ObjectFacts> {
    const read = [...this.#objects.values()].filter(({ mayChange, pagesRead }) => !mayChange && pagesRead > 0);
    return new Map(read.flatMap(({ address, facts }) => (facts ? [[address, facts]] : [])));
  }

  forget(path: string): void {
    this.#retiredPins.delete(hashOf(path));
    for (const address of this.#objects.keys()) if (isWithinAddress(address, path)) this.#objects.delete(address);
  }
}

const keepEntry = () => undefined;

/** Keeps the table of a large object's pages short. It is apart from `#download`, so that it keeps no request alive. */
function forgetting({ pages }: RemoteObject, page: number): () => void {
  return page === 0 ? keepEntry : () => pages.delete(page);
}
