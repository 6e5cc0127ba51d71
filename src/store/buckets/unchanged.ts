// Pages come from the cache after their first use, so a change to an object has to be looked for.
import pLimit from "p-limit";
import { baseName, parentPath } from "../../stream/paths.ts";
import { changedError } from "../../stream/remote/link.ts";
import { isWebAddress } from "./addresses.ts";
import { extentOf, factsOf, type ObjectFacts, pinOf } from "./downloads.ts";
import { explainFailure } from "./failures.ts";
import { withRetries } from "./retries.ts";
import { hasStatus, unlessMissing } from "./service.ts";
import type { Services } from "./services.ts";

const REQUESTS_AT_ONCE = 32;
/** For more files in one folder, listing it takes fewer requests. */
const MOST_ASKED_SINGLY = 16;

async function currentPin(services: Services, address: string, { size, isPacked }: ObjectFacts) {
  if (isWebAddress(address)) {
    const download = await services.glance(address);
    return factsOf(download, extentOf(download).size ?? size, isPacked).pin;
  }
  const service = await services.bucket(address);
  const { version } = await withRetries((attempt) => service.head(address, attempt), { signal: services.signal });
  return pinOf(version, size, isPacked);
}

/** An object that is gone is no fault, since all that was needed of it has been read. */
export async function checkUnchanged(services: Services, pins: ReadonlyMap<string, ObjectFacts>): Promise<void> {
  const limit = pLimit(REQUESTS_AT_ONCE);
  const folders = new Map<string, Map<string, [string, ObjectFacts]>>();
  for (const [address, facts] of pins) {
    const files = folders.get(parentPath(address)) ?? new Map();
    folders.set(parentPath(address), files.set(baseName(address), [address, facts]));
  }

  async function checkOne([address, facts]: [string, ObjectFacts]): Promise<void> {
    const pin = await unlessMissing(currentPin(services, address, facts)).catch((error: unknown) => {
      // A signature may expire once its file has been read.
      if (isWebAddress(address) && hasStatus(error, 400, 401, 403, 410)) return undefined;
      throw hasStatus(error, 416) ? changedError(address) : explainFailure(error, address);
    });
    if (pin !== undefined && pin !== facts.pin) throw changedError(address);
  }

  async function checkListed(folder: string, files: Map<string, [string, ObjectFacts]>): Promise<void> {
    for await (const { objects } of services.pages(folder, false))
      for (const { key, version, size } of objects) {
        const facts = files.get(key)?.[1];
        if (facts?.pin === pinOf(version, size, facts?.isPacked)) files.delete(key);
      }
  }

  await Promise.all(
    [...folders].map(async ([folder, files]) => {
      // What a listing has not confirmed is asked for singly.
      if (files.size > MOST_ASKED_SINGLY && !isWebAddress(folder))
        await limit(checkListed, folder, files).catch(() => undefined);
      await limit.map(files.values(), checkOne);
    }),
  ).finally(limit.clearQueue);
}
