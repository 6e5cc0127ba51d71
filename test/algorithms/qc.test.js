import { describe, expect, test } from "vitest";
import { cellQc, checkCounts, filterCells, filterGenes, geneQc, logTransform, pca, scale } from "../../src/index.ts";
import { range, simulate } from "../support/matrices.js";
import { mapValues, sum, transpose } from "../support/oracle.js";
import { expectClose, expectRefusal, fitAndApply } from "../support/reading.js";

const base = simulate();
const matrix = {
  ...base,
  counts: base.counts.with(
    5,
    base.counts[5].map(() => 0),
  ),
};
const { counts } = matrix;
const detected = (values) => values.filter(Boolean).length;
const percent = (row, genes) => (sum(row) > 0 ? (100 * sum(genes.map((gene) => row[gene]))) / sum(row) : 0);

test.each([1, 97, undefined])("cell and gene metrics, in blocks of %s", async (blockSize) => {
  const geneSets = {
    teens: { pattern: "^GENE1\\d$" },
    listed: { genes: ["GENE20", `${matrix.geneIds[21]}.3`], prefixes: ["rpl7"] },
    ...Object.fromEntries(range(7).map((i) => [`one${i}`, { genes: [`GENE3${i}`] }])),
  };
  const { columns, analysis } = await fitAndApply(matrix, [cellQc({ geneSets }), geneQc()], { blockSize });
  expect(columns.total_counts).toEqual(counts.map(sum));
  expect(columns.n_genes_by_counts).toEqual(counts.map(detected));
  const members = { mt: [0, 1, 2], ribo: [3, 4, 5, 6, 7], teens: range(20).slice(10), listed: [7, 20, 21], one6: [36] };
  for (const [name, genes] of Object.entries(members))
    expectClose(
      columns[`pct_counts_${name}`],
      counts.map((row) => percent(row, genes)),
      1e-13,
    );
  expect([...analysis.geneColumns.get("total_counts")]).toEqual(transpose(counts).map(sum));
  expectClose(
    analysis.geneColumns.get("pct_dropout_by_counts"),
    transpose(counts).map((column) => 100 * (1 - detected(column) / 120)),
    1e-13,
  );
});

test.each([
  ["minGenes", detected, 1],
  ["maxGenes", detected, -1],
  ["minCounts", sum, 1],
  ["maxCounts", sum, -1],
  ["maxPctMt", (row) => percent(row, [0, 1, 2]), -1],
  ["maxPctRibo", (row) => percent(row, [3, 4, 5, 6, 7]), -1],
])("%s is an inclusive bound", async (name, metric, side) => {
  const limit = counts.map(metric).sort((a, b) => a - b)[70];
  const { rows, model } = await fitAndApply(matrix, [filterCells({ [name]: limit })], { blockSize: 200 });
  expect(rows).toEqual(counts.filter((row) => side * (metric(row) - limit) >= 0));
  expect(model).toMatchObject({ cellsSeen: 120, cellsKept: rows.length, failures: [120 - rows.length] });
  expect(rows.length).toBeLessThan(120);
});

test("genes are judged on the cells that passed", async () => {
  const cells = counts.filter((row) => detected(row) >= 35);
  const kept = range(80).filter((gene) => detected(transpose(cells)[gene]) >= 8 && sum(transpose(cells)[gene]) >= 15);
  const { rows, genes } = await fitAndApply(matrix, [
    filterCells({ minGenes: 35 }),
    filterGenes({ minCells: 8, minCounts: 15 }),
  ]);
  expect(genes.ids).toEqual(kept.map((gene) => matrix.geneIds[gene]));
  expect(rows).toEqual(cells.map((row) => kept.map((gene) => row[gene])));
});

test("antibodies stay out of QC and models, with a notice", async () => {
  const featureTypes = range(80).map((gene) => (gene >= 70 ? "Antibody Capture" : "Gene Expression"));
  const { columns, genes, notices } = await fitAndApply({ ...matrix, featureTypes }, [cellQc(), filterGenes({})]);
  expect(columns.total_counts).toEqual(counts.map((row) => sum(row.slice(0, 70))));
  expect(columns.n_genes_by_counts).toEqual(counts.map((row) => detected(row.slice(0, 70))));
  expect(genes.ids).toHaveLength(70);
  expect(notices.join()).toMatch(/10 features of type Antibody Capture/);
});

test("a filter that leaves nothing is named", async () => {
  await expectRefusal(
    fitAndApply(matrix, [filterCells({ minGenes: 2, minCounts: 1e6 })]),
    /none of the 120 cells/,
    /loosen `minCounts`\./,
  );
  await expectRefusal(fitAndApply(matrix, [filterGenes({ minCells: 121 })]), /no gene passes `minCells` 121/);
  await expectRefusal(fitAndApply(matrix, [filterCells({ maxPct: { hb: 5 } })]), /names no gene set/);
});

describe("checks on values", () => {
  const withValue = (value) => ({ ...matrix, counts: counts.with(17, counts[17].with(12, value)) });

  test.each([Number.NaN, Infinity, -2])("%s is refused with its cell and gene", (value) =>
    expectRefusal(
      fitAndApply(withValue(value), [logTransform()], { blockSize: 100 }),
      /cell "CELL17-1" \(number 18\)/,
      `${value} for gene GENE12 (ENSG`,
    ),
  );

  test("scaling and PCA take negative values, but not NaN", async () => {
    expect((await fitAndApply(withValue(-2), [scale(), pca({ components: 2 })])).scores).toHaveLength(120);
    await expectRefusal(fitAndApply(withValue(Number.NaN), [pca({ components: 2 })]), /holds NaN/);
  });

  test("logged values are refused unless allowed, and honest fractions pass", async () => {
    const logged = { ...matrix, counts: mapValues(counts, Math.log1p) };
    await expectRefusal(fitAndApply(logged, [logTransform()]), /already logged/, /`allowLogged: true`/);
    await expectRefusal(fitAndApply([matrix, logged], [logTransform()]), /sample2/);
    expect((await fitAndApply(logged, [checkCounts({ allowLogged: true }), cellQc()])).rows).toHaveLength(120);
    expect(
      (await fitAndApply({ ...matrix, counts: mapValues(counts, (x) => x * 3.7) }, [logTransform()])).rows,
    ).toHaveLength(120);
  });
});
