// Writing on behalf of the holder of an output's lock, as the workers of a cluster do. Only the holder commits.
import pLimit from "p-limit";
import { lostLockError } from "../output/owner.ts";
import { findLock } from "./lease.ts";
import type { Services } from "./services.ts";
import { storeFile } from "./store-file.ts";
import { removeIf } from "./writes.ts";

/** What a delegate must know of the holder. */
export interface WriteGrant {
  readonly output: string;
  /** The same, if the output is a store, whose files can be written in place. */
  readonly store?: string;
  /** A folder for temporary files, which the holder clears. */
  readonly scratch: string;
  readonly lock: string;
  readonly owner: string;
  readonly followsCrash: boolean;
}

export interface Delivery {
  readonly address: string;
  /** Its version, if nothing was there before. */
  readonly added?: string;
}

/** Whether a key is of the kind that tasks write in a Zarr or an Arrow store. */
export function isDelegateFile(key: string): boolean {
  return /^(X|obs|obsm)\/|\/\d+-\d{6,}\.arrow$/.test(key);
}

const REQUESTS_AT_ONCE = 16;

export class Delegate {
  readonly #services: Services;
  readonly #limit = pLimit(REQUESTS_AT_ONCE);

  constructor(services: Services) {
    this.#services = services;
  }

  async deliver(address: string, path: string, { output, lock, owner, followsCrash }: WriteGrant): Promise<Delivery> {
    const [service, { signal }] = [await this.#services.bucket(address), this.#services];
    const confirm = async () => {
      if ((await findLock(service, lock, signal))?.owner !== owner) throw lostLockError(output);
    };
    const rules = { guard: { signal }, confirm, needsNewVersion: followsCrash };
    return { address, added: await this.#limit(() => storeFile(service, { address, content: { path } }, rules)) };
  }

  async discard(address: string): Promise<void> {
    const service = await this.#services.bucket(address);
    await this.#limit(() => removeIf(service, address, undefined, { signal: this.#services.signal }));
  }
}
