import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parquetReadObjects } from "hyparquet";
import { beforeAll, describe, expect, test } from "vitest";
import { convert, info, loadAnalysis, run, runProjection } from "../../src/index.ts";
import { readNumbers } from "../../src/store/arrays/reader.ts";
import { Hdf5Writer } from "../../src/store/hdf5/hdf5-writer.ts";
import { openHdf5Tree } from "../../src/store/hdf5/tree.ts";
import { everythingIn } from "../support/contents.js";
import { convertTo } from "../support/converting.js";
import { contentsOf, temporaryPath, writeFiles } from "../support/files.js";
import { fromCounts, pickCells, pickGenes, range, simulate, writeMatrixMarket } from "../support/matrices.js";
import { expectRefusal, readArray } from "../support/reading.js";

const first = { counts: [[1, 2, 0]], geneIds: ["a", "b", "c"], barcodes: ["AAA-1"], columns: { age: [30] } };
const second = { counts: [[5, 0.5, -7]], geneIds: ["d", "c", "b"], barcodes: ["AAA-1"] };

describe("merging", () => {
  test("the union aligns genes by name, and records who measured what", async () => {
    const { output, notices } = await convertTo("all.zarr", [first, second], {
      samples: ["P1", "P2"],
      allowLogged: true,
    });
    expect(await everythingIn(output)).toMatchObject({
      rows: [
        [1, 2, 0, 0],
        [0, -7, 0.5, 5],
      ],
      names: ["AAA-1-P1", "AAA-1-P2"],
      columns: { sample: ["P1", "P2"], barcode: ["AAA-1", "AAA-1"], age: [30, Number.NaN] },
      geneMatrices: { measured: { width: 2, values: Uint8Array.of(1, 0, 1, 1, 1, 1, 0, 1) } },
    });
    expect(notices[0]).toMatch(/4 in all, and as few as 3 in one/);
  });

  test("the intersection keeps the genes that every input lists", async () => {
    const { rows, genes } = await everythingIn([first, second], { join: "intersection" });
    expect([genes.ids, ...rows]).toEqual([
      ["b", "c"],
      [2, 0],
      [-7, 0.5],
    ]);
    await expectRefusal(
      everythingIn([first, fromCounts([[1]])], { join: "intersection" }),
      /no gene is in every input/,
    );
  });

  test("names that R and scanpy made unique are the same genes", async () => {
    const [python, r] = [
      ["TBCE", "TBCE-1", "HLA-A"],
      ["HLA.A", "TBCE.1", "TBCE"],
    ].map((geneIds) => ({ counts: [[1, 2, 3]], geneIds }));
    expect((await everythingIn([python, r])).rows).toEqual([
      [1, 2, 3],
      [3, 2, 1],
    ]);
  });

  test("inputs that do not belong together get a warning", async () => {
    const { notices } = await convertTo("all.zarr", [first, fromCounts([[5, 2]])]);
    expect(notices.join()).toMatch(/Warning: .* shares no gene/);
  });

  test("symbols match only where one side has no ids, with a notice", async () => {
    const withIds = { counts: [[1, 2]], geneIds: ["ENSG00000000001.4", "ENSG00000000002"], geneSymbols: ["A", "B"] };
    const otherIds = { counts: [[3, 4]], geneIds: ["ENSG00000000001", "ENSG00000000003"], geneSymbols: ["A", "B"] };
    const { output, notices } = await convertTo("all.h5ad", [
      { counts: [[5, 6]], geneIds: ["B", "A"] },
      withIds,
      otherIds,
    ]);
    const { rows, genes } = await everythingIn(output);
    expect(genes.ids).toEqual(["ENSG00000000002", "ENSG00000000001.4", "ENSG00000000003"]);
    expect(rows).toEqual([
      [5, 6, 0],
      [2, 1, 0],
      [0, 3, 4],
    ]);
    expect(notices.join()).toMatch(/2 by symbol.*1 by unversioned id/);
  });
});

