import { expect, test } from "vitest";
import {
  logTransform,
  open,
  pca,
  pearsonResiduals,
  project,
  quantileNormalize,
  regress,
  scale,
  tfidf,
} from "../../src/index.ts";
import { pickCells, range, simulate } from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { collect, expectClose, expectRefusal, fitAndApply } from "../support/reading.js";

const columns = {
  day: range(120).map((cell) => 20_260_101 + ((cell * 7) % 11)),
  donor: range(120).map((cell) => ["a", "b", "c"][cell % 3]),
  site: range(120).map((cell) => (cell % 3 === 0 ? "north" : "south")),
};
const matrix = { ...simulate({ genes: 30 }), columns };

/** By Gram-Schmidt, which skips a column that repeats earlier ones. */
function residualsOf(rows, design) {
  const basis = [];
  const reject = (vector) =>
    basis.reduce((rest, unit) => rest.map((x, i, all) => x - unit[i] * oracle.dot(all, unit)), vector);
  for (const column of design) {
    const rest = reject(column);
    const length = Math.sqrt(oracle.dot(rest, rest));
    if (length > 1e-9) basis.push(rest.map((x) => x / length));
  }
  return oracle.transpose(oracle.transpose(rows).map(reject));
}

const design = [
  ...["a", "b", "c"].map((donor) => columns.donor.map((own) => Number(own === donor))),
  columns.day.map((day) => day - 20_260_101),
];

test.each([
  ["a logarithm", () => [logTransform({ pseudocount: 0.5 })]],
  ["TF-IDF and clipping", () => [tfidf(), scale({ clip: 1.5 })]],
  ["quantiles", () => [quantileNormalize()]],
  ["residuals", () => [pearsonResiduals({ clip: 2 })]],
])("after %s, regression, scaling and PCA equal their dense forms", async (_, before) => {
  const { rows: start } = await fitAndApply(matrix, before());
  const steps = [...before(), regress(["DAY", "donor", "site"]), scale(), pca({ components: 3, tolerance: 1e-10 })];
  const { rows, scores } = await fitAndApply(matrix, steps, { blockSize: 200 });
  const expected = oracle.scale(residualsOf(start, design));
  expectClose(rows, expected, 1e-9);
  expectClose(
    oracle.transpose(scores),
    oracle
      .svd(expected)
      .slice(0, 3)
      .map((component) => component.scores),
    1e-8,
  );
});

test("numbers can be taken as names of groups", async () => {
  const numbered = { ...matrix, columns: { donor: range(120).map((cell) => [0, 1, 10][cell % 3]) } };
  expectClose(
    (await fitAndApply(numbered, [regress(["donor:category"])])).rows,
    residualsOf(matrix.counts, design.slice(0, 3)),
    1e-12,
  );
});

test("TF-IDF follows its formula", async () => {
  const totals = oracle.transpose(matrix.counts).map(oracle.sum);
  const expected = oracle.mapValues(oracle.normalize(matrix.counts), (value, gene) =>
    Math.log1p((value * 120) / Math.max(1, totals[gene])),
  );
  expectClose((await fitAndApply(matrix, [tfidf()])).rows, expected, 1e-13);
});

test("projection uses the stored coefficients, and names an unseen level or a missing value", async () => {
  const { analysis, rows } = await fitAndApply(matrix, [regress(["day", "donor"])]);
  const query = async (own) => collect(project(await open({ ...pickCells(matrix, [4]), columns: own }), analysis));
  expect((await query({ day: [columns.day[4]], donor: ["b"] })).rows).toEqual([rows[4]]);
  await expectRefusal(query({ day: [1], donor: ["z"] }), /cell "CELL4-1".*donor "z".*"a", "b", "c"/);
  await expectRefusal(
    query({ day: [Number.NaN], donor: ["a"] }),
    /cell "CELL4-1".*no finite value in the column "day"/,
  );
  await expectRefusal(query({ donor: ["a"] }), /no cell column "day"/);
});

test("a gene that the covariates explain wholly stays at zero when scaled", async () => {
  const counts = matrix.counts.map((row, cell) => row.with(0, 7 * (cell % 3) + 1));
  const { rows } = await fitAndApply({ ...matrix, counts }, [regress(["donor"]), scale()]);
  expectClose(
    rows.map(([value]) => value),
    range(120).map(() => 0),
    1e-12,
  );
});
