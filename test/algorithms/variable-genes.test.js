import { expect, test } from "vitest";
import { tfidf } from "../../src/algorithms/normalize/tfidf.ts";
import { combinePValues } from "../../src/algorithms/numerics/p-values.ts";
import { quantileNormalize } from "../../src/algorithms/quantile/quantile.ts";
import {
  checkCounts,
  filterCells,
  logTransform,
  normalizeDepth,
  pearsonResiduals,
  scale,
  selectGenes,
  variableGenes,
} from "../../src/index.ts";
import { fromCounts, pickCells, pickGenes, range, simulate } from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { expectClose, expectRefusal, fitAndApply } from "../support/reading.js";

const cells = range(120);
const columns = { donor: cells.map((cell) => "ab"[cell % 2]), size: cells.map((cell) => 0.5 + cell / 50) };
const matrix = { ...simulate({ depth: 2 }), columns };
const FLAVORS = ["seurat", "seurat_v3", "seurat_v3_paper", "poisson", "trend", "residuals"];
const before = (flavor) => (flavor === "residuals" ? [pearsonResiduals()] : [normalizeDepth(), logTransform()]);
const choose = (input, options, settings) =>
  fitAndApply(input, [...before(options.flavor), variableGenes({ count: 10, ...options })], settings);
const columnOf = ({ analysis }, name) => analysis.geneColumns.get(name);
const withDonors = (donorOf) => ({ ...matrix, columns: { donor: cells.map(donorOf) } });
const ofDonor = (rows, donor) => rows.filter((_, cell) => cell % 2 === donor);

test.each(FLAVORS)("%s is the same at any block size, and projection gives the cells' own values", async (flavor) => {
  const { rows: all } = await fitAndApply(matrix, before(flavor));
  for (const batch of [undefined, "donor"]) {
    const [whole, small] = [
      await choose(matrix, { flavor, batch }),
      await choose(matrix, { flavor, batch }, { blockSize: 7 }),
    ];
    expect(whole.model.kept).toHaveLength(10);
    expect(small.model.kept).toEqual(whole.model.kept);
    for (const [name, values] of whole.analysis.geneColumns) expectClose(columnOf(small, name), values, 1e-9);
    expectClose(
      whole.rows,
      all.map((row) => Array.from(whole.model.kept, (gene) => row[gene])),
      1e-12,
    );
  }
});

test.each(["seurat_v3", "poisson", "residuals"])(
  "%s by batch has the same bits on any number of threads",
  async (flavor) => {
    const inputs = [matrix, { ...simulate({ seed: 2 }), columns }, { ...simulate({ seed: 3 }), columns }];
    const on = async (threads) => (await choose(inputs, { flavor, batch: "donor" }, { threads })).analysis.geneColumns;
    expect(await on(2)).toEqual(await on(1));
  },
);

test("seurat judges the values before TF-IDF's weights, and after quantile normalization", async () => {
  const dispersions = (rows) =>
    oracle.transpose(rows).map((gene) => Math.log(oracle.variance(gene) / oracle.mean(gene)));
  const plain = await choose(matrix, {});
  const weighted = await fitAndApply(matrix, [tfidf(), variableGenes({ count: 10 })]);
  const gaps = columnOf(weighted, "dispersions")
    .map((value, gene) => value - columnOf(plain, "dispersions")[gene])
    .filter(Number.isFinite);
  expect(Math.max(...gaps) - Math.min(...gaps)).toBeLessThan(1e-9);

  const { rows } = await fitAndApply(matrix, [quantileNormalize()]);
  const after = async (batch) =>
    columnOf(await fitAndApply(matrix, [quantileNormalize(), variableGenes({ batch })]), "dispersions");
  expectClose(await after(), dispersions(rows), 1e-9);
  const [a, b] = [0, 1].map((donor) => dispersions(ofDonor(rows, donor)));
  expectClose(
    await after("donor"),
    a.map((value, gene) => (value + b[gene]) / 2),
    1e-9,
  );
});

test("after residuals, the default is their largest variance, within batches if asked", async () => {
  const { rows } = await fitAndApply(matrix, [pearsonResiduals()]);
  const variances = (some) => oracle.transpose(some).map(oracle.variance);
  const { model } = await fitAndApply(matrix, [pearsonResiduals(), variableGenes({ count: 10 })]);
  const all = variances(rows);
  expect(new Set(model.kept)).toEqual(
    new Set(
      range(80)
        .sort((a, b) => all[b] - all[a])
        .slice(0, 10),
    ),
  );
  const batched = await choose(matrix, { flavor: "residuals", batch: "donor" });
  const [a, b] = [0, 1].map((donor) => variances(ofDonor(rows, donor)));
  expectClose(
    columnOf(batched, "residual_variances"),
    a.map((value, gene) => (value + b[gene]) / 2),
    1e-9,
  );
  const isTop = (values, gene) => values.filter((value) => value > values[gene]).length < 10;
  expectClose(
    columnOf(batched, "highly_variable_nbatches"),
    range(80).map((gene) => isTop(a, gene) + isTop(b, gene)),
    0,
  );
});

