import { existsSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  append,
  convert,
  de,
  embed,
  info,
  normalize,
  pseudobulk,
  remove,
  run,
  runProjection,
  verify,
} from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { inThread } from "../support/atlas.js";
import { cellbrook } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { convertTo } from "../support/converting.js";
import { contentsOf, temporaryPath, writeFiles } from "../support/files.js";
import { graphIn, ring, writeLayered } from "../support/layered.js";
import { pickCells, pickGenes, range, simulate, writeMatrixMarket } from "../support/matrices.js";
import { mapValues } from "../support/oracle.js";
import { expectRefusal, readAll } from "../support/reading.js";
import { dense, sparse, transposed, writeH5ad, writeHdf5 } from "../support/trees.js";

const [first, second] = [simulate({ seed: 1 }), simulate({ seed: 2 })];
const [a, b] = [await writeLayered(first), await writeLayered(second)];
const cellCount = first.counts.length;
const settings = { ...inThread, minGenes: 0, genes: 40, components: 3 };
const layerIn = async (path, layer) => (await readAll(path, { layer })).rows;
const doubled = (rows) => mapValues(rows, (count) => 2 * count);
const zeros = (rows) => mapValues(rows, () => 0);
const clean = { damage: [], leftovers: [] };

describe.each(["zarr", "arrow"])("in %s", (kind) => {
  const newStore = () => temporaryPath(`store.${kind}`);

  test("layers follow the cells through run, append, refit and remove", async () => {
    const { output: store } = await run(a, { ...settings, samples: ["a"], output: newStore() });
    await append(store, simulate({ seed: 3 }), { ...inThread, samples: ["bare"] });
    const { changes } = await append(store, b, { ...inThread, samples: ["b"], refit: true });
    expect(changes.written).toContain("layers/doubled");
    expect(await layerIn(store, "doubled")).toEqual(
      doubled([...first.counts, ...zeros(first.counts), ...second.counts]),
    );
    expect((await info(store)).layerContents.doubled).toEqual({ holds: "counts", missingIn: ["bare"] });
    expect(await verify(store, inThread)).toMatchObject(clean);
    const summing = { ...inThread, layer: "doubled", by: "sample", output: temporaryPath("sums.tsv") };
    await expectRefusal(pseudobulk(store, summing), '"bare" came without layers/doubled');
    const testing = { ...inThread, layer: "doubled", group: "sample", output: temporaryPath("de") };
    await expectRefusal(de("t", store, testing), '"bare" came without');
    expect((await pseudobulk(store, { ...summing, where: "sample != bare" })).cells).toBe(2);

    await remove(store, { ...inThread, where: "sample in a,bare" });
    expect(await layerIn(store, "by_gene")).toEqual(second.counts);
    expect(await graphIn(store, "ring")).toEqual(ring(cellCount));
    expect((await info(store)).layerContents.doubled).toEqual({ holds: "counts" });
    expect(await verify(store, inThread)).toMatchObject(clean);
  });

  test("a subset cuts a graph at both ends, whatever the blocks and threads", async () => {
    const kept = range(cellCount).filter((cell) => cell % 5 !== 1);
    const [cells, links] = [kept.map((cell) => first.barcodes[cell]), ring(cellCount)];
    const { output } = await convert(a, { ...inThread, cells, blockSize: 50, output: newStore() });
    expect(await graphIn(output, "ring")).toEqual(kept.map((from) => kept.map((to) => links[from][to])));
    expect(await layerIn(output, "doubled")).toEqual(doubled(pickCells(first, kept).counts));
    const other = await convert(a, { threads: 2, cells, blockSize: 50, output: newStore() });
    expect(contentsOf(other.output)).toEqual(contentsOf(output));
  });

  test("cellbrook's own graph is cut by a subset, and left to a new analysis or a merge", async () => {
    const { output: store } = await run(first, { ...settings, output: newStore() });
    await embed(store, inThread);
    const cells = first.barcodes.slice(0, 50);
    const { output } = await convert(store, { ...inThread, cells, output: newStore() });
    const whole = await graphIn(store, "distances");
    expect(await graphIn(output, "distances")).toEqual(whole.slice(0, 50).map((row) => row.slice(0, 50)));
    for (const made of [
      await run(store, { ...settings, output: newStore() }),
      await convertTo(`two.${kind}`, [store, output]),
    ])
      expect([(await info(made.output)).otherParts, made.notices.join()]).toEqual([
        [],
        expect.stringContaining("obsp/distances"),
      ]);
  });

  test("verify finds a layer's lost file", async () => {
    const { output } = await convert(a, { ...inThread, output: newStore() });
    const file = kind === "zarr" ? "layers/doubled/indices/c.0" : "layer-0/1-000000.arrow";
    rmSync(join(output, file));
    expect((await verify(output, inThread)).damage).toMatchObject([{ file }]);
  });
});

