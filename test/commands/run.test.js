import { existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { info, loadAnalysis, run } from "../../src/index.ts";
import { ThreadPool } from "../../src/runtime/executors.ts";
import { Resources } from "../../src/runtime/resources.ts";
import { contentsOf, temporaryFolder, temporaryPath, writeFile, writeFiles } from "../support/files.js";
import {
  pickCells,
  pickGenes,
  range,
  shuffled,
  simulate,
  toCsr,
  writeMatrixMarket,
  writeTenx,
} from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { expectClose, expectRefusal, readAll, readArray } from "../support/reading.js";

const matrix = simulate();
const small = { minGenes: 30, genes: 40, components: 5, threads: 1 };
const runSmall = (inputs, options) => run(inputs, { ...small, output: temporaryPath("atlas.zarr"), ...options });

test("the store holds raw counts of the kept cells, their annotations, scores, loadings and models", async () => {
  const { output, analysis, cells } = await runSmall(writeMatrixMarket(matrix), { minCells: 10 });
  const kept = pickCells(
    matrix,
    range(120).filter((cell) => matrix.counts[cell].filter(Boolean).length >= 30),
  );
  expect(cells).toBe(kept.counts.length);
  expect(cells).toBeLessThan(120);
  const csr = toCsr(kept.counts);
  expect(await Promise.all(["indptr", "indices", "data"].map((name) => readArray(output, `X/${name}`)))).toEqual([
    csr.offsets,
    csr.genes,
    csr.values,
  ]);
  expect(await readArray(output, "obs/_index")).toEqual(kept.barcodes);
  expect(await readArray(output, "obs/total_counts")).toEqual(kept.counts.map(oracle.sum));

  const common = range(80).filter((gene) => kept.counts.filter((row) => row[gene]).length >= 10);
  const isVariable = await readArray(output, "var/highly_variable");
  const logged = oracle
    .mapValues(oracle.normalize(pickGenes(kept, common).counts), Math.log1p)
    .map((row) => row.filter((_, i) => isVariable[common[i]]));
  const truth = oracle.svd(oracle.scale(oracle.scale(logged, { clip: 10 }), { unitVariance: false })).slice(0, 5);
  expectClose(await readArray(output, "obsm/X_pca"), oracle.transpose(truth.map(({ scores }) => scores)), 1e-7);
  expectClose(
    (await readArray(output, "varm/PCs")).filter((_, gene) => isVariable[gene]),
    oracle.transpose(truth.map(({ loadings }) => loadings)),
    1e-7,
  );
  expectClose(
    await readArray(output, "uns/pca/variance"),
    truth.map(({ value }) => value ** 2 / (cells - 1)),
    1e-10,
  );
  expect(await loadAnalysis(output)).toEqual(analysis);
  expect(await info(output)).toMatchObject({
    cells,
    genes: 80,
    embeddings: ["X_pca"],
    history: [{ command: "run", options: { minCells: 10 } }],
  });
});

test("the result does not depend on the format, nor on how the cells are split among inputs", async () => {
  const scoresOf = async (inputs) => readArray((await runSmall(inputs)).output, "obsm/X_pca");
  const expected = await scoresOf(matrix);
  expect(await scoresOf(await writeTenx(matrix))).toEqual(expected);
  expect(await scoresOf((await runSmall(matrix)).output)).toEqual(expected);
  const halves = [
    pickCells(matrix, range(50)),
    pickGenes(pickCells(matrix, range(120).slice(50)), shuffled(range(80))),
  ];
  expectClose(await scoresOf(halves), expected, 1e-9);
});

describe.each(["gram", "passes"])("over many ranges, with the %s operator", (pcaOperator) => {
  const parts = range(20).map((seed) => simulate({ cells: 350, genes: 200, seed, depth: 2 }));
  const runLarge = async (options) =>
    (await runSmall(parts, { genes: 150, pcaOperator, chunkMegabytes: 0.1, ...options })).output;
  let reference;
  beforeAll(async () => {
    reference = await runLarge();
  });

  test.each([2, 5])("the store is bit-identical with %i threads", async (threads) => {
    expect(contentsOf(await runLarge({ threads, memory: 2 ** 31 }))).toEqual(contentsOf(reference));
  });

  test.each([700, 5_000])("scores are equal to rounding in blocks of %i", async (blockSize) => {
    expectClose(
      await readArray(await runLarge({ blockSize, threads: 2 }), "obsm/X_pca"),
      await readArray(reference, "obsm/X_pca"),
      1e-10,
    );
  });

  test("every count is stored, under a unique name", async () => {
    const kept = parts.flatMap(({ counts }) => counts).filter((row) => row.filter(Boolean).length >= 30);
    expect((await readAll(reference)).rows.join()).toBe(kept.join());
    expect(new Set(await readArray(reference, "obs/_index")).size).toBe(kept.length);
  });
});

test("an input whose cells are all filtered out does no harm", async () => {
  const empty = { ...matrix, counts: oracle.mapValues(matrix.counts, () => 0) };
  const scoresOf = async (inputs) => readArray((await runSmall(inputs)).output, "obsm/X_pca");
  expectClose(await scoresOf([empty, matrix, empty]), await scoresOf(matrix), 1e-10);
});

describe("the output", () => {
  test("is replaced only when asked, and only once the new one is whole", async () => {
    const { output } = await runSmall(matrix);
    const before = contentsOf(output);
    await expectRefusal(runSmall(matrix, { output }), output, /`overwrite: true`/);
    await expectRefusal(runSmall(matrix, { output, overwrite: true, minGenes: 999 }), /`minGenes`/);
    expect(contentsOf(output)).toEqual(before);
    await runSmall(matrix, { output, overwrite: true, components: 2 });
    expect(await readArray(output, "uns/pca/variance")).toHaveLength(2);
    expect(readdirSync(join(output, ".."))).toEqual(["atlas.zarr"]);
  });

  test("is never an input, nor a folder of other things", async () => {
    const { output } = await runSmall(matrix);
    const link = temporaryPath("link.zarr");
    symlinkSync(output, link, "junction");
    for (const path of [output, link, join(output, "inner.zarr"), join(output, "..")]) {
      await expectRefusal(runSmall(output, { output: path, overwrite: true }), /the input/);
    }
    const folder = writeFiles({ "thesis.txt": "years of work" });
    await expectRefusal(runSmall(matrix, { output: folder, overwrite: true }), /not a store/);
    expect(existsSync(join(folder, "thesis.txt"))).toBe(true);
  });

  test.each(["Importing", "Reading and QC", "Gram matrix", "Components", "Scores", "Saving"])(
    "is not left behind when cancelled at %s",
    async (stage) => {
      const [folder, controller] = [temporaryFolder(), new AbortController()];
      const onProgress = (progress) => progress.stage === stage && controller.abort();
      const running = runSmall(writeMatrixMarket(matrix), {
        output: join(folder, "new", "atlas.zarr"),
        signal: controller.signal,
        onProgress,
      });
      await expect(running).rejects.toMatchObject({ name: "AbortError" });
      expect(readdirSync(folder)).toEqual([]);
    },
  );
});

test("an open range is recorded with its end, and one covariate needs no list", async () => {
  const options = { normalize: "downsample", sumRange: [50, Infinity], regress: "total_counts" };
  const { history, models } = await info((await runSmall(matrix, options)).output);
  expect(history[0].options.sumRange).toEqual([50, "inf"]);
  expect(models.find(({ kind }) => kind === "regress").summary).toContain("total_counts");
});

test("a misspelled batch costs no pass, and options of the solver need one", async () => {
  const stages = new Set();
  await expectRefusal(runSmall(matrix, { batch: "smaple", onProgress: ({ stage }) => stages.add(stage) }), "smaple");
  expect([...stages]).toEqual(["Opening"]);
  await expectRefusal(runSmall(matrix, { reduce: "none" }), "`components`", "no effect");
});

test("inputs with no gene in common are refused", () =>
  expectRefusal(runSmall([matrix, { ...matrix, geneIds: matrix.geneIds.map((id) => `x${id}`) }]), /shares no gene id/));

test.each([
  ["exits", "module.exports = () => process.exit(3);"],
  ["throws", "module.exports = () => { throw new TypeError('broken'); };"],
  [
    "dies outside its task",
    "module.exports = () => new Promise(() => setTimeout(() => { throw new Error('late'); }));",
  ],
  ["cannot start", "throw new Error('no start');"],
])("a worker that %s fails the job", async (_, code) => {
  const pool = new ThreadPool(new Resources(2), pathToFileURL(writeFile("worker.cjs", code)).href);
  await expectRefusal(
    pool.run({ name: "any" }, null, {}).finally(() => pool.close()),
    /worker thread failed/,
  );
});
