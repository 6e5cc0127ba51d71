import { expect, test } from "vitest";
import { convert } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { liveThrough } from "../support/sequences.js";
import { peer } from "./peer.js";

test("anndata reads what random sequences of changes and kills leave", async () => {
  const lives = [];
  for (const seed of [1001, 1002, 1003]) {
    const { store, cells } = await liveThrough(seed, "zarr", 8);
    const asZarr = async () => (await convert(store, { ...inThread, output: temporaryPath("a.zarr") })).output;
    lives.push({ cells, path: store.endsWith(".zarr") ? store : await asZarr() });
  }
  const read = peer("read_store.py", ...lives.map(({ path }) => path));
  for (const [i, { cells }] of lives.entries()) {
    expect(read[i].counts).toEqual(cells.map(({ counts }) => counts));
    for (const name of ["barcode", "sample", "type", "arm", "note"])
      expect(read[i].obs[name]?.values ?? cells.map(() => null)).toEqual(cells.map((cell) => cell[name] ?? null));
  }
});
