// Stores of later releases.
import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import * as cellbrook from "../../src/index.ts";
import { add, atlasOf, first, inThread, second, third } from "../support/atlas.js";
import { contentsOf, temporaryPath, writeFile } from "../support/files.js";
import { forgeRoot } from "../support/forging.js";
import { expectRefusal } from "../support/reading.js";

const twoSamples = () => atlasOf("zarr", [first, second]);

test.each([
  ["is laid out as today", (store) => forgeRoot(store, (record) => record.format_version++)],
  [
    "has nothing else in common",
    (store) => writeFileSync(join(store, "zarr.json"), '{"attributes":{"cellbrook":{"format_version":3}}}'),
  ],
])("a newer format whose root %s is refused, however it is opened", async (_, makeNewer) => {
  const store = await twoSamples();
  makeNewer(store);
  const zipped = writeFile("atlas.zip", zipSync({ "zarr.json": readFileSync(join(store, "zarr.json")) }));
  const before = contentsOf(dirname(store));
  const to = (name) => ({ ...inThread, output: temporaryPath(name) });
  const ways = [
    () => cellbrook.open(store),
    () => cellbrook.info(store),
    () => cellbrook.info(zipped),
    () => cellbrook.loadAnalysis(store),
    () => cellbrook.verify(store, inThread),
    () => cellbrook.embed(store, inThread),
    () => cellbrook.append(store, [], { ...inThread, refit: true }),
    () => add(store, third),
    async () => add(await twoSamples(), store),
    () => cellbrook.convert(store, to("a.h5ad")),
    () => cellbrook.run(store, to("a.zarr")),
    () => cellbrook.runProjection(third, { ...to("a.zarr"), onto: store }),
    () => cellbrook.report(store, to("a.html")),
    () => cellbrook.qc(store, to("qc")),
    () => cellbrook.de("wilcoxon", store, { ...to("de"), group: "sample" }),
    () => cellbrook.pseudobulk(store, { ...to("a.tsv"), by: "sample" }),
  ];
  for (const way of ways) await expectRefusal(way, /atlas\.\w+: it is in version 3 of the format.*upgrade cellbrook/);
  expect(contentsOf(dirname(store))).toEqual(before);
});

test("what a later release has added to the commit lets a store be read, but not changed", async () => {
  const store = await twoSamples();
  forgeRoot(store, (record) => Object.assign(record, { index: 1, commit: { ...record.commit, parent: 1 } }));
  expect((await cellbrook.info(store)).samples).toEqual(["first", "second"]);
  for (const change of [() => add(store, third, "third"), () => cellbrook.embed(store, inThread)])
    await expectRefusal(change, store, '"index", "parent"', "upgrade");
});
