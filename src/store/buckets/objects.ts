// Reads objects by pages, ahead of need. The first answer about an object pins its version for the rest of the remote session.

import { createHash } from "node:crypto";
import pLimit from "p-limit";
import { once } from "../../stream/once.ts";
import { isWithinAddress } from "../../stream/paths.ts";
import { changedError } from "../../stream/remote/link.ts";
import type { ExpectedPart } from "../../stream/remote/protocol.ts";
import { codingsOf, contentOf } from "./codings.ts";
import { extentOf, factsOf, type ObjectFacts, pagesOf, passOver } from "./downloads.ts";
import { type CachedPage, isCached, type PageCache } from "./page-cache.ts";
import { withRetries } from "./retries.ts";
import { type Attempt, type Download, hasStatus, isMissing, RequestFailure } from "./service.ts";
import type { Services } from "./services.ts";

const PAGE_BYTES = 1 << 20;
const MOST_PAGES_AHEAD = 32;
/** In one request. Several of these fit ahead, since one connection is slower than the network. */
const MOST_RUN_PAGES = 8;
/** Of the files met before these, only a hash of the pin is kept. */
const MOST_OBJECTS = 32_768;
const [NEEDED_AT_ONCE, AHEAD_AT_ONCE] = [16, 12];
/** A file that comes whole, and has more pages than this, is never dropped from the cache. */
const MOST_PAGES_FETCHED_AGAIN = 8;

/** The pages that one request asks for. `next` moves on as they arrive. */
interface Run {
  next: number;
  readonly end: number;
}

interface Fetch {
  /** Starts the page's run, unless it has, and ends with it. */
  start(): Promise<void>;
  readonly arrival: Promise<void>;
  arrive(): void;
}

interface RemoteObject {
  readonly address: string;
  /** Null if it is not there. */
  facts?: ObjectFacts | null;
  readonly pages: Map<number, CachedPage>;
  readonly fetches: Map<number, Fetch>;
  /** Pages that were fetched and not yet read. */
  readonly unread: Set<number>;
  pagesRead: number;
  mayChange?: boolean;
  /** When it was found missing, by `performance.now`. */
  missedAt?: number;
}

