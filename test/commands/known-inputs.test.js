import { cpSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test, vi } from "vitest";
import { append, convert } from "../../src/index.ts";
import { OpenFile } from "../../src/stream/files.ts";
import { inThread } from "../support/atlas.js";
import { temporaryFolder, temporaryPath } from "../support/files.js";
import { simulate, writeMatrixMarket, writeTenx } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const sample = (seed) => simulate({ seed, cells: 20 });

test("an input that the store has is skipped without being opened", async () => {
  const [folder, store] = [temporaryFolder(), temporaryPath("atlas.zarr")];
  writeMatrixMarket(sample(1), join(folder, "a"));
  cpSync(await writeTenx(sample(2)), join(folder, "b.h5"));
  await convert(sample(3), { ...inThread, samples: ["donor"], output: join(folder, "c.h5ad") });
  await convert(sample(4), { ...inThread, samples: ["d"], output: join(folder, "d.zarr") });
  await convert(sample(5), { ...inThread, samples: ["e"], output: join(folder, "e.arrow") });
  await convert(sample(6), { ...inThread, samples: ["first"], output: store });
  const nightly = async () => {
    const close = vi.spyOn(OpenFile.prototype, "close");
    const { added, skipped } = await append(store, folder, { ...inThread, skipExisting: true });
    const paths = close.mock.contexts.map(({ path }) => path).filter((path) => path.startsWith(folder));
    close.mockRestore();
    // One look tells whether a file is packed, and another takes its fingerprint.
    const opened = paths.filter(
      (path) =>
        /features|var|genes/.test(path.slice(folder.length)) || paths.filter((each) => each === path).length > 2,
    );
    return { added: added.map(({ name }) => name), skipped, opened };
  };
  const names = ["a", "b", "donor", "d", "e"];
  expect((await nightly()).added.toSorted()).toEqual(names.toSorted());
  const again = await nightly();
  expect({ ...again, skipped: again.skipped.toSorted() }).toEqual({ added: [], skipped: names.toSorted(), opened: [] });

  writeMatrixMarket(sample(7), join(folder, "f"));
  const { added, opened } = await nightly();
  expect([added, [...new Set(opened.map(dirname))]]).toEqual([["f"], [join(folder, "f")]]);
  writeMatrixMarket(sample(8), join(folder, "a"));
  await expectRefusal(nightly, "other cells under that name");
});
