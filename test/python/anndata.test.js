import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { append, convert, embed, info, run, runProjection, verify } from "../../src/index.ts";
import { Arena } from "../../src/kernels/memory.ts";
import * as treeWriter from "../../src/store/arrays/tree-writer.ts";
import { openPath } from "../../src/store/detect.ts";
import { readStoredRows } from "../../src/stream/registry.ts";
import { add, atlasOf, inThread, second } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, editFile, temporaryFolder, temporaryPath } from "../support/files.js";
import { range, toCsr } from "../support/matrices.js";
import { mapValues } from "../support/oracle.js";
import { expectRefusal, readAll, readArray } from "../support/reading.js";
import { peer } from "./peer.js";

const folder = temporaryFolder();
const { counts, layouts, names } = peer("write_inputs.py", folder);
const FIRST_CELLS = {
  barcode: ["célula0", "célula1", "célula2"],
  kind: [null, "β cell", "T"],
  cluster: ["10", "11", "10"],
  age: [0, 1, 2],
  score: [0, Number.NaN, 0.5],
  doublet: [1, 0, 1],
  note: ["n0", "n1", "n2"],
  visits: [0, 1, Number.NaN],
  treated: [1, 1, Number.NaN],
  donor: ["d0", "d1", null],
  hash: ["1152921504606846976", "1152921504606846977", "1152921504606846978"],
};

