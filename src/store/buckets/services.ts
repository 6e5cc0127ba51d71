// The clients of one remote session, each loaded when an address first needs it.

import { setMaxListeners } from "node:events";
import { CellbrookError } from "../../stream/errors.ts";
import { once } from "../../stream/once.ts";
import { AddressBook, isWebAddress, splitAddress } from "./addresses.ts";
import { passOver } from "./downloads.ts";
import type { Pace } from "./pace.ts";
import { withRetries } from "./retries.ts";
import {
  type AccessSettings,
  type Attempt,
  type BucketService,
  type Download,
  type ListPage,
  RequestFailure,
  type Service,
} from "./service.ts";

/** A controller whose signal many requests may listen to. */
export function sharedController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

export class Services {
  readonly book = new AddressBook();
  readonly #closing = sharedController();
  readonly #settings: AccessSettings;
  readonly #pace: Pace;
  readonly #s3 = once(async () => (await import("./s3.ts")).openS3(this.#settings, this.#pace, this.signal));
  readonly #google = once(async () => (await import("./google.ts")).openGoogle(this.#settings, this.#pace));
  readonly #web = once(async () => (await import("./web.ts")).openWeb(this.book, this.#pace, this.signal));

  constructor(settings: AccessSettings, pace: Pace) {
    this.#pace = pace;
    this.#settings = settings;
  }

  /** Aborted when the remote session ends. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  bucket(address: string): Promise<BucketService> {
    return address.startsWith("gs:") ? this.#google() : this.#s3();
  }

  any(address: string): Promise<Service> {
    return isWebAddress(address) ? this.#web() : this.bucket(address);
  }

  /** The answer for an object's first byte, past the cache. A signed address allows no HEAD. */
  async glance(address: string): Promise<Download> {
    const service = await this.any(address);
    const request = async (attempt: Attempt) => {
      const download = await service.get(address, [0, 0], attempt);
      await passOver(download);
      return download;
    };
    return withRetries(request, { signal: this.signal });
  }

  /** The pages of a folder's listing, with keys and prefixes counted from the folder. Any may be empty. */
  async *pages(folder: string, isRecursive: boolean, signal = this.signal): AsyncGenerator<ListPage, void> {
    const service = await this.bucket(folder);
    const { bucket, key } = splitAddress(folder);
    const prefix = key && `${key}/`;
    let token: string | undefined;
    do {
      const query = { bucket, prefix, isRecursive, token };
      const { objects, prefixes, next } = await withRetries((attempt) => service.list(query, attempt), { signal });
      if (next !== undefined && next === token) throw new RequestFailure(501, "no paging");
      yield {
        // Consoles make an empty object to stand for a folder.
        objects: objects.flatMap((each) =>
          each.key.endsWith("/") ? [] : { ...each, key: each.key.slice(prefix.length) },
        ),
        prefixes: prefixes.map((each) => each.slice(prefix.length)),
        next,
      };
      token = next;
    } while (token !== undefined);
  }

  /** Some servers go on listing a folder after its last file has gone. */
  async holdsFiles(folder: string, counts: (key: string) => boolean, signal = this.signal): Promise<boolean> {
    for await (const { objects } of this.pages(folder, true, signal))
      if (objects.some(({ key }) => counts(key))) return true;
    return false;
  }

  close(): void {
    this.#closing.abort(new CellbrookError("io", "The command has ended."));
  }
}