test.each(["poisson", "trend"])("%s takes given size factors, and averages the batches", async (flavor) => {
  const run = (input, batch) =>
    fitAndApply(input, [normalizeDepth({ sizeFactors: "size" }), variableGenes({ flavor, batch, count: "auto" })]);
  const whole = await run(matrix, "donor");
  const parts = [];
  for (const donor of [0, 1])
    parts.push(
      await run({ ...pickCells(matrix, ofDonor(cells, donor)), columns: { size: ofDonor(columns.size, donor) } }),
    );
  const logged = matrix.counts.map((row, cell) => row.map((count) => Math.log2(count / columns.size[cell] + 1)));
  expectClose(columnOf(parts[0], "trend_total"), oracle.transpose(ofDonor(logged, 0)).map(oracle.variance), 1e-12);
  const combined = (name, combine) => range(80).map((gene) => combine(parts.map((part) => columnOf(part, name)[gene])));
  for (const name of ["trend_mean", "trend_total"])
    expectClose(columnOf(whole, name), combined(name, oracle.mean), 1e-12);
  if (flavor === "trend")
    expectClose(columnOf(whole, "trend_p_value"), combined("trend_p_value", combinePValues), 1e-9);
  const passes = (gene) => columnOf(whole, "trend_bio")[gene] > 0 && columnOf(whole, "trend_fdr")[gene] <= 0.05;
  expect([...whole.model.kept]).toEqual(range(80).filter(passes));
});

test("empty cells have no say in a trend", async () => {
  const padded = fromCounts([range(80).map(() => 0), ...matrix.counts]);
  expectClose(
    columnOf(await choose(padded, { flavor: "poisson" }), "trend_bio"),
    columnOf(await choose(matrix, { flavor: "poisson" }), "trend_bio"),
    1e-12,
  );
});

test("seurat_v3 judges only the genes that reach it", async () => {
  const genes = range(50).map((gene) => gene + 25);
  const step = variableGenes({ flavor: "seurat_v3", count: 10 });
  const late = await fitAndApply(matrix, [
    normalizeDepth(),
    selectGenes(genes.map((gene) => matrix.geneIds[gene])),
    step,
  ]);
  expect(late.genes.ids).toEqual((await fitAndApply(pickGenes(matrix, genes), [step])).genes.ids);
});

test("a batch of one cell is left out, with a notice", async () => {
  const { notices, model } = await choose(
    withDonors((cell) => (cell === 0 ? "lone" : "rest")),
    { flavor: "seurat_v3", batch: "donor" },
  );
  expect(notices.join()).toMatch(/one cell.*"lone"/);
  expect(model.kept).toEqual((await choose(fromCounts(matrix.counts.slice(1)), { flavor: "seurat_v3" })).model.kept);
});

test("unusable options and data are refused by name", async () => {
  await expectRefusal(() => variableGenes({ flavor: "cell_ranger" }), "`flavor`");
  await expectRefusal(() => variableGenes({ dispersion: 0.1 }), "`dispersion`", "poisson");
  await expectRefusal(() => variableGenes({ flavor: "seurat_v3", count: "auto" }), "no cut-off");
  await expectRefusal(fitAndApply(matrix, [pearsonResiduals(), variableGenes({ count: "auto" })]), "no cut-off");
  await expectRefusal(fitAndApply(matrix, [variableGenes({ flavor: "residuals" })]), "model of counts");
  await expectRefusal(fitAndApply(matrix, [normalizeDepth(), scale(), variableGenes()]), "means above zero");
  await expectRefusal(
    fitAndApply(matrix, [logTransform(), filterCells({ minGenes: 1 }), variableGenes()]),
    "same cells",
  );
  await expectRefusal(choose(matrix, { batch: "lab" }), 'no cell column "lab"');
  await expectRefusal(
    choose(
      withDonors((cell) => (cell === 4 ? null : "a")),
      { batch: "donor" },
    ),
    "number 5",
    "batch column",
  );
  await expectRefusal(choose(withDonors(String), { batch: "donor" }), "no two cells");
  const many = { ...simulate({ cells: 1100, genes: 20 }), columns: { donor: range(1100) } };
  await expectRefusal(choose(many, { batch: "donor" }), "over 1,000");
  const few = pickGenes(matrix, [20, 21, 22]);
  await expectRefusal(choose(few, { flavor: "seurat_v3", batch: "donor" }), 'batch "a"', "needs 14");
  await expectRefusal(choose(few, { flavor: "trend" }), "needs 4");
  await expectRefusal(
    choose(
      fromCounts([
        [1, 2],
        [0, 0],
      ]),
      { flavor: "poisson" },
    ),
    "fewer than 2 cells",
  );
  const logged = fromCounts(oracle.mapValues(oracle.normalize(matrix.counts), Math.log1p));
  await expectRefusal(
    fitAndApply(logged, [checkCounts({ allowLogged: true }), variableGenes({ flavor: "poisson" })]),
    "needs counts",
  );
});
