import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { append, CellbrookError } from "../../src/index.ts";
import { atlasOf, first, inThread, KINDS, second } from "../support/atlas.js";
import { editColumns } from "../support/changes.js";
import { diskError, whileIntercepting } from "../support/faults.js";
import { range } from "../support/matrices.js";

import { copyOf, digestOf, expectFinished, Survivors } from "./survivors.js";

const CHANGES = {
  "an append": (store, isAgain) => append(store, second, { ...inThread, skipExisting: isAgain }),
  "a change of columns": editColumns,
};

test.each(Object.entries(CHANGES))("a failure at every single write of %s loses and mixes nothing", async (_, add) => {
  const all = [];
  for (const kind of KINDS) {
    const old = await atlasOf(kind, first, {
      normalize: "none",
      genes: "all",
      scale: false,
      center: false,
      chunkMegabytes: 0.015,
    });
    const finished = copyOf(old);
    let writes = 0;
    await whileIntercepting(
      () => writes++,
      () => add(finished),
    );
    const survivors = await Survivors.between(old, finished);
    const stateOf = (store, digest) => [digest, readdirSync(dirname(store)).length, readdirSync(store).length].join();
    const [untouched, told, mended] = [stateOf(old, digestOf(old)), new Set(), new Set()];
    let store = copyOf(old);
    for (const failing of range(writes)) {
      let count = 0;
      // By turns: one error, a disk that stays full, and one that is gone for good.
      const lasting = [/^$/, /^(open|write|mkd)/, /./][failing % 3];
      const fail = (call, path) => {
        if (count++ === failing || (count > failing && lasting.test(call)))
          throw diskError(failing % 3 === 1 ? "ENOSPC" : "EIO", call, path);
      };
      const error = await whileIntercepting(fail, () => add(store)).then(
        () => undefined,
        (thrown) => thrown,
      );
      if (error)
        expect([error instanceof CellbrookError, error.message]).toEqual([
          true,
          expect.stringMatching(/the disk or the network to it has failed|disk is full/),
        ]);
      const isWritten = !error || error.message.includes("it was written");
      const digest = digestOf(store);
      expect(await survivors.check(store, digest), `write ${failing}`).toBe(isWritten ? "new" : "old");
      told.add(isWritten);
      const state = stateOf(store, digest);
      if (state === untouched) continue;
      if (!mended.has(state)) {
        mended.add(state);
        await add(store, true);
        await expectFinished(store, survivors);
      }
      store = copyOf(old);
    }
    expect(told.size).toBe(2);
    all.push(survivors);
  }
  Survivors.checkInPython(all);
});
