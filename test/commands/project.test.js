import { beforeAll, expect, test } from "vitest";
import { fit, info, loadAnalysis, logTransform, open, pca, project, run, runProjection } from "../../src/index.ts";
import { temporaryPath } from "../support/files.js";
import { pickCells, pickGenes, range, shuffled, simulate, writeMatrixMarket } from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { collect, expectClose, expectRefusal, readAll, readArray, splitRows } from "../support/reading.js";

const training = simulate({ depth: 3 });
const query = simulate({ cells: 25, seed: 2, depth: 3 });
const settings = { minGenes: 10, genes: 40, components: 6, clip: 3, threads: 1 };
let atlas;
let analysis;
let ownScores;
beforeAll(async () => {
  ({ output: atlas, analysis } = await run(training, { ...settings, output: temporaryPath("atlas.zarr") }));
  ownScores = await readArray(atlas, "obsm/X_pca");
});

const projectTo = (inputs, options) =>
  runProjection(inputs, { onto: atlas, output: temporaryPath("query.zarr"), threads: 1, ...options });
const scoresOf = async (inputs, options) => (await collect(project(await open(inputs), analysis, options))).scores;

test("training cells land on their own scores, bit for bit, alone and with their genes shuffled", async () => {
  const mixed = pickGenes(training, shuffled(range(80)));
  expect(await readArray((await projectTo(writeMatrixMarket(mixed))).output, "obsm/X_pca")).toEqual(ownScores);
  for (const cell of [0, 17, 119]) expect(await scoresOf(pickCells(mixed, [cell]))).toEqual([ownScores[cell]]);
});

test.each([
  ["id", (matrix) => ({ ...matrix, geneSymbols: undefined })],
  ["unversioned id", (matrix) => ({ ...matrix, geneIds: matrix.geneIds.map((id) => `${id}.12`) })],
  ["symbol", (matrix) => ({ ...matrix, geneIds: matrix.geneSymbols })],
])("genes are matched by %s, which is reported", async (rule, rename) => {
  const projected = project(await open(rename(training)), analysis);
  const { scores, columns } = await collect(projected);
  expect(scores).toEqual(ownScores);
  expect(columns.pct_counts_mt).toEqual(await readArray(atlas, "obs/pct_counts_mt"));
  const [match] = projected.matches;
  expect(match.matchedBy[rule]).toBe(match.modelGenes);
  expect(match).toMatchObject({ missingGenes: 0, missingCounts: 0 });
});

test("a missing gene is skipped in the depth and sits at the training mean", async () => {
  const [filter, , , variable, scaling, components] = analysis.models.slice(3);
  const used = [...variable.kept].map((i) => filter.kept[i]);
  const missing = [used[1], used[8], [...filter.kept].find((gene) => !used.includes(gene))];
  const counted = oracle.mapValues(query.counts, (x, gene) =>
    filter.kept.includes(gene) && !missing.includes(gene) ? x : 0,
  );
  const centred = oracle.normalize(counted).map((row) =>
    used.map((gene, i) => {
      const scaled = Math.max(-3, Math.min(3, (Math.log1p(row[gene]) - scaling.means[i]) / scaling.deviations[i]));
      return missing.includes(gene) ? 0 : scaled - components.means[i];
    }),
  );
  const partial = pickGenes(
    query,
    range(80).filter((gene) => !missing.includes(gene)),
  );
  const { output, matches } = await projectTo(partial);
  const scores = await readArray(output, "obsm/X_pca");
  expectClose(scores, oracle.multiply(centred, splitRows(components.loadings, used.length)), 1e-11);
  const countsIn = (genes) => oracle.sum(pickGenes(training, [...genes]).counts.flat());
  expect(matches[0]).toMatchObject({
    missingGenes: 3 / filter.kept.length,
    missingCounts: countsIn(missing) / countsIn(filter.kept),
    missingVariableGenes: 2 / used.length,
  });
  // A companion that has those genes changes nothing.
  expect(await scoresOf([training, partial])).toEqual([...ownScores, ...scores]);
});

test("a training input that lacked genes still lands on its own scores", async () => {
  const lacking = pickGenes(query, range(70));
  const { output } = await run([training, lacking], { ...settings, genes: "all", output: temporaryPath("both.zarr") });
  const projected = await projectTo(lacking, { onto: output });
  expect(await readArray(projected.output, "obsm/X_pca")).toEqual((await readArray(output, "obsm/X_pca")).slice(120));
});

test("a poor match is refused unless allowed, and no match always", async () => {
  const few = pickGenes(query, range(30));
  await expectRefusal(projectTo(few), /too few genes/, /`allowPoorMatch: true`/);
  expect((await projectTo(few, { allowPoorMatch: true, minGenes: 0 })).cells).toBe(25);
  const mouse = { ...query, geneIds: range(80).map((gene) => `Gene${gene}`), geneSymbols: undefined };
  await expectRefusal(projectTo(mouse, { allowPoorMatch: true }), /matched none/, /species/);
});

test("the stored cell filters apply, and can be overruled", async () => {
  const withDebris = {
    ...query,
    counts: query.counts.with(
      2,
      query.counts[2].map((x, gene) => (gene < 5 ? x : 0)),
    ),
  };
  expect((await projectTo(withDebris)).cells).toBe(24);
  expect((await projectTo(withDebris, { minGenes: 0 })).cells).toBe(25);
  await expectRefusal(projectTo({ ...query, counts: oracle.mapValues(query.counts, Math.log1p) }), /already logged/);
});

test("the output is a store of the same kind, with the query's own genes", async () => {
  const wider = {
    ...query,
    counts: query.counts.map((row) => [7, ...row]),
    geneIds: ["NEW", ...query.geneIds],
    geneSymbols: undefined,
  };
  const { output } = await projectTo(wider);
  expect((await readAll(output)).rows).toEqual(wider.counts);
  expect((await readArray(output, "varm/PCs")).slice(1)).toEqual(await readArray(atlas, "varm/PCs"));
  expect(await loadAnalysis(output)).toEqual(analysis);
  expect((await info(output)).history.map(({ command }) => command)).toEqual(["run", "project"]);
});

test("an analysis from fit() can be projected into a store", async () => {
  const fitted = await fit(await open(training), [logTransform(), pca({ components: 3 })], { threads: 1 });
  const { output } = await projectTo(query, { onto: fitted });
  expect(await readArray(output, "obsm/X_pca")).toEqual(
    (await collect(project(await open(query), await loadAnalysis(output)))).scores,
  );
});

test("the reference must be a store, and cannot be the output", async () => {
  await expectRefusal(projectTo(query, { onto: writeMatrixMarket(query) }), /not a store with cellbrook's models/);
  await expectRefusal(projectTo(query, { output: atlas, overwrite: true }), /is also the input/);
});
