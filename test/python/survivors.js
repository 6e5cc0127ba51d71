// Whatever happens to a writer, the store is wholly the old one or wholly the new one, for us and for Python.

import { createHash } from "node:crypto";
import { copyFileSync, existsSync, mkdirSync, readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { verify } from "../../src/index.ts";
import { atlasOf, first, inThread } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, entriesUnder, temporaryFolder } from "../support/files.js";
import { pickGenes, range } from "../support/matrices.js";
import { peer } from "./peer.js";

export const oldStore = (kind) => atlasOf(kind, pickGenes(first, range(70)), { chunkMegabytes: 0.015 });

/** Into a folder of its own, with all that lies beside it. */
export function copyOf(store) {
  const folder = temporaryFolder();
  // cpSync looks at each file several times.
  for (const { name, isFolder } of entriesUnder(dirname(store))) {
    if (isFolder) mkdirSync(join(folder, name));
    else copyFileSync(join(dirname(store), name), join(folder, name));
  }
  return join(folder, basename(store));
}

export function digestOf(store) {
  const files = Object.entries(contentsOf(store)).filter(([name]) => !name.startsWith(".cellbrook-lock"));
  return createHash("sha256").update(JSON.stringify(files)).digest("hex");
}

/** Checks each distinct state that a store was left in. */
export class Survivors {
  #states = new Map();

  /** `old` may not exist. */
  static async between(old, finished) {
    const survivors = new Survivors();
    survivors.ends = { ...(existsSync(old) && { old }), new: finished };
    survivors.contents = {};
    for (const [end, store] of Object.entries(survivors.ends)) survivors.contents[end] = await everythingIn(store);
    return survivors;
  }

  /** Returns "old" or "new". */
  async check(store, knownDigest) {
    if (!existsSync(store) && !this.ends.old) return "old";
    const digest = knownDigest ?? digestOf(store);
    if (!this.#states.has(digest)) {
      expect((await verify(store, inThread)).damage).toEqual([]);
      const found = await everythingIn(store);
      const end = isDeepStrictEqual(found, this.contents.new) ? "new" : "old";
      expect(found).toEqual(this.contents[end]);
      this.#states.set(digest, { end, copy: copyOf(store) });
    }
    return this.#states.get(digest).end;
  }

  static checkInPython(all) {
    const stores = all.flatMap((survivors) => [
      ...Object.values(survivors.ends).map((path) => [path, path]),
      ...[...survivors.#states.values()].map(({ end, copy }) => [copy, survivors.ends[end]]),
    ]);
    const digests = peer("check_stores.py", ...stores.map(([path]) => path));
    const byPath = new Map(stores.map(([path], i) => [path, digests[i]]));
    for (const [path, like] of stores) expect(byPath.get(path), path).toBe(byPath.get(like));
  }
}

export async function expectFinished(store, { contents }) {
  expect(await everythingIn(store)).toEqual(contents.new);
  expect(readdirSync(dirname(store))).toEqual([basename(store)]);
  expect(await verify(store, inThread)).toMatchObject({ ok: true, leftovers: [] });
}
