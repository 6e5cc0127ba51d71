import gammainc from "@stdlib/math-base-special-gammainc";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { loadSpecial } from "../../src/algorithms/numerics/special.ts";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import { matchGamma } from "../../src/algorithms/tmm/gamma-match.ts";
import { pseudoCount } from "../../src/algorithms/tmm/quantile-map.ts";
import { splinePeak } from "../../src/algorithms/tmm/spline.ts";
import { filterByCpm, loadAnalysis, normalize, open, project, tmm } from "../../src/index.ts";
import { simulateGroups } from "../support/de.js";
import { temporaryPath } from "../support/files.js";
import { fromCounts, range } from "../support/matrices.js";
import { collect, expectClose, expectRefusal, fitAndApply, readAll } from "../support/reading.js";

const special = await loadSpecial();
const matrix = simulateGroups({ cells: 40, genes: 60, planted: 10, depthRatio: 2 });
const normalizeTo = (options, input = matrix) =>
  normalize("tmm", input, { output: temporaryPath("out.zarr"), threads: 1, ...options });

function plainFactor(cell, reference) {
  const [total, referenceTotal] = [sum(cell), sum(reference)];
  const pairs = cell.map((y, gene) => [y, reference[gene]]).filter(([y, r]) => y > 0 && r > 0);
  const ratios = pairs.map(([y, r]) => Math.log2(y / total / (r / referenceTotal)));
  const levels = pairs.map(([y, r]) => Math.log2(y / total) + Math.log2(r / referenceTotal));
  const isInside = (values, i, share) => {
    const rank = sum(values.map((other) => (other < values[i]) + (other === values[i]) / 2)) + 0.5;
    return rank >= Math.floor(share * values.length) + 1 && rank <= values.length - Math.floor(share * values.length);
  };
  const weights = pairs.map(([y, r], i) =>
    isInside(ratios, i, 0.3) && isInside(levels, i, 0.05) ? 1 / (1 / y - 1 / total + 1 / r - 1 / referenceTotal) : 0,
  );
  return 2 ** (sum(weights.map((weight, i) => weight * ratios[i])) / sum(weights) || 0);
}

test("factors are the trimmed means, with ties at their average rank", async () => {
  const check = async (counts) => {
    const { analysis, columns } = await fitAndApply(fromCounts(counts), [tmm({ dispersion: 0.1 })]);
    const reference = [...analysis.models.find(({ kind }) => kind === "tmmFactors").reference];
    expect(counts).toContainEqual(reference);
    const logs = counts.map((cell) => Math.log(plainFactor(cell, reference)));
    expectClose(
      columns.tmm_factor,
      logs.map((log) => Math.exp(log - sum(logs) / logs.length)),
      1e-12,
    );
  };
  const cell = fc.array(fc.nat(4), { minLength: 25, maxLength: 25 }).filter((row) => row.some(Boolean));
  await fc.assert(fc.asyncProperty(fc.array(cell, { minLength: 2, maxLength: 6 }), check), { seed: 1, numRuns: 15 });
});

test("means solve their equation, and every count, zeros too, is mapped by them", async () => {
  const { rows, columns, model } = await fitAndApply(matrix, [tmm({ group: "batch", dispersion: 0.4 })]);
  const sizes = matrix.counts.map((row, cell) => sum(row) * columns.tmm_factor[cell] * model.meanFactor);
  const rateOf = (cell, gene) => model.rates[(cell % 3) * 60 + gene];
  for (const gene of range(60)) {
    const means = sizes.map((size, cell) => size * rateOf(cell, gene));
    const terms = means.map((mean, cell) => (matrix.counts[cell][gene] - mean) / (1 + 0.4 * mean));
    expect(Math.abs(sum(terms.filter((_, cell) => cell % 3 === gene % 3)))).toBeLessThan(1e-6);
  }
  const mapped = (count, rate, size) =>
    Math.ceil(pseudoCount(count, rate * size, rate * model.size, 0.4, special) - 0.5) || 0;
  expectClose(
    rows,
    matrix.counts.map((row, cell) => row.map((count, gene) => mapped(count, rateOf(cell, gene), sizes[cell]))),
    0,
  );
  expect(rows.some((row, cell) => row.some((value, gene) => value > 0 && matrix.counts[cell][gene] === 0))).toBe(true);
});

