// Removes objects for the holder of a lock, each only in a version that was seen while the lock was held.
import pLimit from "p-limit";
import { joinPath } from "../../stream/paths.ts";
import type { Lease } from "./lease.ts";
import type { Services } from "./services.ts";
import { removeIf } from "./writes.ts";

const REMOVALS_AT_ONCE = 32;

export class Removals {
  readonly #services: Services;
  readonly #lease: Lease;
  readonly #signal: AbortSignal;
  readonly #limit = pLimit(REMOVALS_AT_ONCE);

  constructor(services: Services, lease: Lease, signal: AbortSignal) {
    this.#services = services;
    this.#lease = lease;
    this.#signal = signal;
  }

  async remove(folder: string, objects: readonly { key: string; version?: string }[]): Promise<void> {
    if (objects.length === 0) return;
    const service = await this.#services.bucket(folder);
    await this.#lease.confirm();
    await this.#limit.map(objects, ({ key, version }) =>
      removeIf(service, joinPath(folder, key), version, this.#lease.guard(this.#signal)),
    );
  }

  async removeUnder(folder: string, isOurs: (key: string) => boolean = () => true): Promise<void> {
    for await (const { objects } of this.#services.pages(folder, true, this.#signal)) {
      const found = objects.filter(({ key }) => isOurs(key));
      await this.remove(folder, found);
    }
  }
}
