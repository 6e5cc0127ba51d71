import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { run, runProjection } from "../../src/index.ts";
import { editFile, temporaryFolder, temporaryPath } from "../support/files.js";
import { range } from "../support/matrices.js";
import { mapValues } from "../support/oracle.js";
import { expectRefusal, readAll, readArray } from "../support/reading.js";
import { peer } from "./peer.js";

const folder = temporaryFolder();
const { counts, names } = peer("write_inputs.py", folder);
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
