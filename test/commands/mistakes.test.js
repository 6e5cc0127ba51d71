// Ordinary mistakes that several commands must meet alike.

import { execFileSync } from "node:child_process";
import { existsSync, lstatSync } from "node:fs";
import { expect, test } from "vitest";
import {
  append,
  cellQc,
  convert,
  de,
  deconvolve,
  demo,
  downsample,
  filterGenes,
  fit,
  geneQc,
  info,
  logTransform,
  normalize,
  normalizeDepth,
  normalizeGenome,
  open,
  pearsonResiduals,
  project,
  qc,
  quantileTable,
  report,
  run,
  runProjection,
  scale,
  sctransform,
  selectCells,
  trainUmify,
  tss,
  variableGenes,
} from "../../src/index.ts";
import { add, atlasOf, first, inThread, second, smallRun, third } from "../support/atlas.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { pickGenes, range, writeMatrixMarket } from "../support/matrices.js";
import { collect, expectRefusal, fitAndApply } from "../support/reading.js";

const to = (name) => ({ ...inThread, output: temporaryPath(name) });

test.each([
  ["project", (input, atlas) => runProjection(input, { ...to("query.zarr"), onto: atlas })],
  ["append", (input, atlas) => append(atlas, input, inThread)],
])("%s refuses normalized values, and knows what a merged input lacks", async (_, apply) => {
  const atlas = await atlasOf("zarr");
  const linear = await normalize("linear", second, to("linear.zarr"));
  await expectRefusal(apply(linear.output, atlas), "normalized already");
  const merged = await convert([second, pickGenes(third, range(78))], { ...to("merged.zarr"), samples: ["a", "b"] });
  expect((await apply(merged.output, atlas)).matches[0].missingGenes).toBeGreaterThan(0);
});

test.each([
  ["de", (store, options) => de("wilcoxon", store, { ...to("de"), ...options, group: "sample" })],
  ["qc", (store, options) => qc(store, { ...to("qc"), ...options })],
  ["report", (store, options) => report(store, { ...to("report.html"), ...options })],
  ["trainUmify", (store, options) => trainUmify(store, { ...to("table"), ...options })],
])("%s says so if its store is overwritten while it reads", async (_, read) => {
  const store = await atlasOf("zarr", [first, second]);
  let jobs = 0;
  const executor = {
    concurrency: () => 1,
    async run(...job) {
      if (jobs++ === 0) await run(third, { ...smallRun, ...inThread, output: store, overwrite: true });
      return inThread.executor.run(...job);
    },
  };
  await expectRefusal(read(store, { executor }), "it changed while it was being read");
});

test("missing options, text for a list and a misspelt option get a sentence", async () => {
  for (const call of [report, deconvolve, normalizeGenome, tss])
    await expectRefusal(call("counts.tsv"), "options must be an object");
  await expectRefusal(runProjection(first, to("query.zarr")), "onto", "must be given");
  await expectRefusal(de("t", first, { ...to("de"), group: "sample", covariates: "age" }), 'give ["age"]');
  await expect(collect(await open(first), { colums: ["sample"] })).rejects.toThrow("did you mean `columns`?");
});

test("options that would have no effect are refused", async () => {
  const [table, cluster] = [writeFile("counts.csv", "gene,a,b\nx,1,2\ny,3,4\n"), "tcp://127.0.0.1:1"];
  for (const call of [normalizeGenome, tss])
    await expectRefusal(call(table, { ...to("out.tsv"), cluster }), "runs on one machine");
  await expectRefusal(quantileTable(table, { format: "zarr" }).next(), 'no option "format"');
  await expectRefusal(add(await atlasOf("zarr"), second, "second", { refit: true, seed: 3 }), "seed", "no effect");
  for (const input of [table, writeMatrixMarket(first), await atlasOf("arrow")])
    await expectRefusal(info(input, { genome: "GRCh38" }), "leave out `genome`");
});

test("what is no matrix in memory is refused", async () => {
  for (const input of [undefined, [[1, 2]], { counts: [[1]], genes: ["a"] }])
    await expectRefusal(open(input), "counts and geneIds");
  await expectRefusal(open({ counts: [[1]], geneIds: [7157] }), "geneIds is not an array of strings");
});

test("a demo with a bad option writes nothing", async () => {
  const output = temporaryPath("demo");
  await expectRefusal(demo({ output, threads: 0 }), "threads");
  expect(existsSync(output)).toBe(false);
});

test.skipIf(process.platform === "win32")("--overwrite does not replace a pipe", async () => {
  const output = temporaryPath("out.csv");
  execFileSync("mkfifo", [output]);
  await expectRefusal(convert(first, { ...inThread, output, overwrite: true }), "a device or a pipe");
  expect(lstatSync(output).isFIFO()).toBe(true);
});

test("a step refuses the names that run has for its options", async () => {
  expect(() => logTransform({ logBase: 2 })).toThrow("did you mean `base`?");
  expect(() => sctransform({ sctFlavor: "v1" })).toThrow("did you mean `flavor`?");
  expect(() => variableGenes({ genes: 5 })).toThrow("it has `count`");
  expect(() => filterGenes({ minGeneCounts: 5 })).toThrow("did you mean `minCounts`?");
});

test("steps that need counts refuse to follow those that change them", async () => {
  await expectRefusal(fitAndApply(first, [normalizeDepth(), pearsonResiduals()]), "put it before normalizeDepth");
  for (const step of [cellQc(), geneQc()])
    await expectRefusal(fitAndApply(first, [logTransform(), scale(), step]), "QC needs sparse values");
});

test("QC that is computed again keeps the user's gene sets", async () => {
  const geneSets = { mt: { genes: ["GENE20"] } };
  const { analysis } = await fitAndApply(first, [
    cellQc({ geneSets }),
    filterGenes({ minCells: 1 }),
    downsample({ depth: 50 }),
  ]);
  const members = analysis.models
    .filter(({ kind }) => kind === "cellQc")
    .map((model) => model.geneSets.find(({ name }) => name === "mt").trainingIds);
  expect(members).toEqual([[first.geneIds[20]], [first.geneIds[20]]]);
});

test("conditions joined by and are refused, whatever their operators", () => {
  for (const where of ["donor in A,B and type in T,NK", "type != other and donor is missing"])
    expect(() => selectCells({ where })).toThrow("joins conditions");
  expect(() => selectCells({ where: "type == T and NK cells in blood" })).not.toThrow();
});

test("what is no step, analysis or source is refused by name", async () => {
  const source = await open(first);
  await expectRefusal(fit(source, [logTransform]), "what the step functions return");
  const analysis = await fit(source, [logTransform()], inThread);
  for (const wrong of ["atlas.zarr", undefined, JSON.parse(JSON.stringify(analysis))])
    expect(() => project(source, wrong)).toThrow("This is not an analysis");
  expect(project(source, structuredClone(analysis)).cellCount).toBe(source.cellCount);
  expect(() => project("query.h5", analysis)).toThrow("runProjection");
});
