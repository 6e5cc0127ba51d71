// The destination of a change that is only tried. It takes no lock, and needs no right to write to the store.

import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../stream/disk/place.ts";
import { TemporaryFolder } from "../scratch.ts";
import { ScratchTransaction } from "./scratch-transaction.ts";
import { requireStoreKind } from "./store-kinds.ts";
import type { Destination } from "./transaction.ts";

export async function openStoreForDryRun(
  path: string,
  neighbourhood = scratchFolder(),
): Promise<Required<Destination>> {
  const existing = await requireStoreKind(path);
  const folder = new TemporaryFolder(neighbourhood);
  const staging = join(folder.path, "new");
  const send = (key: string) => rmSync(join(staging, key), { force: true });
  return {
    transaction: { ...new ScratchTransaction(staging), send },
    existing,
    neighbourhood,
    id: randomUUID(),
    checkLock: () => undefined,
    close: async () => folder.remove(),
  };
}
