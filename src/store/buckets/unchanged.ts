// Pages come from the cache after their first use, so a change to an object has to be looked for.
import pLimit from "p-limit";
import { baseName, parentPath } from "../../stream/paths.ts";
import { isWebAddress } from "./addresses.ts";
import { extentOf, factsOf, type ObjectFacts, pinOf } from "./downloads.ts";
import { changedError } from "./objects.ts";
import { explainFailure, withRetries } from "./retries.ts";
import { type Attempt, hasStatus, unlessMissing } from "./service.ts";
import type { Services } from "./services.ts";

const REQUESTS_AT_ONCE = 32;
/** For more files in one folder, listing it takes fewer requests. */
const MOST_ASKED_SINGLY = 16;

async function currentPin(services: Services, address: string, { size }: ObjectFacts, attempt: Attempt) {
  if (!isWebAddress(address))
    return pinOf((await (await services.bucket(address)).head(address, attempt)).version, size);
  // A signed address allows no HEAD.
  const download = await (await services.any(address)).get(address, [0, 0], attempt);
  for await (const _ of download.body) if (extentOf(download).isWhole) break;
  return factsOf(download, extentOf(download).size ?? size).pin;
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
    const request = withRetries((attempt) => currentPin(services, address, facts, attempt), {
      signal: services.signal,
    });
    const pin = await unlessMissing(request).catch((error: unknown) => {
      // A signature may expire once its file has been read.
      if (isWebAddress(address) && hasStatus(error, 400, 401, 403, 410)) return undefined;
      throw hasStatus(error, 416) ? changedError(address) : explainFailure(error, address);
    });
    if (pin !== undefined && pin !== facts.pin) throw changedError(address);
  }

  async function checkListed(folder: string, files: Map<string, [string, ObjectFacts]>): Promise<void> {
    for await (const { objects } of services.pages(folder, false))
      for (const { key, version, size } of objects)
        if (files.get(key)?.[1].pin === pinOf(version, size)) files.delete(key);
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