const runLength = ({ pagesRead }: RemoteObject) => Math.min(MOST_RUN_PAGES, pagesRead + 1);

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

  #keep(object: RemoteObject, page: number, cached: CachedPage): void {
    object.pages.set(page, cached);
    object.fetches.get(page)?.arrive();
    object.fetches.delete(page);
  }

  /** Its pages count only once all have come, since its size may not be known before. */
  async #takeWhole(object: RemoteObject, download: Download, attempt: Attempt): Promise<void> {
    const { size = Infinity } = extentOf(download);
    const fetched: CachedPage[] = [];
    let received = 0;
    for await (const pieces of pagesOf(contentOf(object.address, download), PAGE_BYTES, attempt)) {
      const [page, known] = [fetched.length, object.pages.get(fetched.length)];
      const isLasting = size > MOST_PAGES_FETCHED_AGAIN * PAGE_BYTES || page >= MOST_PAGES_FETCHED_AGAIN;
      fetched.push(
        known && isCached(known) ? known : this.#cache.add(pieces, isLasting ? undefined : forgetting(object, page)),
      );
      for (const piece of pieces) received += piece.length;
    }
    const facts = factsOf(download, received);
    if (!object.facts) this.#pin(object, { ...facts, isFetchedWhole: received > PAGE_BYTES });
    else if (facts.pin !== object.facts.pin || received !== object.facts.size) throw changedError(object.address);
    for (const [page, cached] of fetched.entries()) this.#keep(object, page, cached);
    object.unread.add(0);
  }

  /** Each page can be read as soon as it has come. A server may send fewer than were asked for. */
  async #takeRange(object: RemoteObject, run: Run, download: Download, attempt: Attempt): Promise<void> {
    const { first, length = 0, size = 0 } = extentOf(download);
    const facts = factsOf(download, size);
    if (object.facts && facts.pin !== object.facts.pin) throw changedError(object.address);
    if (first !== run.next * PAGE_BYTES || length < Math.min(PAGE_BYTES, size - first))
      throw new RequestFailure(206, "with another range than was asked for");
    const bytesOf = (page: number) => Math.min(PAGE_BYTES, size - page * PAGE_BYTES);
    for await (const pieces of pagesOf(download.body, PAGE_BYTES, attempt)) {
      if (run.next === run.end || pieces.reduce((sum, piece) => sum + piece.length, 0) !== bytesOf(run.next)) break;
      const cached = this.#cache.add(pieces, forgetting(object, run.next));
      if (!object.facts) this.#pin(object, facts);
      object.unread.add(run.next);
      this.#keep(object, run.next++, cached);
    }
    if (run.next * PAGE_BYTES > first) return;
    if (size > 0) throw new RequestFailure(undefined, "cut off");
    if (!object.facts) this.#pin(object, facts);
    run.next = run.end;
  }

  async #download(object: RemoteObject, run: Run, attempt: Attempt): Promise<void> {
    // The answer may have failed after its last page.
    if (run.next === run.end) return;
    const service = await this.#services.any(object.address);
    const whole = () => service.get(object.address, undefined, attempt);
    // An empty object has no range.
    let download = await service
      .get(object.address, [run.next * PAGE_BYTES, run.end * PAGE_BYTES - 1], attempt)
      .catch((error: unknown) => (hasStatus(error, 416) ? whole() : Promise.reject(error)));
    const { isWhole, length, size } = extentOf(download);
    if (!isWhole && codingsOf(download).length === 0) return this.#takeRange(object, run, download, attempt);
    // A range of what comes packed is of no use.
    if (length !== size) download = await passOver(download).then(whole);
    await this.#takeWhole(object, download, attempt);
    run.next = run.end;
  }

  async #fetch(object: RemoteObject, run: Run): Promise<void> {
    // Loading a client takes a while, which is no stall.
    await this.#services.any(object.address);
    while (run.next < run.end) {
      const before = run.next;
      try {
        await withRetries((attempt) => this.#download(object, run, attempt), { signal: this.#services.signal });
      } catch (error) {
        // A run that has got further is tried anew.
        if (run.next > before) continue;
        if (!isMissing(error)) throw error;
        if (object.facts) throw changedError(object.address);
        object.missedAt = performance.now();
        return this.#pin(object, null);
      }
    }
  }

  #lacks({ pages, fetches, facts }: RemoteObject, page: number): boolean {
    return page * PAGE_BYTES < (facts?.size ?? 0) && !isCached(pages.get(page)) && !fetches.has(page);
  }

  /** The fetch of a page. A new one takes the lacking pages after it along, up to `most` in all. */
  #fetchOf(object: RemoteObject, first: number, most: number): Fetch {
    const { fetches } = object;
    const known = fetches.get(first);
    if (known) return known;
    let end = first + 1;
    while (end < first + most && this.#lacks(object, end)) end++;
    const start = once(() =>
      this.#fetch(object, { next: first, end }).finally(() => {
        for (let page = first; page < end; page++) if (fetches.get(page)?.start === start) fetches.delete(page);
      }),
    );
    for (let page = first; page < end; page++) {
      let arrive = () => {};
      const arrival = new Promise<void>((resolve) => {
        arrive = resolve;
      });
      fetches.set(page, { start, arrival, arrive });
    }
    return fetches.get(first) as Fetch;
  }

  /** A page that is needed overtakes those that wait to be fetched ahead. */
  #need({ start, arrival }: Fetch): Promise<void> {
    return this.#needed(() => Promise.race([start(), arrival]));
  }

  #fetchAhead(object: RemoteObject, page: number, most: number): void {
    // Whoever needs the page meets its failure again.
    if (this.#lacks(object, page)) this.#ahead(this.#fetchOf(object, page, most).start).catch(() => undefined);
  }

  /** The more of an object has been read, the further ahead it is fetched, and the more in each request. */
  #readAhead(object: RemoteObject, page: number): void {
    const last = page + Math.min(MOST_PAGES_AHEAD, ++object.pagesRead);
    for (let next = page + 1; next <= last; next++) this.#fetchAhead(object, next, runLength(object));
  }

  expect(address: string, part: ExpectedPart): void {
    const object = this.#at(address);
    const fetchRest = () => {
      const last = Math.ceil((object.facts?.size ?? 0) / PAGE_BYTES) - 1;
      if (part === "all") this.#fetchAhead(object, 1, MOST_RUN_PAGES);
      if (last > 0) this.#fetchAhead(object, last, 1);
    };
    if (object.facts === undefined) this.#ahead(this.#fetchOf(object, 0, 1).start).then(fetchRest, () => undefined);
    else fetchRest();
  }

  /** Fetches the first page, which costs no more requests than asking for the facts alone. */
  async describe(address: string): Promise<ObjectFacts | undefined> {
    const object = this.#at(address);
    if (object.facts === undefined) await this.#need(this.#fetchOf(object, 0, 1));
    return object.facts ?? undefined;
  }

  /** For an object whose denial is known to mean that it is not there. */
  noteAbsent(address: string): undefined {
    const object = this.#at(address);
    if (object.facts === undefined) this.#pin(object, null);
  }

  /** When the server said that it is missing, or 0. */
  missedAt(address: string): number {
    return this.#objects.get(address)?.missedAt ?? 0;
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
      const isAtHand = cached && this.#cache.read(cached, offset, part);
      const fetch = isAtHand ? undefined : this.#fetchOf(object, page, runLength(object));
      if (fetch || object.unread.has(page)) this.#readAhead(object, page);
      if (fetch) await this.#need(fetch);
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

/** Keeps the table of a large object's pages short. It is apart from the class, so that it keeps no request alive. */
function forgetting({ pages }: RemoteObject, page: number): () => void {
  return page === 0 ? keepEntry : () => pages.delete(page);
}
