import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { append, convert, info, normalize, remove, run, undo, verify } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { convertTo } from "../support/converting.js";
import { temporaryFolder, temporaryPath } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";
import { peer } from "./peer.js";

const folder = temporaryFolder();
const at = (name) => join(folder, name);
const genes = range(12).map((gene) => `g${gene}`);
const countsOf = (cells, seed) =>
  range(cells).map((cell) => genes.map((_, gene) => 1 + ((seed * cell * gene + cell) % 7)));
const settings = { ...inThread, minGenes: 0, genes: "all", components: 3 };
const SOURCES = ["a.h5ad", "chunked.h5ad", "v2.zarr", "v3.zarr"];
const ENDINGS = ["zarr", "h5ad"];

/** What anndata makes of the inputs, and what it finds in each output. */
let wanted;
const found = {};
const outputs = {};

/** The rows of a matrix, whatever its form and type. */
const rowsOf = (matrix) => Object.values(matrix.sparse ?? matrix)[0];
const filled = (rows, columns, value) => range(rows).map(() => Array(columns).fill(value));

beforeAll(async () => {
  for (const name of ["grown", "refitted", "undone"]) {
    outputs[name] = temporaryPath("store.zarr");
    await run({ counts: countsOf(30, 3), geneIds: genes }, { ...settings, samples: ["old"], output: outputs[name] });
  }
  wanted = peer("whole_files.py", "write", folder, outputs.grown, outputs.refitted, outputs.undone);
  const add = async (name, ending, inputs, options) => {
    outputs[`${name} ${ending}`] = (await convertTo(`out.${ending}`, inputs, options)).output;
  };
  for (const ending of ENDINGS) {
    for (const source of SOURCES) await add(source, ending, at(source), { blockSize: 100 });
    await add("subset", ending, at("a.h5ad"), { where: "even == true", genes: ["g1", "g4", "g5", "only_raw"] });
    await add("merged", ending, [at("a.h5ad"), at("b.h5ad")], { threads: 2, chunkMegabytes: 0.001 });
  }
  for (const [from, to] of [ENDINGS, ENDINGS.toReversed()]) await add("again", to, outputs[`a.h5ad ${from}`]);
  await add("swapped", "zarr", at("a.h5ad"), { layer: "counts", leaveOut: ["raw", "obsm/wide", "uns"] });
  outputs.run = (
    await run(at("a.h5ad"), { ...settings, where: "even == true", output: temporaryPath("a.zarr") })
  ).output;

  await add("removed", "zarr", [at("a.h5ad"), at("b.h5ad")]);
  await remove(outputs["removed zarr"], { ...inThread, where: "sample == b" });
  await add("appended", "zarr", at("a.h5ad"));
  await append(outputs["appended zarr"], at("b.h5ad"), inThread);
  await append(outputs.grown, at("b.h5ad"), inThread);
  await append(outputs.grown, { counts: countsOf(20, 5), geneIds: genes }, { ...inThread, samples: ["bare"] });
  await append(outputs.refitted, at("b.h5ad"), { ...inThread, refit: true });
  await append(outputs.refitted, [], { ...inThread, refit: true });
  await append(outputs.undone, at("b.h5ad"), inThread);
  await undo(outputs.undone, inThread);

  const all = peer("whole_files.py", "read", ...Object.values(outputs));
  for (const [i, name] of Object.keys(outputs).entries()) found[name] = all[i];
}, 120_000);

describe.each(ENDINGS)("as %s", (ending) => {
  test.each([...SOURCES, "again"])("%s keeps every part, in its form and type", (source) =>
    expect(found[`${source} ${ending}`]).toEqual(wanted.a),
  );

  test("a subset is what anndata cuts out", () => expect(found[`subset ${ending}`]).toEqual(wanted.subset));

  test("a merge is what anndata joins, with what the inputs do not differ in", () => {
    const merged = found[`merged ${ending}`];
    expectMerged(merged);
    const { spatial, ...alike } = wanted.a.uns;
    expect(merged.uns).toEqual({ ...alike, spatial: { ...spatial, ...wanted.b.uns.spatial } });
    expect([merged.varp, Object.keys(merged.varm), Object.keys(merged.raw.varm)]).toEqual([
      {},
      ["measured"],
      ["measured"],
    ]);
  });
});

