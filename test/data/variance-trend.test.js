import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { densityWeights } from "../../src/algorithms/trends/density-weights.ts";
import { exactPoints } from "../../src/algorithms/trends/exact-points.ts";
import { poissonTrend } from "../../src/algorithms/trends/poisson-trend.ts";
import { addSize } from "../../src/algorithms/trends/size-nodes.ts";
import { varianceTrend } from "../../src/algorithms/trends/variance-trend.ts";
import { variableGenes } from "../../src/index.ts";
import { fromCounts, range } from "../support/matrices.js";
import { mean, sum } from "../support/oracle.js";
import { expectClose, fitAndApply } from "../support/reading.js";
import { hasSharedData, shared, sharedJson } from "../support/shared.js";

function linesOf(path) {
  const bytes = readFileSync(shared(`reference/${path}`));
  return String(path.endsWith(".gz") ? gunzipSync(bytes) : bytes)
    .trim()
    .split("\n");
}

function table(name) {
  const [header, ...rows] = linesOf(`variance-trend/${name}`).map((line) => line.split("\t"));
  return Object.fromEntries(header.map((column, i) => [column, rows.map((row) => Number(row[i]))]));
}

function countsOf(name) {
  const lines = linesOf(`sctransform/${name}.mtx.gz`).filter((line) => !line.startsWith("%"));
  const [[genes, cells], ...entries] = lines.map((line) => line.split(" ").map(Number));
  const counts = range(cells).map(() => new Array(genes).fill(0));
  for (const [gene, cell, count] of entries) counts[cell - 1][gene - 1] = count;
  return counts;
}

function expectRelative(got, want, tolerance) {
  expectClose(
    want.map((value, i) => (value === 0 ? got[i] : got[i] / value - 1)),
    want.map(() => 0),
    tolerance,
  );
}

describe.skipIf(!hasSharedData).each(["synthetic", "pbmc"])("scran on %s", (name) => {
  const summaryOf = (fit) => sharedJson("reference/variance-trend/summary.json")[`${name}.${fit}`];
  const sizeFactors = () => {
    const totals = countsOf(name).map(sum);
    return totals.map((total) => total / mean(totals));
  };

  test("the trend flavour is modelGeneVar, and tells of a failed curve", async () => {
    const want = table(`${name}.genevar.tsv.gz`);
    const { analysis, notices } = await fitAndApply(fromCounts(countsOf(name)), [
      variableGenes({ flavor: "trend", count: 50 }),
    ]);
    const got = (column) => analysis.geneColumns.get(`trend_${column}`);
    for (const column of ["mean", "total"]) expectRelative(got(column), want[column], 1e-10);
    expectRelative(got("tech"), want.tech, 1e-5);
    for (const column of ["bio", "p_value", "fdr"]) expectClose(got(column), want[column], 1e-5);
    expect(/starting values/.test(notices.join())).toBe(!summaryOf("default").nls_converged);
  });

  test("density weights", () => {
    const { mean: means, weight } = table(`${name}.genevar.tsv.gz`);
    const used = (_, gene) => weight[gene] > 0;
    expectRelative(densityWeights(Float64Array.from(means.filter(used))), weight.filter(used), 1e-10);
  });

  test.each([
    ["default", "genevar", {}],
    ["no_parametric", "genevar", { parametric: false }],
    ["no_lowess", "genevar", { lowess: false }],
    ["no_weights", "genevar", { densityWeights: false }],
    ["poisson_seed100", "simulated-points", {}],
  ])("fitTrendVar: %s", (fit, file, options) => {
    const [points, trends] = [table(`${name}.${file}.tsv.gz`), table("trends.tsv")];
    const { trend, standardDeviation } = varianceTrend({
      means: points.mean,
      variances: points.total ?? points.var,
      ...options,
    });
    expectRelative(trends.x.map(trend), trends[`${name}.${fit}`], 1e-5);
    expectRelative([standardDeviation], [summaryOf(fit).std_dev], 1e-5);
  });

  test("exact points equal sums over every cell", () => {
    const want = table(`${name}.exact-points.tsv.gz`);
    const nodes = new Map();
    for (const size of sizeFactors()) addSize(nodes, size);
    const got = exactPoints({ nodes, unit: 1, dispersion: 0, pseudocount: 1 }, want.lambda[0], want.lambda.at(-1));
    expectRelative(got.means, want.mean, 1e-5);
    expectRelative(got.variances, want.var, 1e-5);
  });

  test.each([
    ["poisson", 0, false],
    ["poisson", 0, true],
    ["nb01", 0.1, false],
    ["nb01", 0.1, true],
  ])(
    "the exact %s trend (dispersion %d, curve %s) is near the mean of 30 simulations",
    async (fit, dispersion, fitCurve) => {
      const { std_dev_mean, mean_range } = summaryOf(`${fit}_30seeds`);
      const means = summaryOf("poisson_seed100").lambda_range;
      const { trend, standardDeviation } = await poissonTrend({
        means,
        sizeFactors: sizeFactors(),
        dispersion,
        fitCurve,
      });
      const { x, [`${name}.${fit}_mean30`]: want } = table("trends.tsv");
      const isCovered = (_, i) => x[i] >= 0.1 && x[i] <= mean_range[1];
      expectRelative(x.filter(isCovered).map(trend), want.filter(isCovered), 0.12);
      expectRelative([standardDeviation], [std_dev_mean], 0.2);
    },
  );

  test("the poisson flavour has the moments of modelGeneVarByPoisson, and the exact trend", async () => {
    const want = table(`${name}.bypoisson.tsv.gz`);
    const { analysis } = await fitAndApply(fromCounts(countsOf(name)), [
      variableGenes({ flavor: "poisson", count: 50 }),
    ]);
    for (const column of ["mean", "total"])
      expectRelative(analysis.geneColumns.get(`trend_${column}`), want[column], 1e-10);
    const { trend } = await poissonTrend({
      means: summaryOf("poisson_seed100").lambda_range,
      sizeFactors: sizeFactors(),
    });
    expectRelative(analysis.geneColumns.get("trend_tech"), want.mean.map(trend), 1e-5);
  });
});
