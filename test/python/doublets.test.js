import { expect, test } from "vitest";
import { append, convert, doublets } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { droplets } from "../support/doublets.js";
import { temporaryPath } from "../support/files.js";
import { expectRefusal } from "../support/reading.js";
import { peer } from "./peer.js";

test("anndata selects cells by the calls, and scores that it writes count as the user's", async () => {
  const [store, edited, back] = ["atlas.zarr", "edited.h5ad", "back.zarr"].map(temporaryPath);
  await convert(droplets(), { ...inThread, samples: ["a"], output: store });
  const { cellsCalled } = await doublets(store, inThread);
  await append(store, droplets({ seed: 2, cells: 20 }), { ...inThread, samples: ["tiny"] });
  expect(peer("doublet_columns.py", store, edited)).toEqual({
    unscored: 20,
    singlets: 220 - cellsCalled,
    type: "bool",
  });
  await convert(edited, { ...inThread, output: back });
  await expectRefusal(doublets(back, inThread), "already", "overwrite");
});