test("the quantile map keeps the gamma tails, and is R's where they underflow", () => {
  const logarithmic = (min, max) => fc.nat(1000).map((step) => 10 ** (min + ((max - min) * step) / 1000));
  const check = (x, from, growth) => {
    const [tail, matched] = [gammainc(x, from, true, x >= from), matchGamma(x, from, from * growth, special.logGamma)];
    fc.pre(tail > 1e-100 && matched > 1e-15);
    expectClose([Math.log(gammainc(matched, from * growth, true, x >= from))], [Math.log(tail)], 1e-8);
  };
  // The library is wrong for large shapes, so R checks one of those.
  expectClose(
    [matchGamma(27.861211686297693, 34.994516702835696, 34.994516702835696 * 29.716660317380253, special.logGamma)],
    [1000.0629953406],
    1e-11,
  );
  const cases = [logarithmic(-2, 2.5), logarithmic(-4, 0), logarithmic(-1.5, 1.3)];
  fc.assert(fc.property(...cases, check), { seed: 1, numRuns: 500 });
  // From pgamma and qgamma with log.p, in R 4.2.2.
  for (const [count, from, to, dispersion, want] of [
    [200, 1, 0.05, 0.3, 94.51756906162],
    [30, 300, 9000, 0.01, 1635.868691691],
    [1e5, 3000, 1000, 1e-6, 74387.21019661],
    [1, 1e-4, 0.003, 200, 5.893766359082],
    [1, 3000, 1000, 0.3, 0],
  ])
    expectClose([pseudoCount(count, from, to, dispersion, special)], [want], 1e-9);
});

test("the spline finds the peak of a cubic exactly", () => {
  for (const peak of [0.3, 4.5, 9.8])
    expect(splinePeak(Float64Array.from(range(11), (x) => (x - peak) ** 2 * (x - peak - 40)))).toBeCloseTo(peak, 10);
});

test("a sample of many cells gives about the true dispersion", async () => {
  const many = simulateGroups({ cells: 2600, genes: 40 });
  const { model, notices } = await fitAndApply(many, [tmm({ dispersion: "common" })]);
  expect(notices.join()).toMatch(/about 2,000 of the 2,600 cells/);
  expect(model.dispersions[0]).toBeGreaterThan(1 / 5);
  expect(model.dispersions[0]).toBeLessThan(1 / 2);
});

describe("normalize tmm", () => {
  test("gives the same at any block size and on workers, keeps empty cells, and stores its models", async () => {
    const input = { ...matrix, counts: matrix.counts.with(3, range(60).fill(0)) };
    const [one, other] = await Promise.all(
      [{}, { blockSize: 100, threads: 2 }].map((options) => normalizeTo({ group: "group", ...options }, input)),
    );
    const { rows, columns } = await readAll(one.output, { columns: ["tmm_factor"] });
    expect((await readAll(other.output)).rows).toEqual(rows);
    expect([sum(rows[3]), columns.tmm_factor[3]]).toEqual([0, 1]);
    expect((await collect(project(await open(input), await loadAnalysis(one.output)))).rows).toEqual(rows);
    const logged = await readAll((await normalizeTo({ group: "group", log2: true }, input)).output);
    expectClose(
      logged.rows,
      rows.map((row) => row.map((count) => Math.log2(1 + count))),
      1e-12,
    );
  });

  test("filters by counts per million, or by their mean", async () => {
    const perMillion = (gene, added) => matrix.counts.map((row) => ((row[gene] + added) * 1e6) / sum(row));
    const kept = async (options) => (await fitAndApply(matrix, [filterByCpm(options)])).genes.ids;
    const often = matrix.geneIds.filter((_, gene) => perMillion(gene, 0).filter((cpm) => cpm > 2e4).length >= 10);
    expect(await kept({ cpm: 2e4, cpmCells: 0.26 })).toEqual(often);
    expect((await normalizeTo({ cpm: 2e4, cpmCells: 10 })).genes).toBe(often.length);
    const high = matrix.geneIds.filter((_, gene) => sum(perMillion(gene, 1).map(Math.log2)) / 40 > Math.log2(2e4));
    expect(await kept({ meanCpm: 2e4 })).toEqual(high);
    expect(Math.max(often.length, high.length)).toBeLessThan(50);
  });

  test("refuses what it cannot do", async () => {
    const withColumn = (values) => ({ ...matrix, columns: { own: values } });
    await expectRefusal(normalizeTo({ group: "type" }), /no cell column "type"/, /"batch"/);
    await expectRefusal(normalizeTo({ group: "barcode" }), /no group has two cells/, /`dispersion`/);
    await expectRefusal(normalizeTo({ group: "own" }, withColumn(matrix.columns.group.with(2, null))), /number 3/);
    await expectRefusal(normalizeTo({ group: "barcode" }, fromCounts(range(300).map(() => [1, 2]))), /more than 200/);
    await expectRefusal(normalizeTo({ dispersion: "tagwise" }), /genewise, or common/);
    await expectRefusal(normalizeTo({ cpm: 1e6 }), /no gene has more than/);
    await expectRefusal(normalizeTo({ cpm: 1, meanCpm: 1 }), /not both/);
    await expectRefusal(normalizeTo({ depth: 5 }), /`depth`/);
    await expectRefusal(normalize("log", matrix, { output: temporaryPath("out.zarr"), group: "group" }), /`group`/);
  });
});