test("an append adds to a layer without writing its earlier chunks again", async () => {
  const { output } = await convertTo("store.zarr", a, { samples: ["a"], chunkMegabytes: 0.001 });
  const chunk = () => readFileSync(join(output, "layers/halved/c.0.0"));
  const before = chunk();
  await append(output, b, { ...inThread, samples: ["b"] });
  await append(output, simulate({ seed: 3 }), { ...inThread, samples: ["c"] });
  expect([chunk(), existsSync(join(output, "layers/halved/0.0"))]).toEqual([before, false]);
  expect((await layerIn(output, "halved")).at(-1).every(Number.isNaN)).toBe(true);
});

test("parts that span several ranges and chunks are cut like the matrix", async () => {
  const counts = range(1500).map((cell) => range(400).map((gene) => (cell * gene + cell) % 11));
  const barcodes = range(1500).map((cell) => `c${cell}`);
  const input = await writeLayered({ counts, barcodes, geneIds: range(400).map((gene) => `g${gene}`) });
  const [kept, links] = [range(1500).filter((cell) => cell % 7 !== 2), ring(1500)];
  const options = { cells: kept.map((cell) => barcodes[cell]), genes: ["g1", "g7", "g399"], chunkMegabytes: 0.001 };
  const wanted = kept.map((cell) => [1, 7, 399].map((gene) => counts[cell][gene]));
  for (const ending of ["zarr", "h5ad", "arrow"]) {
    const { output } = await convertTo(`subset.${ending}`, input, options);
    expect([await layerIn(output, "doubled"), await layerIn(output, "by_gene")]).toEqual([doubled(wanted), wanted]);
    expect(await layerIn(output, "halved")).toEqual(mapValues(wanted, (count) => 0 - count / 2));
    expect(String(await graphIn(output, "ring"))).toBe(String(kept.map((from) => kept.map((to) => links[from][to]))));
  }
});

test("a dense layer of integers is widened to hold the new cells' missing values", async () => {
  const whole = dense(first.counts, { values: Int32Array.from(first.counts.flat()) });
  const { output } = await convertTo("store.zarr", await writeLayered(first, { layers: { whole } }), {
    samples: ["a"],
  });
  await append(output, second, inThread);
  expect(await layerIn(output, "whole")).toEqual([...first.counts, ...mapValues(second.counts, () => Number.NaN)]);
});

test("project and normalize keep the layers, on the genes that they write", async () => {
  const { output: onto } = await run(first, { ...settings, output: temporaryPath("atlas.zarr") });
  const projected = await runProjection(b, { ...inThread, onto, output: temporaryPath("q.zarr") });
  expect(await layerIn(projected.output, "doubled")).toEqual(doubled(second.counts));

  const { output } = await normalize("log", a, {
    ...inThread,
    genes: 10,
    samples: ["a"],
    output: temporaryPath("n.zarr"),
  });
  const reversed = pickGenes(second, range(second.geneIds.length).reverse());
  await append(output, await writeLayered(reversed), { ...inThread, samples: ["b"] });
  const { rows, source } = await readAll(output, { layer: "by_gene" });
  const kept = source.genes.ids.map((id) => first.geneIds.indexOf(id));
  expect(rows).toEqual(pickGenes({ counts: [...first.counts, ...second.counts] }, kept).counts);
  const again = await run(output, { ...settings, genes: "all", layer: "by_gene", output: temporaryPath("r.zarr") });
  expect((await info(again.output)).layerContents.X_original).toMatchObject({ holds: "normalized", logBase: Math.E });
});

