import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect } from "vitest";
import { expectClose } from "./reading.js";

export const readLines = (path) => gunzipSync(readFileSync(path)).toString().trim().split("\n");

/** The columns of a table from R, by name. All but `gene` are numbers. */
export function readTable(path) {
  const [names, ...rows] = readLines(path).map((line) => line.split("\t"));
  const parse = (name, text) => (name === "gene" ? text : Number(text.replace("Inf", "Infinity")));
  return Object.fromEntries(names.map((name, i) => [name, rows.map((row) => parse(name, row[i]))]));
}

/** For v1, those of a fit in one pass; for v2, those of an exact fit. */
export const TOLERANCES = {
  v1: { rawTheta: 1e-4, rawShare: 0.99, b: 1e-9, theta: 2e-3, residuals: 1e-2, variance: 1e-3, singular: 1e-4 },
  v2: { rawTheta: 1e-2, rawShare: 1, b: 1e-6, theta: 1e-4, residuals: 1e-4, variance: 1e-4, singular: 1e-6 },
};

const ratios = (got, want) => want.map((value, i) => (Object.is(got[i], value) ? 1 : got[i] / value));

export function expectRelative(got, want, tolerance) {
  expectClose(
    ratios(got, want),
    want.map(() => 1),
    tolerance,
  );
}

export function expectAbsolute(got, want, tolerance) {
  expectClose(
    want.map((value, i) => (Object.is(got[i], value) ? 0 : got[i] - value)),
    want.map(() => 0),
    tolerance,
  );
}

export function expectParameters({ analysis, genes }, geneIds, table, flavor) {
  const limits = TOLERANCES[flavor];
  const column = (name) => table.gene.map((id) => analysis.geneColumns.get(name)[geneIds.indexOf(id)]);
  expect([...genes.ids]).toEqual(table.gene);
  const close = ratios(column("sct_raw_theta"), table.raw_theta).filter(
    (ratio) => Math.abs(ratio - 1) <= limits.rawTheta,
  );
  expect(close.length / table.gene.length).toBeGreaterThanOrEqual(limits.rawShare);
  expectAbsolute(column("sct_raw_intercept"), table.raw_b0, limits.b);
  expectAbsolute(column("sct_raw_slope"), table.raw_b1, limits.b);
  expect(column("sct_outlier")).toEqual(table.outlier.map((flag) => flag || 0));
  expectRelative(column("sct_theta"), table.theta, limits.theta);
  expectAbsolute(column("sct_intercept"), table.b0, limits.b);
  expectAbsolute(column("sct_slope"), table.b1, limits.b);
  expectRelative(column("residual_variance"), table.residual_variance, limits.variance);
}