function expectMerged({ layers, obsm, obsp, raw, rawGenes, cells }) {
  const { merged } = wanted;
  expect([layers, rawGenes, raw.X]).toEqual([merged.layers, merged.rawGenes, merged.raw.X]);
  expect(obsm).toEqual({ ...merged.obsm, proteins: { ...merged.obsm.proteins, index: cells } });
  for (const name of ["touching", "far"]) expect(rowsOf(obsp[name])).toEqual(rowsOf(merged.obsp[name]));
}

test("an append gives what a merge does, and the store's own gene parts gain rows", () => {
  const appended = found["appended zarr"];
  expectMerged(appended);
  expect(appended.uns).toEqual(wanted.a.uns);
  expect(appended.varm.notes).toEqual({ index: [...genes, "extra"], columns: { length: [...range(12), null] } });
  expect(rowsOf(appended.varp.links)).toEqual([
    ...rowsOf(wanted.a.varp.links).map((row) => [...row, 0]),
    Array(13).fill(0),
  ]);
  expect(rowsOf(appended.raw.varm.loadings)).toEqual([...rowsOf(wanted.a.raw.varm.loadings), [null, null]]);
});

test("a removed sample leaves its rows and its image nowhere", () => {
  const { layers, obsp, obsm, uns } = found["removed zarr"];
  expect(rowsOf(layers.scaled)).toEqual(rowsOf(wanted.merged.layers.scaled).slice(0, 70));
  expect([obsp, obsm.peaks, uns]).toEqual([wanted.a.obsp, wanted.a.obsm.peaks, wanted.a.uns]);
});

test("the matrix that a layer replaces becomes a layer, and what is named is left out", () => {
  const { layers, raw, obsm, uns } = found["swapped zarr"];
  expect(Object.keys(layers).sort()).toEqual(["X_original", "by_gene", "scaled"]);
  expect(rowsOf(layers.X_original)).toEqual(rowsOf(wanted.a.layers.counts).map((row) => row.map((count) => count / 2)));
  expect([raw, Object.keys(obsm).sort(), uns]).toEqual([null, ["patches", "peaks", "proteins"], {}]);
});

test("run keeps the input's parts for the cells that it keeps", () => {
  const { layers, obsm, obsp, varm, varp, raw, uns } = found.run;
  const isEven = (_, cell) => cell % 2 === 0;
  for (const [name, layer] of Object.entries(wanted.a.layers))
    expect(rowsOf(layers[name])).toEqual(rowsOf(layer).filter(isEven));
  expect(rowsOf(raw.X)).toEqual(rowsOf(wanted.a.raw.X).filter(isEven));
  expect({ obsm, obsp, varm, varp, uns }).toMatchObject({
    obsm: wanted.subset.obsm,
    obsp: wanted.subset.obsp,
    varm: { ...wanted.a.varm, PCs: expect.anything() },
    varp: wanted.a.varp,
    uns: { ...wanted.a.uns, pca: expect.anything() },
  });
});

