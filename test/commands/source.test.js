import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { sampleNames } from "../../src/atlas/sample-names.ts";
import { fit, open } from "../../src/index.ts";
import { temporaryFolder } from "../support/files.js";
import { pickGenes, simulate, toCsr, writeMatrixMarket, writeTenx } from "../support/matrices.js";
import { collect, expectRefusal, readAll } from "../support/reading.js";

const matrix = simulate({ cells: 40, genes: 30 });

test("a source restarts, its passes interleave, and its blocks stay valid", async () => {
  const source = await open(await writeTenx(matrix));
  const [first, second] = await Promise.all([collect(source, { blockSize: 10 }), collect(source, { blockSize: 70 })]);
  expect([first.rows, second.rows]).toEqual([matrix.counts, matrix.counts]);
  const blocks = [];
  for await (const block of source.blocks({ blockSize: 50 })) blocks.push(block);
  expect(blocks.flatMap(({ values }) => [...values])).toEqual(toCsr(matrix.counts).values);
});

test("nothing is read ahead of the consumer", async () => {
  const edit = ({ genes }) => genes.splice(-1, 1, 999);
  const source = await open(await writeTenx(matrix, { edit }));
  let cells = 0;
  const consume = async () => {
    for await (const block of source.blocks({ blockSize: 1 })) cells += block.cellCount;
  };
  await expectRefusal(consume, /gene index 999/);
  expect(cells).toBe(39);
});

test("cancelling stops at the next block", async () => {
  const controller = new AbortController();
  const blocks = (await open(matrix)).blocks({ blockSize: 1, signal: controller.signal })[Symbol.asyncIterator]();
  await blocks.next();
  controller.abort();
  await expect(blocks.next()).rejects.toMatchObject({ name: "AbortError" });
});

test("a text input is imported once, and close() removes the import", async () => {
  const scratch = temporaryFolder();
  const source = await open(writeMatrixMarket(matrix));
  for (let pass = 0; pass < 2; pass++) expect((await collect(source, { scratch })).rows).toEqual(matrix.counts);
  expect(readdirSync(scratch)).toHaveLength(1);
  source.close();
  expect(readdirSync(scratch)).toEqual([]);
});

test("inputs merge with genes aligned by id, and columns united", async () => {
  const first = {
    ...pickGenes(matrix, [0, 1, 2]),
    columns: { age: matrix.counts.map(() => 3), kind: matrix.counts.map(() => 1) },
  };
  const second = { ...pickGenes(matrix, [4, 2, 0]), columns: { kind: matrix.counts.map(() => "T") } };
  second.geneIds[1] += ".7";
  const { source, rows, columns } = await readAll([first, second], {
    samples: ["a", "b"],
    columns: ["sample", "barcode", "age", "kind"],
  });
  expect(source.genes.ids).toEqual([0, 1, 2, 4].map((gene) => matrix.geneIds[gene]));
  expect(rows).toEqual([
    ...matrix.counts.map((x) => [x[0], x[1], x[2], 0]),
    ...matrix.counts.map((x) => [x[0], 0, x[2], x[4]]),
  ]);
  const rowAt = (cell) => ["sample", "barcode", "age", "kind"].map((name) => columns[name][cell]);
  expect([rowAt(1), rowAt(41)]).toEqual([
    ["a", "CELL1-1", 3, "1"],
    ["b", "CELL1-1", Number.NaN, "T"],
  ]);
  expect(source.notices.join()).toMatch(/different genes/);
});

test("an input's own sample column is used, unless a name is given", async () => {
  const own = { ...matrix, columns: { sample: matrix.counts.map((_, cell) => (cell < 10 ? "x" : "y")) } };
  expect((await open(own)).samples).toEqual(["x", "y"]);
  const named = await open(own, { samples: ["z"] });
  expect([named.samples, named.columns]).toEqual([["z"], ["sample", "barcode", "sample_original"]]);
});

test("sample names come from the part of the path that tells the inputs apart", () => {
  expect(sampleNames(["/d/P1/outs/filtered_feature_bc_matrix.h5", "/d/P2/outs/filtered_feature_bc_matrix"])).toEqual([
    "P1",
    "P2",
  ]);
  expect(sampleNames(["/d/a/counts.h5ad", "/d/b/counts.h5ad", "/d/GSM1_x_matrix.mtx.gz"])).toEqual([
    "a_counts",
    "b_counts",
    "GSM1_x",
  ]);
  expect(sampleNames(["/d/a.h5", "/d/a.zarr", undefined])).toEqual(["a", "a-1", "sample3"]);
});

test("mistakes in opening are named", async () => {
  await expectRefusal(open([]), /no input/);
  await expectRefusal(open(["a.h5", "./a.h5"]), /given twice/);
  await expectRefusal(open([matrix, matrix], { samples: ["a"] }), /2 inputs and 1 sample names/);
  await expectRefusal(open({ ...matrix, barcodes: ["a"] }), /barcodes has 1 values, not 40/);
  await expectRefusal(open({ counts: [], geneIds: ["a"] }), /0 cells/);
  await expectRefusal(fit(open(matrix), []), /await open/);
});
