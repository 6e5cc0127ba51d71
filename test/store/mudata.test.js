// MuData and R objects. test/python/other-writers.test.js has files from the mudata package itself.
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { open } from "../../src/index.ts";
import { writeFile, writeFiles } from "../support/files.js";
import { range } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";
import { dense, writeHdf5 } from "../support/trees.js";

const frame = (_index, columns = {}) => {
  const names = Object.keys(columns);
  return { _index, ...columns, attributes: names.length > 0 ? { "column-order": names } : {} };
};
const modality = (cells, value, types) => ({
  obs: frame(cells),
  var: frame(["g"], types && { feature_types: [types] }),
  X: dense(cells.map(() => [value])),
});
const writeMuData = (mod, top) => writeHdf5({ obs: frame(["a"]), mod, ...top }, "sample.h5mu");

test.each([
  [{ prot: 1 }, 1],
  [{ atac: 1, RNA: 2, rna_velocity: 3 }, 2],
  [{ mirna: 1, scRNAseq: 2 }, 2],
  [{ first: [1, "Peaks"], second: [2, "Gene Expression"] }, 2],
  [{ rna_a: 1, rna_b: 2 }, undefined],
  [{ atac: 1, prot: 2 }, undefined],
])("of the modalities %j, the default is %s", async (values, chosen) => {
  const entries = Object.entries(values).map(([name, value]) => [name, modality(["a"], ...[value].flat())]);
  const path = await writeMuData(Object.fromEntries(entries));
  if (chosen) expect((await readAll(path)).rows).toEqual([[chosen]]);
  else await expectRefusal(open(path), /MuData, with the modalities/, "`modality`");
  expect((await readAll(path, { modality: entries[0][0] })).rows).toEqual([[1]]);
  await expectRefusal(open(path, { modality: "hto" }), /no modality "hto"/, entries[0][0]);
});

test("only MuData has modalities", async () =>
  expectRefusal(open(await writeHdf5(modality(["a"], 1)), { modality: "rna" }), /leave out `modality`/));

test("global columns find their cells across many slices, in any order and without obsmap", async () => {
  const count = 140_000;
  const order = range(count).map((row) => (row * 7919) % count);
  const obs = frame(Int32Array.from(order), { twice: Float64Array.from(order, (cell) => 2 * cell) });
  const rna = { ...modality(range(count), 1), obs: frame(Int32Array.from(range(count), (cell) => cell + 1)) };
  const source = await open(await writeMuData({ rna }, { obs }));
  const found = [];
  for await (const { columns } of source.blocks({ columns: ["twice"] })) found.push([...columns.get("twice")]);
  await source.close();
  expect(found.flat().join()).toBe([...range(count - 1).map((cell) => 2 * cell + 2), Number.NaN].join());
});

test("of the global columns, copies of the modality's own are left out", async () => {
  const rna = { ...modality(["a"], 1), obs: frame(["a"], { leiden: ["own"] }) };
  const obs = frame(["a"], { "rna:leiden": ["own"], "prot:leiden": ["other"], leiden: ["joint"] });
  const { columns } = await open(await writeMuData({ rna }, { obs }));
  expect(columns.filter((name) => name.includes("leiden"))).toEqual(["leiden", "prot:leiden", "global:leiden"]);
});

test("a name that is there twice takes its row from obsmap, and otherwise none", async () => {
  const mod = { rna: modality(["a", "b", "a"], 1) };
  const obs = frame(["c", "a", "a", "b"], { label: ["no", "second", "first", "b"] });
  const labels = async (obsmap) =>
    (await readAll(await writeMuData(mod, { obs, obsmap }), { columns: ["label"] })).columns.label;
  expect(await labels({ rna: Uint32Array.of(0, 3, 1, 2) })).toEqual(["first", "b", "second"]);
  expect(await labels()).toEqual([null, "b", null]);
});

const bytes = (text) => Buffer.from(text, "latin1");
test.each([
  ["object", gzipSync("X\n\0\0\0\x03\0\x04\x02\x02"), 'readRDS("PATH")'],
  ["text.rds", "A\n3\n262658\n197888\n", 'readRDS("PATH")'],
  ["image", gzipSync("RDX3\nX\n\0\0\0\x03"), 'get(load("PATH")[1])'],
  ["a", bytes("\x0b\x0e\x0a\x0c\0\0\0\0"), 'qs::qread("PATH")'],
  ["old.qs", bytes("\0\x01\0\0\0\0\0\0"), 'qs::qread("PATH")'],
  ["b", bytes("\x0b\x0e\x0a\xc1\x01\x01"), 'qs2::qs_read("PATH")'],
  ["c.qs2", bytes("\x0b\x0e\x0a\xcd\x01\x01"), 'qs2::qd_read("PATH")'],
])("the R object %s is named, with the lines that export it", async (name, content, reader) => {
  const path = writeFile(name, content);
  await expectRefusal(
    open(path),
    /is an R object/,
    `x <- ${reader.replace("PATH", path)}`,
    "DropletUtils::write10xCounts(",
  );
});

test("a folder with only an R object names it, also as GEO gzips it again", () =>
  expectRefusal(
    open(writeFiles({ "GSE1.rds.gz": gzipSync("X\n\0\0\0\x03\0\x04\x02\x02"), "README.md": "" })),
    /readRDS\(gzcon\(gzfile\(".*GSE1.rds.gz", "rb"\)\)\)/,
  ));