test("the layers of a loom file and of a Matrix Market folder are kept, and loom's graphs", async () => {
  const counts = [
    [1, 0],
    [0, 2],
    [3, 4],
  ];
  const links = { a: Int32Array.of(2, 0), b: Int32Array.of(1, 2), w: Float32Array.of(0.5, 2) };
  const loom = await writeHdf5({
    matrix: dense(transposed(counts)),
    layers: { spliced: dense(transposed(doubled(counts))) },
    row_attrs: { Gene: ["A", "B"] },
    col_attrs: { CellID: ["x", "y", "z"] },
    col_graphs: { knn: links },
  });
  const { output } = await convertTo("loom.zarr", loom);
  expect([await layerIn(output, "spliced"), await graphIn(output, "knn")]).toEqual([
    doubled(counts),
    [
      [0, 0, 2],
      [0, 0, 0],
      [0, 0.5, 0],
    ],
  ]);

  const folder = writeFiles({
    "matrix.mtx": "%%MatrixMarket matrix coordinate integer general\n2 3 1\n1 1 5\n",
    "spliced.mtx": "%%MatrixMarket matrix coordinate integer general\n2 3 1\n2 3 7\n",
    "genes.tsv": "A\nB\n",
    "barcodes.tsv": "x\ny\nz\n",
  });
  expect(await layerIn((await convertTo("solo.zarr", folder)).output, "spliced")).toEqual([
    [0, 0],
    [0, 0],
    [0, 7],
  ]);
});

test("a part that a format lacks, a damaged one and a misspelt one are named", async () => {
  expect((await convertTo("a.csv", a)).notices.join()).toMatch(/CSV cannot hold "layers\/by_gene".*"obsp\/ring"/);
  const output = temporaryPath("a.feather");
  await expectRefusal(convert(a, { ...inThread, output }), output, '"layers/halved"', "`leaveOut`");
  expect(contentsOf(dirname(output))).toEqual({});
  await expectRefusal(
    convert(a, { ...inThread, output, leaveOut: ["layers/halfed"] }),
    '"layers/halfed"',
    '"layers/halved"',
  );
  expect(cellbrook(["convert", a, "-o", output, "--leave-out", "layers,obsp/ring", "--threads", 1]).status).toBe(0);

  const short = await writeLayered(first, { obsp: { ring: sparse(ring(5), "csr") } });
  await expectRefusal(convertTo("a.zarr", short), short, "obsp/ring has the shape [5,5]", "`leaveOut`");
  expect((await convertTo("a.zarr", short, { leaveOut: ["obsp"] })).cells).toBe(cellCount);
});

describe("scanpy's entries beside an analysis", () => {
  const extrasIn = async (path) => (await openPath(path, {})).cells.readExtras();
  const coloured = (matrix, levels, members) =>
    writeH5ad(matrix, {
      X: sparse(matrix.counts, "csr"),
      obs: {
        attributes: { "column-order": ["type"] },
        _index: matrix.barcodes,
        type: { codes: Int32Array.from(matrix.barcodes, (_, cell) => cell % levels.length), categories: levels },
      },
      uns: { type_colors: levels.map((level) => `colour of ${level}`), pca: { variance: Float64Array.of(3, 2) } },
      ...members,
    });

  test("colours stay with their levels through run, append and remove", async () => {
    const colours = async () => (await extrasIn(output)).saved.get("type_colors").values;
    const options = { ...settings, samples: ["a"], where: "type != A", output: temporaryPath("a.zarr") };
    const { output } = await run(await coloured(first, ["A", "B", "C"]), options);
    expect(await colours()).toEqual(["colour of B", "colour of C"]);
    await append(output, await coloured(second, ["C", "D"]), { ...inThread, samples: ["b"] });
    await remove(output, { ...inThread, where: "type == B" });
    expect(await colours()).toEqual(["colour of C"]);
  });

  test("its loadings and variances are kept beside those of run, once", async () => {
    const PCs = first.geneIds.map((_, gene) => [gene, -gene - 1]);
    const file = await coloured(first, ["A"], { varm: { PCs: dense(PCs) } });
    const { output: once } = await run(file, { ...settings, output: temporaryPath("a.zarr") });
    const { output } = await run(once, { ...settings, output: temporaryPath("b.zarr") });
    const { geneMatrices, saved } = await extrasIn(output);
    expect([...geneMatrices.keys()].sort()).toEqual(["PCs", "PCs_input"]);
    expect([...geneMatrices.get("PCs_input").values]).toEqual(PCs.flat());
    expect([...saved.get("pca_input/variance").values]).toEqual([3, 2]);
  });
});

