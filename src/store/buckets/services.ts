// The clients of one remote session, each loaded when an address first needs it.

import { setMaxListeners } from "node:events";
import { CellbrookError } from "../../stream/errors.ts";
import { once } from "../../stream/once.ts";
import { AddressBook, isWebAddress, splitAddress } from "./addresses.ts";
import { withRetries } from "./retries.ts";
import type { AccessSettings, BucketService, ListPage, Service } from "./service.ts";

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
  readonly #s3 = once(async () => (await import("./s3.ts")).openS3(this.#settings, this.signal));
  readonly #google = once(async () => (await import("./google.ts")).openGoogle(this.#settings));
  readonly #web = once(async () => (await import("./web.ts")).openWeb(this.book, this.signal));

  constructor(settings: AccessSettings) {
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

  /** The pages of a folder's listing, with keys and prefixes counted from the folder. */
  async *pages(folder: string, isRecursive: boolean, signal = this.signal): AsyncGenerator<ListPage, void> {
    const service = await this.bucket(folder);
    const { bucket, key } = splitAddress(folder);
    const prefix = key && `${key}/`;
    let token: string | undefined;
    do {
      const query = { bucket, prefix, isRecursive, token };
      const { objects, prefixes, next } = await withRetries((attempt) => service.list(query, attempt), { signal });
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

  close(): void {
    this.#closing.abort(new CellbrookError("io", "The command has ended."));
  }
}