test.each(["zarr", "h5ad"])("%s keeps repeated names, every feature type and any column", async (ending) => {
  const names = ["../up", "a/b", "Age", "age", "_index", "."];
  const matrix = {
    counts: [
      [1, 2, 3],
      [4, 5, 6],
    ],
    geneIds: ["CD4", "CD4", "CD4"],
    featureTypes: ["Gene Expression", "Antibody Capture", "Gene Expression"],
    barcodes: ["x", "x"],
    columns: Object.fromEntries(names.map((name, i) => [name, [i, i]])),
  };
  const { output, notices } = await convertTo(`out.${ending}`, matrix);
  const found = await everythingIn(output);
  expect(found).toMatchObject({
    rows: matrix.counts,
    names: ["x", "x#2"],
    genes: { ids: matrix.geneIds, featureTypes: matrix.featureTypes },
  });
  expect(Object.values(found.columns).slice(1)).toEqual([["x", "x"], ...names.map((_, i) => [i, i])]);
  expect(notices.join()).toMatch(/"\.\.\/up" is stored as "\.\._up"/);
  expect(readdirSync(dirname(output))).toEqual([`out.${ending}`]);
});

test("h5ad holds names of any length and script, and refuses a zero byte", async () => {
  const geneIds = range(6_000).map(
    (gene) => `${gene}${["", "é", "x".repeat(gene % 50), "細胞".repeat(gene % 9)][gene % 4]}`,
  );
  geneIds[9] = "é".repeat(70_000);
  const matrix = { counts: [geneIds.map(() => 1)], geneIds, barcodes: ["a"] };
  expect((await everythingIn((await convertTo("a.h5ad", matrix)).output)).genes.ids).toEqual(geneIds);
  for (const names of [{ barcodes: ["a\0b"] }, { geneIds: geneIds.with(5, "a\0b") }])
    await expectRefusal(convertTo("b.h5ad", { ...matrix, ...names }), /b\.h5ad.*zero byte.*write a Zarr store/);
});

test("h5ad has the same bytes with any threads, and the cells of a store with any blocks", async () => {
  const inputs = range(4).map((seed) => ({
    ...simulate({ seed }),
    columns: { note: range(120).map((i) => `${seed} ${i}`) },
  }));
  const settings = { minGenes: 0, genes: 40, components: 3, where: "total_counts > 60" };
  const store = (await run(inputs, { ...settings, threads: 1, output: temporaryPath("a.zarr") })).output;
  const files = [];
  for (const pace of [{ threads: 1 }, { threads: 3 }, { threads: 1, blockSize: 100 }])
    files.push((await run(inputs, { ...settings, ...pace, output: temporaryPath("a.h5ad") })).output);
  expect(readFileSync(files[0]).equals(readFileSync(files[1]))).toBe(true);
  const [{ rows, names, columns }, found] = [await everythingIn(store), await everythingIn(files[2])];
  expect(found).toMatchObject({ rows, names, columns });
});

test("offsets past 2^32 are written whole", async () => {
  const [path, offsets] = [temporaryPath("offsets.h5"), Float64Array.of(0, 2 ** 31, 2 ** 32 + 5, 2 ** 52 + 1, -3)];
  const file = new Hdf5Writer(path, path);
  file.array("indptr", "int64", [offsets.length], offsets, {});
  file.finish({});
  file.close();
  const tree = await openHdf5Tree(path, path);
  expect(await readNumbers((await tree.node("indptr")).array)).toEqual(offsets);
  tree.close();
});

