import { expect, test } from "vitest";
import { trainUmify, umify } from "../../src/index.ts";
import { contentsOf, temporaryPath, writeFiles } from "../support/files.js";
import { fromCounts, range, simulate } from "../support/matrices.js";
import { expectRefusal, fitAndApply } from "../support/reading.js";

/** Groups for 2 to 3 and for 4 to 7 genes, whose centres are at √8 and √32. */
const FILES = {
  "breaks.tsv": `log10_genes\n${[2, 4, 8].map(Math.log10).join("\n")}\n`,
  "table.tsv": "group\tq\tlog10_count\n0\t0.5\t0\n0\t1\t1\n1\t0.5\t0\n1\t1\t3\n",
};
const umifyTable = writeFiles(FILES);
const cells = fromCounts([
  [9.5, 0, 70, 0, 0, 0, 0, 0],
  [5, 5, 8, 900, 0, 0, 0, 0],
  [0, 0, 0, 0, 0, 0, 0, 0],
  [0, 0, 0, 0, 0, 0, 0, 3],
]);

test("values follow their ranks, between the curves of the nearest groups", async () => {
  const { rows } = await fitAndApply(cells, [umify({ umifyTable, outOfRange: "nearest" })]);
  expect(rows.map((row) => row.filter(Boolean))).toEqual([[1, 10], [1, 1, 10, 100], [], [10]]);
});

test("a cell out of range is refused by default, or dropped with a notice", async () => {
  await expectRefusal(
    fitAndApply(cells, [umify({ umifyTable })]),
    /cell "3".*1 genes.*2 to 7.*`outOfRange: "nearest"`/,
  );
  const { rows, notices } = await fitAndApply(cells, [umify({ umifyTable, outOfRange: "drop" })]);
  expect([rows.length, ...notices]).toEqual([2, expect.stringMatching(/dropped 2 cells/)]);
});

test.each([
  [{ "breaks.tsv": "log10_genes\n2\n1\n3\n" }, /breaks.tsv: line 3/],
  [{ "breaks.tsv": "log10_genes\n1\n2\n" }, /2 groups for 2 breaks/],
  [{ "table.tsv": "group\tq\tlog10_count\n0\t0.5\t0\n2\t1\t1\n" }, /line 3 has the group 2/],
  [{ "table.tsv": "group\tq\tlog10_count\n0\t0.5\t0\n0\t0.5\t1\n" }, /line 3 has the q 0.5/],
  [{ "table.tsv": "group\tq\tlog10_count\n0\t0.5\tNA\n" }, /line 2 has "NA" in column 3/],
  [{ "table.tsv": "group\tq\n0\t0.5\n" }, /"log10_count"/],
])("the table %j is refused", (files, message) =>
  expectRefusal(fitAndApply(cells, [umify({ umifyTable: writeFiles({ ...FILES, ...files }) })]), message),
);

test("a trained table gives held-out cells their UMI counts back from amplified reads", async () => {
  const train = async (options) =>
    (await trainUmify(simulate({ cells: 300, genes: 900 }), { output: temporaryPath("table"), ...options })).output;
  const folder = await train({ threads: 1 });
  expect(contentsOf(await train({ threads: 2, blockSize: 999 }))).toEqual(contentsOf(folder));
  const truth = simulate({ cells: 30, genes: 900, seed: 2 }).counts;
  const reads = truth.map((row, cell) => row.map((count) => Math.round((20 + cell) * count ** 1.3)));
  const { rows } = await fitAndApply(fromCounts(reads), [umify({ umifyTable: folder, outOfRange: "nearest" })]);
  const errors = range(30).flatMap((cell) =>
    range(900).flatMap((gene) => (truth[cell][gene] ? Math.abs(Math.log10(rows[cell][gene] / truth[cell][gene])) : [])),
  );
  expect(errors.reduce((total, error) => total + error) / errors.length).toBeLessThan(0.05);
});