describe("what anndata writes", () => {
  test.each(names)("%s is read", async (name) => {
    const { rows, columns, source } = await readAll(join(folder, name), { columns: Object.keys(FIRST_CELLS) });
    expect(rows).toEqual(counts);
    for (const [column, values] of Object.entries(FIRST_CELLS)) expect(columns[column].slice(0, 3)).toEqual(values);
    expect(columns.note).toEqual(range(150).map((cell) => `n${cell}`));
    expect([source.genes.ids[1], source.genes.symbols[1]]).toEqual(["id1", "G1"]);
    expect((await readAll(join(folder, name), { layer: "tripled" })).rows).toEqual(mapValues(counts, (x) => 3 * x));
    for (const layer of ["by_gene", "dense"])
      expect((await readAll(join(folder, name), { layer })).rows).toEqual(counts);
    const raw = await readAll(join(folder, name), { layer: "raw" });
    expect([raw.source.genes.ids[0], raw.rows]).toEqual(["id40", counts.map((row) => row.slice(40))]);
  });

  test.each([
    ["v2.zarr", "X/data/3", rmSync],
    ["v3.zarr", "X/indices/c/3", rmSync],
    ["sharded.zarr", "X/data/c/1", rmSync],
    ["v2.zarr", "X/indices/2", (path) => editFile(path, (bytes) => bytes.subarray(0, -3))],
    ["v3.zarr", "X/data/c/2", (path) => editFile(path, (bytes) => bytes.subarray(0, -3))],
    ["sharded.zarr", "X/indices/c/0", (path) => editFile(path, (bytes) => bytes.subarray(0, -3))],
    ["raw.zarr", "X/data/c/2", (path) => editFile(path, (bytes) => bytes.subarray(0, -4))],
  ])("damage to %s at %s is refused", async (name, chunk, damage) => {
    const copy = temporaryPath(name);
    cpSync(join(folder, name), copy, { recursive: true });
    damage(join(copy, chunk));
    await expectRefusal(readAll(copy), name, /chunk \d+ of X\//);
  });
});

const at = (name) => join(folder, name);

test.each(["types.h5ad", "types.zarr"])("every number type in %s is read exactly", async (name) => {
  const { layers } = await info(at(name));
  expect(layers).toHaveLength(15);
  for (const layer of layers) {
    const wanted = layer === "as bool" ? mapValues(counts, Math.sign) : counts;
    expect((await readAll(at(name), { layer })).rows, layer).toEqual(wanted);
  }
});

test.each(["earliest", "v110", "latest"])("every chunk index of HDF5, with libver %s", async (version) => {
  const read = async (layer) => (await readAll(at(`indexes-${version}.h5`), { layer, cellsIn: "rows" })).rows;
  const filled = counts.map((row, cell) =>
    row.map((_, gene) => (cell >= 100 && cell < 103 && gene >> 1 === 25 ? 1 : 7)),
  );
  for (const layout of layouts) {
    expect(await read(`${layout} lzf`), layout).toEqual(counts);
    expect(await read(`${layout} None`), layout).toEqual(counts);
    expect(await read(`${layout} filled`), layout).toEqual(filled);
  }
  for (const key of ["implicit", "checked"]) expect(await read(key), key).toEqual(counts);
});

test("damage to the newer chunk indexes is refused", async () => {
  const original = readFileSync(at("indexes-latest.h5"));
  const copy = temporaryPath("damaged.h5");
  const cases = {
    fixed: ["FAHD", "FADB"],
    "growing rows": ["EAHD", "EAIB", "EASB", "EADB"],
    "growing both": ["BTHD", "BTIN", "BTLF"],
  };
  for (const [layout, signatures] of Object.entries(cases)) {
    for (const signature of signatures) {
      const bytes = Buffer.from(original);
      for (let i = bytes.indexOf(signature); i >= 0; i = bytes.indexOf(signature, i + 1)) bytes[i + 16] ^= 1;
      writeFileSync(copy, bytes);
      await expectRefusal(readAll(copy, { layer: `${layout} lzf` }), /damaged/);
    }
  }
});

test("offsets past 2^32, in a file of 12 GiB", async () => {
  const { cells } = await openPath(at("far.h5"), { cellsIn: "rows" });
  const loaded = await cells.load();
  expect([cells.entryCount, loaded.bounds.at(-2)]).toEqual([3 * 2 ** 31 + toCsr(counts).values.length, 3072]);
  const arena = new Arena();
  const blocks = [];
  for await (const { offsets, genes, values } of readStoredRows(
    loaded.matrix(),
    { first: 3072, cellCount: 150 },
    2 ** 20,
    arena,
  ))
    blocks.push({ offsets: [...offsets], genes: [...genes], values: [...values] });
  arena.release();
  expect(blocks).toEqual([toCsr(counts)]);
});

test("the layout of anndata 0.6 is read", async () => {
  const { rows, columns, scores, source } = await readAll(at("legacy.h5ad"), {
    layer: "raw",
    columns: ["barcode", "group"],
  });
  expect(rows).toEqual(counts);
  expect([columns.barcode[3], columns.group[2], columns.group[3], source.genes.ids[5]]).toEqual(["c3", "a", "b", "G5"]);
  expect(scores).toEqual(counts.map((row) => row.slice(0, 3).map((count) => count / 2)));
  // Its levels are no entry of uns, which a subset would keep whole.
  expect((await (await openPath(at("legacy.h5ad"), {})).cells.readExtras()).saved.size).toBe(0);
});

test.each([
  ["extras.zarr", []],
  ["extras.h5ad", ["uns/deep/up", "uns/deep/up again", "uns/loop", "uns/outside", "uns/vast", "uns/vast text"]],
])("of the side elements of %s, each is kept or named", async (name, more) => {
  const { cells, geneColumns } = await openPath(at(name), {});
  const { omitted } = await cells.readExtras();
  expect(omitted.toSorted()).toEqual(
    ["obsm/table", "obsp/distances", "uns/image", "uns/none", "uns/records", ...more].sort(),
  );
  expect(geneColumns.find((column) => column.name === "var_names").values[7]).toBe("7");

  const { output } = await convert(at(name), { output: temporaryPath("out.zarr"), threads: 1 });
  expect(await readArray(output, "obsm/X_umap")).toEqual(counts.map(([a, b]) => [a / 4, b / 4]));
  expect(await readArray(output, "varm/PCs")).toEqual(
    range(90).map((gene) => range(4).map((cell) => counts[cell][gene] / 8)),
  );
  const { saved, geneMatrices } = await (await openPath(output, {})).cells.readExtras();
  expect([...geneMatrices.get("flags").values]).toEqual(
    range(90).flatMap((gene) => range(2).map((cell) => Number(counts[cell][gene] > 1))),
  );
  expect(Object.fromEntries(saved)).toMatchObject({
    text: { type: "string", shape: [], values: ["é"] },
    list: { values: ["a", "b"] },
    empty: { shape: [0, 3] },
    "deep/er/flag": { type: "bool", values: Float64Array.of(1) },
    "deep/er/n": { type: "int64", shape: [], values: Float64Array.of(3) },
  });
});

test("a link within the file is followed", async () => expect((await readAll(at("alias.h5ad"))).rows).toEqual(counts));

test.each([
  ["virtual.h5ad", /X has its values in another file/],
  ["external.h5ad", /X has its values in another file/],
  ["linked.h5ad", /X is a link to another file/],
  ["loop.h5ad", /levels of nesting/],
  ["bzip2.h5ad", /X uses the HDF5 filter .*307\), which is not supported/],
  ["vast.h5", /1,073,741,824 genes, and the limit/],
  ["wide.h5", /declared names for each of its bytes/],
])("%s is refused", (name, message) => expectRefusal(readAll(at(name)), name, message));