describe("an analysed store", () => {
  const types = range(120).map((cell) => ["B", "=T", "other"][cell % 3]);
  const matrix = { ...simulate(), columns: { type: types } };
  const settings = { minGenes: 0, genes: 40, components: 3, threads: 1 };
  const where = ["type != other", "total_counts > 60"];
  const totalOf = (cell) => matrix.counts[cell].reduce((sum, count) => sum + count);
  const kept = range(120).filter((cell) => types[cell] !== "other" && totalOf(cell) > 60);
  let atlas;
  let whole;
  beforeAll(async () => {
    atlas = (await run(matrix, { ...settings, where, output: temporaryPath("atlas.zarr") })).output;
    whole = await everythingIn(atlas);
  });

  test("made with conditions equals one made of those cells, in any format", async () => {
    const subset = { ...pickCells(matrix, kept), columns: { type: kept.map((cell) => types[cell]) } };
    const { output } = await run(subset, { ...settings, output: temporaryPath("subset.h5ad") });
    const { rows, scores, geneMatrices } = whole;
    expect(kept.length).toBeLessThan(80);
    expect(await everythingIn(output)).toMatchObject({ rows, scores, geneMatrices });
  });

  test("passes on to projected cells its conditions on QC metrics alone", async () => {
    const project = (options) =>
      runProjection(matrix, { onto: atlas, output: temporaryPath("q.zarr"), threads: 1, ...options });
    expect((await project()).cells).toBe(range(120).filter((cell) => totalOf(cell) > 60).length);
    expect((await project({ where: ["total_counts > 0", "type == B"] })).cells).toBe(40);
  });

  test("keeps everything as h5ad, and holds no path", async () => {
    const moved = temporaryPath("moved.zarr");
    cpSync(atlas, moved, { recursive: true });
    const { output, notices } = await convertTo("atlas.h5ad", moved);
    expect(await everythingIn(output)).toEqual(whole);
    expect(await loadAnalysis(output)).toEqual(await loadAnalysis(atlas));
    expect((await info(output)).history.map(({ command }) => command)).toEqual(["run", "convert"]);
    expect(readFileSync(output).includes(dirname(moved))).toBe(false);
    expect(notices).toEqual([]);
  });

  test("is subset with its scores and loadings", async () => {
    const genes = [3, 10, 50];
    const options = { where: "type == B", genes: genes.map((gene) => matrix.geneSymbols[gene]), blockSize: 100 };
    const found = await everythingIn((await convertTo("b.zarr", atlas, options)).output);
    const isB = (_, cell) => whole.columns.type[cell] === "B";
    expect(found.rows).toEqual(pickGenes({ counts: whole.rows.filter(isB) }, genes).counts);
    expect(found.scores).toEqual(whole.scores.filter(isB));
    expect([...found.geneMatrices.PCs.values]).toEqual(
      genes.flatMap((gene) => [...whole.geneMatrices.PCs.values.slice(3 * gene, 3 * gene + 3)]),
    );
    expect(found.geneColumns.total_counts.values).toEqual(
      genes.map((gene) => whole.rows.filter(isB).reduce((sum, row) => sum + row[gene], 0)),
    );
  });

  test("is subset by a list of cells, in its own order", async () => {
    const { output, cellsRead } = await convertTo("listed.zarr", atlas, { cells: [whole.names[9], whole.names[2]] });
    expect(await everythingIn(output)).toMatchObject({
      names: [whole.names[2], whole.names[9]],
      scores: [whole.scores[2], whole.scores[9]],
    });
    expect(cellsRead).toBe(kept.length);
  });

  test("merges with its projections, and says what other inputs cost it", async () => {
    const query = await runProjection(simulate({ seed: 2 }), {
      onto: atlas,
      output: temporaryPath("q.zarr"),
      threads: 1,
    });
    const { output } = await convertTo("both.zarr", [atlas, query.output]);
    expect(await readArray(output, "obsm/X_pca")).toEqual([
      ...whole.scores,
      ...(await readArray(query.output, "obsm/X_pca")),
    ]);
    expect(await loadAnalysis(output)).toEqual(await loadAnalysis(atlas));
    const mixed = await convertTo("mixed.zarr", [atlas, matrix]);
    expect(mixed.notices.join()).toMatch(/not every input has "X_pca".*left out the models/);
    expect(await readArray(mixed.output, "obsm/X_pca")).toEqual([
      ...whole.scores,
      ...matrix.counts.map(() => Array(3).fill(Number.NaN)),
    ]);
  });

  test("says what a 10x folder cannot hold", async () =>
    expect((await convertTo("folder", atlas)).notices).toEqual([
      expect.stringMatching(/cannot hold the cell columns "sample", "type".*"X_pca".*"PCs".*the models/),
    ]));

  test("exports its cells as Parquet and CSV", async () => {
    const file = new Uint8Array(readFileSync((await convertTo("cells.parquet", atlas)).output)).buffer;
    const cells = await parquetReadObjects({ file });
    expect(cells.map(({ X_pca_1, X_pca_2, X_pca_3 }) => [X_pca_1, X_pca_2, X_pca_3])).toEqual(whole.scores);
    expect(cells.map(({ cell, type }) => [cell, type])).toEqual(
      kept.map((cell) => [matrix.barcodes[cell], types[cell]]),
    );
    const { output } = await convertTo("cells.csv", atlas, { format: "cells-csv" });
    const spell = (fields) => fields.join().replace("=T", "'=T");
    expect(readFileSync(output, "utf8").split("\n")).toEqual(
      [Object.keys(cells[0]), ...cells.map(Object.values), []].map(spell),
    );
  });
});