describe("a store that Python has added to", () => {
  const widened = (matrix) => rowsOf(matrix).map((row) => [...row, 0]);
  const ofB = (name) => rowsOf(wanted.merged.layers[name]).slice(70);

  test("grows, with missing values where cells have none", () => {
    const [{ layers, obsm, obsp, varm, raw, uns, cells }, { stored }] = [found.grown, wanted];
    expect(layers.scaled).toEqual({
      float32: [...widened(stored.layers.scaled), ...ofB("scaled"), ...filled(20, 13, null)],
    });
    expect(rowsOf(layers.counts)).toEqual([...widened(stored.layers.counts), ...ofB("counts"), ...filled(20, 13, 0)]);
    expect(layers.mine).toEqual({ sparse: { float32: [...widened(stored.layers.mine), ...filled(60, 13, 0)] } });
    expect(rowsOf(raw.X)).toEqual([...filled(30, 13, 0), ...rowsOf(wanted.b.raw.X), ...filled(20, 13, 0)]);
    expect(obsm.proteins).toMatchObject({
      index: cells,
      columns: {
        CD8: [...range(30), ...Array(60).fill(null)],
        n: [...Array(30).fill(null), ...range(40), ...Array(20).fill(null)],
      },
    });
    const padded = (matrix, before, after) =>
      rowsOf(matrix).map((row) => [...Array(before).fill(0), ...row, ...Array(after).fill(0)]);
    expect(rowsOf(obsp.touching)).toEqual([
      ...padded(stored.obsp.touching, 0, 60),
      ...padded(wanted.b.obsp.touching, 30, 20),
      ...filled(20, 90, 0),
    ]);
    expect([varm.notes.columns.is_known, uns.table]).toEqual([
      [...stored.varm.notes.columns.is_known, null],
      stored.uns.table,
    ]);
  });

  test("says what each layer holds, and who lacks it", async () =>
    expect((await info(outputs.grown)).layerContents).toEqual({
      counts: { holds: "counts", missingIn: ["bare"] },
      scaled: { holds: "normalized", missingIn: ["bare"] },
      mine: { holds: "normalized", missingIn: ["b", "bare"] },
      by_gene: { holds: "normalized", logBase: Math.E, missingIn: ["old", "bare"] },
      raw: { holds: "normalized", missingIn: ["old", "bare"] },
    }));

  test("keeps its parts through refits", () => {
    const { layers, obsm, varp, varm, cells } = found.refitted;
    expect(rowsOf(layers.counts).slice(30)).toEqual(ofB("counts"));
    expect(obsm.proteins).toMatchObject({ index: cells, columns: { CD8: [...range(30), ...Array(40).fill(null)] } });
    expect([rowsOf(varp.links).length, varm.notes.index.length, cells.length]).toEqual([13, 13, 70]);
  });

  test("is as it was after an undo", () => {
    const { layers, obsm, obsp, varm, varp, raw } = found.undone;
    expect([rowsOf(layers.mine).length, raw, Object.keys(obsp), Object.keys(varp)]).toEqual([
      30,
      null,
      ["touching"],
      ["links"],
    ]);
    expect([obsm.proteins, varm.notes]).toEqual([wanted.stored.obsm.proteins, wanted.stored.varm.notes]);
  });
});

test("a store whose values Python has logged or scaled takes no more of the former ones, nor does its copy", async () => {
  const [early, late] = [simulate({ seed: 1 }), simulate({ seed: 2 })];
  const [counts, scaled] = [at("counts.zarr"), at("scaled.zarr")];
  await run(early, { ...settings, samples: ["early"], output: counts });
  await normalize("log", early, { ...inThread, samples: ["early"], output: scaled });
  peer("whole_files.py", "replace", counts, scaled);
  expect((await verify(counts, inThread)).damage).toEqual([]);
  const { output: copy } = await convertTo("copy.zarr", `${counts}.h5ad`);
  for (const store of [counts, `${counts}.h5ad`, copy]) {
    await expectRefusal(convertTo("both.zarr", [store, late]), /look like counts, but .* look logged/);
    if (store.endsWith(".zarr")) await expectRefusal(append(store, late, inThread), /counts, but .* look logged/);
  }
  await expectRefusal(append(scaled, late, inThread), /after the store's models/);
});

test("what a change has replaced of Python's is no leftover", async () => {
  const { output } = await run(simulate({ seed: 1 }), { ...settings, samples: ["early"], output: at("once.zarr") });
  peer("whole_files.py", "add", output);
  await append(output, simulate({ seed: 2 }), inThread);
  expect(await verify(output, inThread)).toMatchObject({ damage: [], leftovers: [] });
});

test("every store passes verify", async () => {
  for (const store of Object.values(outputs).filter((path) => path.endsWith(".zarr")))
    expect(await verify(store, inThread)).toMatchObject({ damage: [], leftovers: [] });
});

test("Arrow stops at what it cannot hold, unless that is left out", async () => {
  await expectRefusal(
    convertTo("a.arrow", at("a.h5ad")),
    '"raw"',
    '"obsm/proteins"',
    '"varp/r"',
    '"uns/ranks"',
    "`leaveOut`",
  );
  await expectRefusal(convertTo("a.feather", at("a.h5ad")), '"layers/counts"', '"obsp/far"');
  const { output } = await convertTo("a.arrow", at("a.h5ad"), { leaveOut: ["raw", "obsm", "varm", "varp", "uns"] });
  await convert(output, { ...inThread, output: at("back.h5ad") });
  const [back] = peer("whole_files.py", "read", at("back.h5ad"));
  for (const group of ["layers", "obsp"])
    for (const [name, matrix] of Object.entries(wanted.a[group]))
      expect(rowsOf(back[group][name])).toEqual(rowsOf(matrix));
});
