// What the user has added to an output, or set on it, and what an output may tell of the user's machine.
import { chmodSync, chownSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { describe, expect, test } from "vitest";
import { sharedNotes } from "../../src/commands/shared-notes.ts";
import * as cellbrook from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { add, atlasOf, first, inThread, KINDS, second, smallRun } from "../support/atlas.js";
import { editColumns } from "../support/changes.js";
import { contentsOf, entriesUnder, temporaryFolder, temporaryPath, writeFiles } from "../support/files.js";
import { writeMatrixMarket } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const { append, convert, embed, undo, verify } = cellbrook;
const NOTES = { "NOTES.txt": "a", "figures/1": "b", "obs/README": "c", "counts/old.arrow": "d" };
const replace = (output, options) => convert(second, { ...inThread, output, overwrite: true, ...options });

describe.each(KINDS)("the user's files in a store in %s", (kind) => {
  test("outlast its replacement, while all of the old store goes", async () => {
    const [store, twin] = [await atlasOf(kind), await atlasOf(kind)];
    writeFiles(NOTES, store);
    if (kind === "zarr") writeFiles({ "layers/old/zarr.json": "{}", "layers/old/c/0/0": "" }, store);
    for (const output of [store, twin]) await replace(output);
    expect(Object.keys(contentsOf(twin)).join()).not.toMatch(/X_pca|embedding/);
    expect(contentsOf(store)).toEqual(contentsOf(writeFiles(NOTES, twin)));
  });

  test("stop an output of another kind from taking its place", async () => {
    const store = writeFiles({ "figures/umap.png": "a" }, await atlasOf(kind));
    const before = contentsOf(dirname(store));
    for (const format of [KINDS.find((other) => other !== kind), "h5ad", "mtx"])
      await expectRefusal(replace(store, { format }), '"figures/umap.png"', "move that away");
    await expectRefusal(cellbrook.qc(first, { ...inThread, output: store, overwrite: true }), '"figures/umap.png"');
    expect(contentsOf(dirname(store))).toEqual(before);
  });
});

describe.skipIf(process.platform === "win32")("mode and group", () => {
  const gid = process.getuid?.() === 0 ? 4321 : process.getgroups?.().at(-1);
  const pathsOf = (output) => [
    output,
    ...(statSync(output).isDirectory() ? entriesUnder(output).map(({ name }) => join(output, name)) : []),
  ];
  const accessOf = (path) => {
    const stats = statSync(path);
    return `${stats.isDirectory() ? "folder" : "file"} ${(stats.mode & 0o7777).toString(8)} ${stats.gid}`;
  };
  const accessesIn = (output) => [...new Set(pathsOf(output).map(accessOf))].sort();

  function setAccess(output, file, folder) {
    for (const path of pathsOf(output)) {
      chownSync(path, -1, gid);
      chmodSync(path, statSync(path).isDirectory() ? folder : file);
    }
  }

  test.each([
    ["zarr", 0o600, 0o700],
    ["zarr", 0o660, 0o2770],
    ["arrow", 0o640, 0o750],
  ])("last through every change of a store in %s, and cover what is staged", async (kind, file, folder) => {
    const store = await atlasOf(kind);
    setAccess(store, file, folder);
    const [wanted, locks] = [accessesIn(store), new Set()];
    const onProgress = ({ stage }) => stage === "Saving" && locks.add(accessOf(join(store, ".cellbrook-lock")));
    for (const change of [
      () => embed(store, { ...inThread, iterations: 2 }),
      () => add(store, second, "second", { onProgress }),
      () => editColumns(store),
      () => undo(store),
      () => append(store, [], { ...inThread, refit: true }),
      () => replace(store),
      () => replace(store, { format: KINDS.find((other) => other !== kind) }),
    ]) {
      await change();
      expect(accessesIn(store)).toEqual(wanted);
    }
    expect([...locks]).toEqual([wanted[1]]);
    expect((await verify(store, inThread)).ok).toBe(true);
  });

  test.each(["a.h5ad", "a.csv", "a.mtx"])("of %s pass to what replaces it", async (name) => {
    const output = temporaryPath(name);
    await convert(first, { ...inThread, output });
    setAccess(output, 0o640, 0o750);
    const wanted = accessesIn(output);
    await replace(output);
    expect(accessesIn(output)).toEqual(wanted);
  });

  test("of an empty folder pass to the output that fills it, and those of one column to its later chunks", async () => {
    const output = temporaryPath("a.zarr");
    mkdirSync(output);
    setAccess(output, 0, 0o700);
    await convert(first, { ...inThread, output });
    expect(accessesIn(output)).toEqual([`file 600 ${gid}`, `folder 700 ${gid}`]);

    const store = await atlasOf("zarr");
    const [open, column] = [accessesIn(join(store, "X")), join(store, "obs", "sample")];
    setAccess(column, 0o600, 0o700);
    await add(store, second, "second", { refit: true });
    expect([accessesIn(column), accessesIn(join(store, "X"))]).toEqual([accessesIn(output), open]);
  });
});

test("no page, figure, table or store tells where a file lies", async () => {
  const secret = join(temporaryFolder(), "trial secret");
  const rows = [...first.barcodes.slice(5).map((name, i) => `${name},t${i % 2}`), "stranger,t0"];
  writeFiles({ "ann.csv": ["barcode,type", ...rows].join("\n"), "cells.txt": first.barcodes.join("\n") }, secret);
  const [annotations, cells] = ["ann.csv", "cells.txt"].map((name) => join(secret, name));
  const input = relative(".", writeMatrixMarket(first, join(secret, "one")));
  writeFiles({ "sheet.csv": `sample,path,donor\nlater,${writeMatrixMarket(second, join(secret, "two"))},d` }, secret);
  const [sampleSheet, at] = [join(secret, "sheet.csv"), (name) => join(secret, "out", name)];
  const [store, common] = [at("a.zarr"), { ...inThread, scratch: secret }];
  await cellbrook.run(input, { ...smallRun, ...common, annotations, cells, output: store });
  await embed(store, { ...common, iterations: 2 });
  await append(store, [], { ...common, sampleSheet });
  await cellbrook.runProjection([], { ...common, sampleSheet, onto: store, output: at("q.arrow") });
  await cellbrook.normalize("log", input, { ...common, annotations, output: at("n.zarr") });
  await cellbrook.pseudobulk(store, { ...common, by: ["sample"], output: at("p.zarr") });
  await convert(store, { ...common, output: at("c.h5ad") });
  await cellbrook.de("t", input, { ...common, annotations, group: "type", output: at("de") });
  const pages = [
    await cellbrook.qc(input, { ...common, annotations, output: at("qc") }),
    await cellbrook.report(input, { ...common, annotations, output: at("input.html") }),
  ];
  await cellbrook.report(store, { ...common, query: at("q.arrow"), output: at("store.html") });
  for (const { notices } of pages) expect(notices.join()).toContain(annotations);
  for (const page of ["qc/qc.html", "input.html"]) expect(readFileSync(at(page), "utf8")).toMatch(/[> ]ann\.csv/);

  const texts = Object.entries(contentsOf(at(""))).map(([name, bytes]) => [name, atob(bytes)]);
  for (const name of ["a.zarr", "q.arrow", "n.zarr", "p.zarr", "c.h5ad"])
    texts.push([name, JSON.stringify([...(await (await openPath(at(name), {})).cells.readExtras()).saved])]);
  expect(texts.filter(([, text]) => /trial secret|cellbrook-test-/.test(text)).map(([name]) => name)).toEqual([]);
});

test.each([
  ["s3://lab/trial/a.h5ad: b.", ["s3://lab/trial/a.h5ad"], "a.h5ad: b."],
  ["See https://host/x/genes.tsv.", ["https://host/x/matrix.mtx"], "See genes.tsv."],
  ["/data/one/genes.tsv and /data/one/: data/x", ["/data/one/"], "one/genes.tsv and one/: data/x"],
  ["in/a.csv: within/out (in/a.csv)", ["in/a.csv"], "a.csv: within/out (a.csv)"],
  ["a / b.", ["/a.csv", "."], "a / b."],
])("the notice %s loses its folders, and nothing else", (notice, reads, shared) => {
  expect(sharedNotes([notice, "Warning: tcp://here:1: no workers."], reads, "tcp://here:1")).toEqual([shared]);
});