test("genes can be named by symbol, and AnnData still keeps their ids", async () => {
  const matrix = { counts: [[1, 2]], geneIds: ["id1", "id2"], geneSymbols: ["A", "A"] };
  const written = async (name) => (await convertTo(name, matrix, { geneNames: "symbols" })).output;
  expect(readFileSync(await written("out.csv"), "utf8")).toBe("cell,A,A\n0,1,2\n");
  const store = await written("out.zarr");
  expect(await readArray(store, "var/_index")).toEqual(["A", "A-1"]);
  expect(await everythingIn(store)).toEqual(await everythingIn(matrix));
});

test("in CSV, a name that a spreadsheet would run stays text", async () => {
  const geneIds = ["=1+1", "+x", "-x", "@x", "\tx", "'=x", "it's", 'a,"b"'];
  const { output } = await convertTo("out.csv", {
    counts: [[-1, 0, 0.5, 12, 0, 0, 0, 1e21]],
    geneIds,
    barcodes: ["=cmd"],
  });
  expect(readFileSync(output, "utf8")).toBe(
    `cell,'=1+1,'+x,'-x,'@x,"'\tx",''=x,it's,"a,""b"""\n'=cmd,-1,0,0.5,12,0,0,0,1e+21\n`,
  );
});

describe("the output", () => {
  test("has a format that can be written", () => expectRefusal(convertTo("out.rds", first), "out.rds", /`format`/));

  test("is never an input, and replaces a 10x folder only by another", async () => {
    const folder = (await convertTo("folder", first)).output;
    const before = contentsOf(folder);
    await expectRefusal(convert(join(folder, "matrix.mtx.gz"), { output: folder, overwrite: true }), /holds the input/);
    await expectRefusal(convert(second, { output: folder, format: "zarr", overwrite: true }), /not a store/);
    expect(contentsOf(folder)).toEqual(before);
    await convert(second, { output: folder, overwrite: true, threads: 1 });
    expect((await everythingIn(folder)).rows).toEqual(second.counts);
    writeFiles({ "notes.txt": "mine" }, folder);
    await expectRefusal(convert(first, { output: folder, overwrite: true }), /holds "notes.txt"/);
  });

  test.each(["out.h5ad", "out.mtx"])("%s leaves nothing behind when it fails half-way", async (name) => {
    const output = temporaryPath(name);
    await expectRefusal(convert({ ...first, barcodes: ["a\0\n"] }, { output, threads: 1 }), name, /cannot hold/);
    expect(readdirSync(dirname(output))).toEqual([]);
  });

  test("is not written after cancelling", async () => {
    const [output, stop] = [temporaryPath("out.csv.gz"), new AbortController()];
    const onProgress = ({ stage }) => stage === "Writing" && stop.abort(new Error("stopped"));
    await expect(convert(writeMatrixMarket(simulate()), { output, onProgress, signal: stop.signal })).rejects.toThrow(
      "stopped",
    );
    expect([existsSync(output), readdirSync(dirname(output))]).toEqual([false, []]);
  });
});
