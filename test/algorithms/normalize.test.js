import { expect, test } from "vitest";
import { logTransform, normalizeDepth, scale, selectGenes, variableGenes } from "../../src/index.ts";
import { fromCounts, range, simulate } from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { expectClose, expectRefusal, fitAndApply } from "../support/reading.js";

const TOLERANCE = 1e-11;
const base = simulate();
// With an empty cell, an empty gene and, but for that cell, a constant one.
const counts = base.counts.map((row, cell) => row.map((value, gene) => (cell === 5 || gene === 9 ? 0 : value)));
const matrix = { ...base, counts };
const logged = oracle.mapValues(oracle.normalize(counts), Math.log1p);

test.each([1, 333, undefined])(
  "depth, log and clipped scaling equal the dense result, in blocks of %s",
  async (blockSize) => {
    const { rows } = await fitAndApply(matrix, [normalizeDepth(), logTransform(), scale({ clip: 1.5 })], { blockSize });
    expectClose(rows, oracle.scale(logged, { clip: 1.5 }), TOLERANCE);
  },
);

test.each([120, 119])("the median of %i cells leaves the empty one out", async (cells) => {
  const rows = oracle.mapValues(counts.slice(0, cells), (x, gene) => x * (1 + gene / 7));
  const totals = rows
    .map(oracle.sum)
    .filter(Boolean)
    .sort((a, b) => a - b);
  const median = (totals[(totals.length - 1) >> 1] + totals[totals.length >> 1]) / 2;
  const result = await fitAndApply(fromCounts(rows), [normalizeDepth({ targetSum: "median" })], { blockSize: 500 });
  expectClose(result.rows, oracle.normalize(rows, median), TOLERANCE);
});

test("given size factors divide each cell", async () => {
  const size = range(120).map((cell) => 0.5 + cell / 50);
  const steps = [normalizeDepth({ sizeFactors: "size" })];
  expectClose(
    (await fitAndApply({ ...matrix, columns: { size } }, steps)).rows,
    counts.map((row, cell) => row.map((x) => x / size[cell])),
    TOLERANCE,
  );
  await expectRefusal(
    fitAndApply({ ...matrix, columns: { size: size.with(3, 0) } }, steps),
    /"CELL3-1".* has 0 in the column "size"/,
  );
  await expectRefusal(fitAndApply(matrix, steps), /no cell column "size"/, /"barcode"/);
});

test.each([
  [2, 1],
  [10, 0.1],
  [0.5, 3],
])("log to base %d with pseudocount %d, alone and scaled", async (base, pseudocount) => {
  const expected = oracle.mapValues(counts, (x) => Math.log(x + pseudocount) / Math.log(base));
  expectClose((await fitAndApply(matrix, [logTransform({ base, pseudocount })])).rows, expected, TOLERANCE);
  const steps = [
    logTransform({ base, pseudocount }),
    selectGenes(matrix.geneSymbols.slice(4)),
    scale({ center: false, clip: 2 }),
  ];
  expectClose(
    (await fitAndApply(matrix, steps)).rows,
    oracle.scale(
      expected.map((row) => row.slice(4)),
      { center: false, clip: 2 },
    ),
    TOLERANCE,
  );
});

test.each([
  {},
  { center: false },
  { unitVariance: false },
  { center: false, clip: 1 },
  { center: false, unitVariance: false, clip: 3 },
  { clip: 0.2 },
])("scale(%j)", async (options) =>
  expectClose((await fitAndApply(matrix, [scale(options)])).rows, oracle.scale(counts, options), TOLERANCE),
);

test("a constant gene does not explode, and a large mean does not swamp a small spread", async () => {
  const rows = range(7).map((cell) => [0.1, 1e9 + cell]);
  const { model, rows: scaled } = await fitAndApply(fromCounts(rows), [scale({ center: false })], { blockSize: 3 });
  expect(scaled.map(([constant]) => constant)).toEqual(rows.map(() => 0.1));
  expectClose(model.deviations, [1, Math.sqrt(oracle.variance(range(7)))], TOLERANCE);
});

test("dispersions are those of the values before the logarithm, whatever its base", async () => {
  const columns = oracle.transpose(oracle.normalize(counts));
  const expected = columns.map((column) => Math.log(oracle.variance(column) / oracle.mean(column)));
  const { analysis, genes } = await fitAndApply(matrix, [
    normalizeDepth(),
    logTransform({ base: 2, pseudocount: 5 }),
    variableGenes({ count: 20 }),
  ]);
  expectClose(analysis.geneColumns.get("dispersions"), expected, TOLERANCE);
  const scores = [...analysis.geneColumns.get("dispersions_norm")];
  const cutoff = scores.filter(Number.isFinite).sort((a, b) => b - a)[19];
  expect(genes.ids).toEqual(matrix.geneIds.filter((_, gene) => scores[gene] >= cutoff));
});

test("asking for more genes than vary gives those that do, with a notice", async () => {
  const { genes, notices } = await fitAndApply(matrix, [variableGenes()]);
  expect(genes.ids).toEqual(matrix.geneIds.filter((_, gene) => counts.some((row) => row[gene] > 0)));
  expect(notices.join()).toMatch(/fewer than the 2,000/);
});

test("a gene list reports what it does not find", async () => {
  const { genes, notices } = await fitAndApply(matrix, [selectGenes(["GENE30", matrix.geneIds[12], "NOPE"])]);
  expect(genes.symbols).toEqual(["GENE12", "GENE30"]);
  expect(notices.join()).toMatch(/"NOPE"/);
  await expectRefusal(fitAndApply(matrix, [selectGenes(["NOPE"])]), /none of the listed genes/);
});

test("options and orders that make no sense are refused", async () => {
  await expectRefusal(() => logTransform({ base: 1 }), /must not be 1/);
  await expectRefusal(() => normalizeDepth({ targetSum: -1 }), /`targetSum`/);
  await expectRefusal(() => scale({ clip: Number.NaN }), /`clip`/);
  await expectRefusal(
    fitAndApply(matrix, [normalizeDepth(), scale(), logTransform()]),
    /before any step that moves the zeros/,
  );
});
