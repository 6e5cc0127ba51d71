import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fit, logTransform, open, pca, scale, sctransform } from "../../src/index.ts";
import { fromCounts, range, simulate } from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { expectClose, expectRefusal, fitAndApply } from "../support/reading.js";
import { expectParameters, readTable } from "../support/sctransform.js";

const fixture = (name) => readTable(new URL(`../fixtures/sctransform/${name}.tsv.gz`, import.meta.url));
const counts = oracle.transpose(Object.values(fixture("counts")));
const matrix = fromCounts(counts);

describe.each(["v1", "v2"])("%s", (flavor) => {
  const fitted = (rows, options, run) => fitAndApply(fromCounts(rows), [sctransform({ flavor, ...options })], run);

  test("the parameters are R's", async () => {
    expectParameters(await fitted(counts), matrix.geneIds, fixture(flavor), flavor);
  });

  test("the training cells get the residuals of the recorded parameters", async () => {
    const { rows, analysis, model } = await fitted(counts, { clip: 3, minCells: 1 });
    const [thetas, intercepts, slopes] = ["theta", "intercept", "slope"].map((name) =>
      analysis.geneColumns.get(`sct_${name}`),
    );
    const residualsOf = (row) =>
      row.flatMap((count, gene) => {
        const mean = Math.exp(intercepts[gene] + slopes[gene] * Math.log10(oracle.sum(row)));
        const variance = Math.max(model.leastVariance, mean + mean ** 2 / thetas[gene]);
        return Number.isNaN(mean) ? [] : Math.max(-3, Math.min(3, (count - mean) / Math.sqrt(variance)));
      });
    expectClose(rows, counts.map(residualsOf), 1e-7);
  });

  test("block size and empty cells change nothing", async () => {
    const { rows } = await fitted(counts);
    const empty = counts[0].map(() => 0);
    expectClose((await fitted(counts, {}, { blockSize: 1 })).rows, rows, 1e-8);
    expectClose((await fitted([empty, ...counts], {}, { blockSize: 700 })).rows, [rows[0].map(() => 0), ...rows], 1e-8);
  });

  test("PCA equals the dense SVD", async () => {
    const steps = [sctransform({ flavor }), scale({ unitVariance: false }), pca({ components: 3, tolerance: 1e-10 })];
    const { rows, scores } = await fitAndApply(simulate({ genes: 40 }), steps);
    expectClose(
      oracle.transpose(scores),
      oracle
        .svd(rows)
        .slice(0, 3)
        .map((component) => component.scores),
      1e-7,
    );
  });

  test.each([
    ["one gene", range(9).map((cell) => [1 + cell * cell]), /too few|Poisson/],
    [
      "equal depths",
      range(30).map((cell) => [cell, 30 - cell, 5 * (cell % 4), 15 - 5 * (cell % 4)]),
      flavor === "v1" ? /hardly differ/ : /^/,
    ],
    ["equal cells", range(9).map(() => [1, 2, 3]), flavor === "v1" ? /hardly differ/ : /Poisson/],
    ["one gene far from the others", counts.map((row, cell) => [...row, 400_000 * (1 + (cell % 7))]), /^/],
  ])("%s: the residuals are finite", async (_, rows, notice) => {
    const result = await fitted(rows);
    expect(result.rows.flat().every(Number.isFinite)).toBe(true);
    expect(result.notices.join()).toMatch(notice);
  });

  test("any small matrix gives finite residuals or a refusal", () => {
    const count = fc.oneof(fc.constant(0), fc.nat(3), fc.nat(100), fc.nat(400_000));
    const matrices = fc
      .integer({ min: 1, max: 8 })
      .chain((genes) =>
        fc.array(fc.array(count, { minLength: genes, maxLength: genes }), { minLength: 2, maxLength: 12 }),
      );
    return fc.assert(
      fc.asyncProperty(matrices, (rows) =>
        fitted(rows, { minCells: 1 })
          .then(
            (result) => expect(result.rows.flat().every(Number.isFinite)).toBe(true),
            (error) => expect(error.message).toMatch(/needs at least 2|to fit slopes/),
          )
          .then(() => true),
      ),
      { numRuns: 12, seed: 4 },
    );
  });
});

test("threads change no bit", async () => {
  const source = await open(
    fromCounts(
      range(200).flatMap((copy) => counts.map((row) => row.slice(0, 30).map((count) => count * (1 + (copy % 3))))),
    ),
  );
  const [one, two] = await Promise.all([1, 2].map((threads) => fit(source, [sctransform()], { threads })));
  expect(two.geneColumns).toEqual(one.geneColumns);
});

test("rare genes are dropped with a notice, and count toward depth", async () => {
  const rows = counts.map((row, cell) => [...row, cell < 4 ? 500 : 0]);
  const {
    genes,
    notices,
    model,
    rows: residuals,
  } = await fitAndApply(fromCounts(rows), [sctransform({ clip: "none" })]);
  expect(genes.ids).not.toContain("g150");
  expect(notices.join()).toMatch(/dropped \d+ of 151 genes, seen in fewer than 5 cells/);
  const mean = model.rates[0] * oracle.sum(rows[0]);
  expectClose([residuals[0][0]], [(rows[0][0] - mean) / Math.sqrt(mean + model.dispersions[0] * mean ** 2)], 1e-7);
});

test("bad options and data are refused", async () => {
  const run = (rows, ...before) => fitAndApply(fromCounts(rows), [...before, sctransform()]);
  await expectRefusal(() => sctransform({ flavor: "v3" }), "`flavor`");
  await expectRefusal(() => sctransform({ minCells: 0 }), "`minCells`");
  await expectRefusal(
    run([
      [1, 2],
      [0, 0],
    ]),
    "1 cell with counts",
  );
  await expectRefusal(run(counts.slice(0, 4)), "no gene is seen in 5 cells");
  await expectRefusal(run([...counts, counts[0].map(() => 0.5)]), "`round: true`");
  await expectRefusal(run([...counts, counts[0].map(() => 1e18)]), "raw counts");
  await expectRefusal(run(counts, logTransform()), "needs counts");
});

test("a steep gene with a stray count in a shallow cell is very overdispersed in v1, wherever that cell lies", async () => {
  for (const stray of [1100, 1250, 1400, 1550]) {
    const rows = [
      [stray, 1],
      [1000, 0],
      ...range(20).map((i) => [4000 + 300 * i, Math.round(300 * (0.4 + 0.03 * i) ** 11)]),
    ];
    const { analysis } = await fitAndApply(fromCounts(rows), [sctransform({ flavor: "v1" })]);
    expect(analysis.geneColumns.get("sct_raw_theta")[1]).toBeLessThan(1e-6);
  }
});
