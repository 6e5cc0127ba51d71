// Stores of earlier and later releases.
import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { unzipSync, zipSync } from "fflate";
import { expect, test } from "vitest";
import * as cellbrook from "../../src/index.ts";
import { add, inThread, projected, third } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { forgeRoot } from "../support/forging.js";
import { expectClose, expectRefusal } from "../support/reading.js";

const FILES = unzipSync(readFileSync(new URL("../fixtures/store/format-1.zip", import.meta.url)));
const firstFormat = () => writeFiles(FILES, temporaryPath("atlas.zarr"));

test("a store of format 1 is whole, projects as it did, knows its samples and grows", async () => {
  const store = firstFormat();
  const { rows, scores, genes, columns } = await everythingIn(store);
  const cells = columns.sample.indexOf("second");
  const input = { counts: rows.slice(0, cells), geneIds: genes.ids, geneSymbols: genes.symbols };
  expectClose((await projected(input, store)).scores, scores.slice(0, cells), 1e-12);
  await expectRefusal(add(store, input, "again"), 'those of the sample "first"');
  await add(store, third, "third", { refit: true });
  expect(await cellbrook.verify(store, inThread)).toMatchObject({ damage: [], leftovers: [], notices: [] });
  expect((await everythingIn(store)).rows.slice(0, rows.length)).toEqual(rows);
});

test.each([
  ["is laid out as today", (store) => forgeRoot(store, (record) => record.format_version++)],
  [
    "has nothing else in common",
    (store) => writeFileSync(join(store, "zarr.json"), '{"attributes":{"cellbrook":{"format_version":2}}}'),
  ],
])("a newer format whose root %s is refused, however it is opened", async (_, makeNewer) => {
  const store = firstFormat();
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
    () => add(firstFormat(), store),
    () => cellbrook.convert(store, to("a.h5ad")),
    () => cellbrook.run(store, to("a.zarr")),
    () => cellbrook.runProjection(third, { ...to("a.zarr"), onto: store }),
    () => cellbrook.report(store, to("a.html")),
    () => cellbrook.qc(store, to("qc")),
    () => cellbrook.de("wilcoxon", store, { ...to("de"), group: "sample" }),
    () => cellbrook.pseudobulk(store, { ...to("a.tsv"), by: "sample" }),
  ];
  for (const way of ways) await expectRefusal(way, /atlas\.\w+: it is in version 2 of the format.*upgrade cellbrook/);
  expect(contentsOf(dirname(store))).toEqual(before);
});

test("what a later release has added to the commit lets a store be read, but not changed", async () => {
  const store = firstFormat();
  forgeRoot(store, (record) => Object.assign(record, { index: 1, commit: { ...record.commit, parent: 1 } }));
  expect((await cellbrook.info(store)).samples).toEqual(["first", "second"]);
  for (const change of [() => add(store, third, "third"), () => cellbrook.embed(store, inThread)])
    await expectRefusal(change, store, '"index", "parent"', "upgrade");
});
