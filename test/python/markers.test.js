import { beforeAll, expect, test } from "vitest";
import { convertTo } from "../support/converting.js";
import { runDe, simulateGroups, UNCALIBRATED } from "../support/de.js";
import { range } from "../support/matrices.js";
import { peer } from "./peer.js";

const base = simulateGroups({ cells: 200, genes: 30, planted: 10 });
// Four types of unequal size. Gene 28 is only in one of them, and gene 29 in none.
const type = range(200).map((cell) => "pqpqrqpspq"[cell % 10]);
const counts = base.counts.map((row, cell) => row.with(28, type[cell] === "r" ? row[28] : 0).with(29, 0));
const matrix = { ...base, counts, columns: { ...base.columns, type } };
const covariates = ["age", "batch"];
let expected;

beforeAll(async () => {
  expected = peer("markers.py", (await convertTo("counts.h5ad", matrix)).output);
});

test.each([
  ["wilcoxon", "wilcoxon", {}],
  ["untied", "wilcoxon", { tieCorrection: false }],
  ["wilcoxonToReference", "wilcoxon", { reference: "q" }],
  ["mannWhitney", "wilcoxon", { pair: ["q", "r"] }],
  ["welch", "t", {}],
  ["welchToReference", "t", { reference: "q" }],
  ["pooled", "f", {}],
  ["anova", "f", { overall: true }],
  ["adjusted", "t", { covariates }],
  ["adjustedToReference", "t", { covariates, reference: "q" }],
  ["ancova", "f", { covariates, overall: true }],
])("%s: de %s with %j agrees with its peer", async (name, method, options) => {
  const { rows } = await runDe(method, matrix, { ...options, ...UNCALIBRATED, group: "type", minCells: 0 });
  expect(expected[name].length).toBeGreaterThanOrEqual(29);
  for (const { feature, group, ...numbers } of expected[name]) {
    const row = rows.find((own) => own.feature === feature && own.group === group);
    for (const [column, value] of Object.entries(numbers)) {
      // scanpy keeps scores and fold changes as float32.
      const tolerance = "qval" in numbers && ["score", "log2fc"].includes(column) ? 1e-6 : 1e-8;
      expect(Math.abs(row[column] - value), `${column} of ${feature} in ${group}`).toBeLessThanOrEqual(
        tolerance * Math.abs(value),
      );
    }
  }
});