test.each(["v2.loom", "v3.loom"])("loom as loompy writes it: %s", async (name) => {
  const { rows, columns, source } = await readAll(at(name), { columns: ["barcode", "Age", "Note"] });
  expect(rows).toEqual(counts);
  expect(Object.values(columns).map((values) => values[2])).toEqual(["célula2", 2, "n2"]);
  expect([source.genes.ids[1], source.genes.symbols[1]]).toEqual(["id1", "G1"]);
  expect(await info(at(name))).toMatchObject({
    layers: ["spliced"],
    geneColumns: [{ name: "Length", type: "integer" }],
  });
  const umap = [];
  for await (const { embeddings } of source.blocks()) umap.push(...embeddings.get("UMAP"));
  expect(umap).toEqual(counts.flatMap(([a, b]) => [a / 4, b / 4]));
  expect((await readAll(at(name), { layer: "spliced" })).rows).toEqual(mapValues(counts, (x) => 3 * x));
});

test("anndata opens our stores without a warning, and scanpy finds neighbours in them", async () => {
  const bare = { counts: counts.slice(0, 20), geneIds: range(90).map((gene) => `id${gene}`) };
  const settings = { minGenes: 0, genes: 50, components: 5, chunkMegabytes: 0.01 };
  const { output: atlas } = await run([join(folder, "gzip.h5ad"), bare], {
    ...settings,
    output: temporaryPath("atlas.zarr"),
  });
  const { output: query } = await runProjection(join(folder, "v3.zarr"), {
    onto: atlas,
    output: temporaryPath("query.zarr"),
  });
  const [merged, projected] = peer("read_store.py", atlas, query);

  expect(merged.counts).toEqual([...counts, ...bare.counts]);
  expect(merged.scores).toEqual(await readArray(atlas, "obsm/X_pca"));
  expect(merged.neighbours).toBeGreaterThan(0);
  expect([merged.cells[0], merged.cells[150], merged.obs.sample.values[150]]).toEqual([
    "célula0-gzip",
    "0-sample2",
    "sample2",
  ]);
  const typesOf = ({ obs }) => ["kind", "age", "doublet", "note", "visits"].map((name) => obs[name].dtype);
  expect(typesOf(projected)).toEqual(["category", "int64", "bool", "object", "Int64"]);
  expect(typesOf(merged)).toEqual(["category", "Int64", "boolean", "string", "Int64"]);
  expect(["cluster", "age", "kind", "note"].map((name) => merged.obs[name].values.slice(149, 151))).toEqual([
    [11, null],
    [149, null],
    ["T", null],
    ["n149", null],
  ]);
  expect(projected.var.gene_symbols.values[1]).toBe("G1");
  expect(projected.models).toEqual(merged.models);
  expect(merged.models.at(-1)).toBe("pca");
});

test("a store that Python has added to grows once its root says so, and loses nothing", async () => {
  const stores = [await atlasOf("zarr"), await atlasOf("zarr"), await atlasOf("zarr")];
  const [consolidated, unlisted, stray] = stores;
  const cells = peer("edit_stores.py", ...stores);
  const before = contentsOf(unlisted);
  await expectRefusal(add(unlisted, second), '"obs"', "consolidate_metadata");
  await expectRefusal(embed(unlisted, inThread), "consolidate_metadata");
  expect(contentsOf(unlisted)).toEqual(before);
  await expectRefusal(add(stray, second), '"obs/loose"');

  expect(await verify(consolidated, inThread)).toMatchObject({ damage: [], leftovers: [] });
  const { cellsAdded } = await add(consolidated, second);
  await append(consolidated, [], { ...inThread, refit: true });
  const { columns } = await everythingIn(consolidated);
  expect(columns.doublet).toEqual([...Array(cells).fill(0), ...Array(cellsAdded).fill(Number.NaN)]);
  expect(columns.sample).toEqual([...Array(cells).fill("first"), ...Array(cellsAdded).fill("second")]);
  expect(await verify(consolidated, inThread)).toMatchObject({ damage: [], leftovers: [] });
});

test("anndata and scanpy take the indices as int32, and as int64 once an append has outgrown that", async () => {
  const store = await atlasOf("zarr");
  const expectRead = async (types) =>
    expect(peer("index_types.py", store)).toEqual({ types, counts: (await readAll(store)).rows });
  await expectRead(["int32", "int32"]);
  expect([2 ** 31 - 1, 2 ** 31].map(treeWriter.indexType)).toEqual(["int32", "int64"]);
  const outgrown = vi.spyOn(treeWriter, "indexType").mockReturnValue("int64");
  await add(store, second).finally(() => outgrown.mockRestore());
  await expectRead(["int64", "int64"]);
});
