import { lostLockError } from "../output/owner.ts";
import { findLock } from "./lease.ts";
import type { Services } from "./services.ts";
import { storeFile } from "./writes.ts";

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

export async function deliver(services: Services, address: string, path: string, grant: WriteGrant): Promise<Delivery> {
  const [service, { signal }] = [await services.bucket(address), services];
  const confirm = async () => {
    if ((await findLock(service, grant.lock, signal))?.owner !== grant.owner) throw lostLockError(grant.output);
  };
  const rules = { guard: { signal }, confirm, needsNewVersion: grant.followsCrash };
  return { address, added: await storeFile(service, { address, content: { path } }, rules) };
}