test("info lists the layers with what they hold, and the other parts", async () => {
  const { output } = await convertTo("both.zarr", [a, second], { samples: ["a", "b"] });
  expect(cellbrook(["info", output]).stdout).toMatch(/doubled \(counts; missing in "b"\).*Other parts +obsp\/ring/s);
  expect((await info(output, { layer: "doubled" })).notices.join()).toMatch(/ no values for cells of "b"/);
});

describe("values on different scales", () => {
  const valued = (matrix, change) => ({
    ...matrix,
    counts: matrix.counts.map((row) => row.map((x) => change(x, row))),
  });
  const logged = (matrix) => valued(matrix, Math.log1p);
  const perMillion = (matrix) => valued(matrix, (count, row) => (1e6 * count) / row.reduce((sum, x) => sum + x));
  const centred = (matrix) => valued(matrix, (count) => count - 1.5);
  const estimated = (matrix) => valued(matrix, (count) => 20.5 * count);
  const same = (matrix) => matrix;
  const perThousand = (matrix) => valued(perMillion(matrix), (value) => value / 1000);
  const fewerGenes = (matrix) => pickGenes(perMillion(matrix), range(matrix.geneIds.length).slice(10));
  const inBits = (matrix) => valued(perMillion(matrix), (value) => Math.log2(1 + value));

  test.each([
    ["logged and counts", logged, same, /look like counts, but .* look logged/],
    ["counts and logged", same, logged, /look logged, but .* look like counts/],
    ["counts and normalized", same, perMillion, /normalized but not logged/],
    ["normalized and logged", perMillion, logged, /normalized but not logged/],
    ["counts and normalized values of fewer genes", same, fewerGenes, /normalized but not logged/],
    [
      "two totals",
      perThousand,
      perMillion,
      /scaled to 1000000 in each cell, but .* scaled to 1000 in.* made in the same way/,
    ],
    ["logarithms of two totals", (m) => logged(perThousand(m)), (m) => logged(perMillion(m)), /scaled to 1000000 in/],
    ["logarithms of two unrecorded bases", logged, inBits, /base 2, but .* base 2.718/],
    ["logged and scaled", logged, centred, /look scaled/],
  ])("%s meet in no merge and no append, unless that is allowed", async (_, early, late, message) => {
    const inputs = [early(first), late(second)];
    await expectRefusal(convertTo("mixed.zarr", inputs), message, "`allowLogged: true`");
    expect((await convertTo("mixed.h5ad", inputs, { allowLogged: true })).cells).toBe(2 * cellCount);
    for (const kind of ["zarr", "arrow"]) {
      const { output } = await convertTo(`store.${kind}`, inputs[0], { samples: ["early"] });
      const before = contentsOf(dirname(output));
      await expectRefusal(append(output, inputs[1], inThread), message, "`allowLogged: true`");
      expect(contentsOf(dirname(output))).toEqual(before);
      expect((await append(output, inputs[1], { ...inThread, allowLogged: true })).cellsAdded).toBe(cellCount);
    }
  });

  test.each([
    ["logged", logged, logged],
    ["normalized", perMillion, perMillion],
    ["normalized to each sample's median", perThousand, (m) => valued(perThousand(m), (value) => 1.7 * value)],
    ["whole and estimated counts", same, estimated],
  ])("%s values join without a word", async (_, early, late) => {
    expect((await convertTo("both.zarr", [early(first), late(second)])).notices).toEqual([]);
    const { output } = await convertTo("store.zarr", early(first), { samples: ["early"] });
    expect((await append(output, late(second), inThread)).cellsAdded).toBe(cellCount);
  });

  test("normalized values join no run, no analysed store and no means", async () => {
    const [inputs, output] = [[first, perMillion(second)], temporaryPath("atlas.zarr")];
    await expectRefusal(run(inputs, { ...settings, output }), /normalized but not logged/);
    await expectRefusal(pseudobulk(inputs, { ...inThread, by: "sample", mean: true, output }), /normalized but not/);
    await run(first, { ...settings, samples: ["counts"], output });
    await expectRefusal(append(output, inputs[1], inThread), /normalized but not logged/);
  });

  test("a store that has lost the models of its logged values takes more of those, and no counts", async () => {
    const { output: own } = await normalize("log", first, { ...inThread, output: temporaryPath("own.zarr") });
    const { output } = await convertTo("both.zarr", [own, logged(second)], { samples: ["own", "other"] });
    await expectRefusal(append(output, simulate({ seed: 3 }), inThread), /look like counts, but .* look logged/);
    expect((await append(output, logged(simulate({ seed: 3 })), inThread)).cellsAdded).toBe(cellCount);
  });

  test("the remedy is not a layer that another input lacks", async () => {
    const withCounts = (matrix) =>
      writeH5ad(matrix, { X: sparse(logged(matrix).counts, "csr"), layers: { counts: sparse(matrix.counts, "csr") } });
    const own = await withCounts(first);
    await expectRefusal(convertTo("both.zarr", [own, second]), /convert .* on its own first, and there choose raw/);
    const { output } = await convertTo("store.zarr", second, { samples: ["early"] });
    await expectRefusal(append(output, own, inThread), /; for .*, choose raw counts with `layer`/);
  });

  test("scanpy's gene totals are not replaced by sums of logged values", async () => {
    const totals = range(first.geneIds.length);
    const file = await writeH5ad(first, {
      X: sparse(logged(first).counts, "csr"),
      var: {
        attributes: { "column-order": ["total_counts"] },
        _index: first.geneIds,
        total_counts: Float64Array.from(totals),
      },
    });
    const { output: store } = await convertTo("store.zarr", file);
    const { output } = await convertTo("half.zarr", store, { share: 0.5 });
    expect((await everythingIn(output)).geneColumns.total_counts.values).toEqual(totals);
  });

  test("logarithms must have one base", async () => {
    const normalized = async (matrix, options) =>
      (
        await normalize("downsample", writeMatrixMarket(matrix), {
          ...inThread,
          ...options,
          output: temporaryPath("n.zarr"),
        })
      ).output;
    const natural = (await normalize("log", second, { ...inThread, output: temporaryPath("e.zarr") })).output;
    await expectRefusal(
      convertTo("both.zarr", [await normalized(first, { log2: true, depth: 30 }), natural]),
      /base 2.718.*base 2,/,
    );
  });

  test.each(["layers", "raw"])("nor do they meet in %s", async (group) => {
    const write = (matrix, values) => {
      const X = sparse(values.counts, "csr");
      const part = group === "raw" ? { X, var: { _index: matrix.geneIds } } : { extra: X };
      return writeH5ad(matrix, { X: sparse(matrix.counts, "csr"), [group]: part });
    };
    const [ofCounts, ofLogs] = [await write(first, first), await write(second, logged(second))];
    const samples = ["early", "late"];
    await expectRefusal(convertTo("both.zarr", [ofCounts, ofLogs], { samples }), `values in ${group}`, "`leaveOut`");
    for (const [early, late] of [
      [ofCounts, ofLogs],
      [ofLogs, ofCounts],
    ]) {
      const { output } = await convertTo("store.zarr", early, { samples: ["early"] });
      await expectRefusal(append(output, late, { ...inThread, samples: ["late"] }), `values in ${group}`);
      await append(output, late, { ...inThread, samples: ["late"], allowLogged: true });
      expect(Object.values((await info(output)).layerContents)).toEqual([{ holds: "unknown" }]);
    }
  });
});
