import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { commonCutOffs, sampleCutOffs } from "../../src/algorithms/qc/cut-offs.ts";
import { Histogram } from "../../src/algorithms/qc/histogram.ts";
import { findKnee, rankCurve } from "../../src/algorithms/qc/knee.ts";
import { range } from "../support/matrices.js";

function histogramOf(values, scale = "log") {
  const histogram = new Histogram(scale);
  for (const value of values) histogram.add(value);
  return histogram;
}

function logNormal(count, median, spread) {
  const random = new Random(count, median);
  return range(count).map(() => Math.round(median * Math.exp(spread * random.normal())));
}

const kneeOf = (totals) => findKnee(rankCurve(histogramOf(totals.filter(Boolean)).values()), totals.length);

test("quantiles are right to a bin, in whatever order the values come", () => {
  const values = fc.array(fc.integer({ min: 1, max: 1e9 }), { minLength: 1, maxLength: 200 });
  fc.assert(
    fc.property(values, fc.constantFrom(0.25, 0.5, 0.75, 1), (some, share) => {
      const exact = some.toSorted((a, b) => a - b)[Math.ceil(share * some.length) - 1];
      expect(Math.abs(histogramOf(some).quantile(share) / exact - 1)).toBeLessThan(0.024);
      const percentages = histogramOf(
        some.map((value) => value / 1e7),
        "percent",
      );
      expect(Math.abs(percentages.quantile(share) - exact / 1e7)).toBeLessThan(0.1001);
    }),
  );
});

test.each([
  { cells: 100, depth: 4000, ambient: 60 },
  { cells: 3000, depth: 2500, ambient: 120 },
  { cells: 20_000, depth: 8000, ambient: 30 },
  { cells: 2000, depth: 15_000, ambient: 1000 },
])("the knee parts $cells cells of $depth counts from droplets of $ambient", ({ cells, depth, ambient }) => {
  const [full, empty] = [logNormal(cells, depth, 0.5), logNormal(40_000, ambient, 0.35)];
  const knee = kneeOf([...full, ...empty, ...logNormal(80_000, 1, 0.8)]);
  expect(full.filter((total) => total >= knee).length / cells).toBeGreaterThan(0.97);
  expect(empty.filter((total) => total >= knee).length / cells).toBeLessThan(0.02);
});

test("filtered matrices have no knee, even where most cells are small", () => {
  expect(kneeOf(logNormal(5000, 3000, 0.6))).toBeUndefined();
  expect(kneeOf(logNormal(300, 1e6, 1.5))).toBeUndefined();
  expect(kneeOf([...logNormal(2000, 15_000, 0.4), ...logNormal(4000, 600, 0.3)])).toBeUndefined();
  expect(kneeOf([5, 900, 1000])).toBeUndefined();
});

test("bounds lie five deviations out, but spare tight distributions", () => {
  // A normal distribution's median absolute deviation is 0.6745 of its standard deviation.
  const shares = (mean, spread) =>
    histogramOf(
      logNormal(20_000, 1e6, 0.1).map((value) => mean + 10 * spread * Math.log(value / 1e6)),
      "percent",
    );
  const wide = sampleCutOffs(
    histogramOf(logNormal(20_000, 50_000, 0.7)),
    histogramOf(logNormal(20_000, 3100, 0.1)),
    shares(20, 4),
  );
  expect(Math.abs(wide.minCounts / (50_000 * Math.exp(-5 * 0.6745 * 0.7)) - 1)).toBeLessThan(0.08);
  expect(wide).toMatchObject({ minGenes: 1000, maxPctMt: Math.ceil(20 + 5 * 0.6745 * 4) });
  expect(sampleCutOffs(histogramOf([900]), histogramOf([2]), shares(1, 0.1), 450)).toEqual({
    minCounts: 450,
    minGenes: 1,
    maxPctMt: 5,
  });
});

test("the common bounds suit the weakest sample, unless it is one of few among many", () => {
  const [good, failed] = [
    { minGenes: 400, minCounts: 900, maxPctMt: 8 },
    { minGenes: 20, minCounts: 30, maxPctMt: 70 },
  ];
  expect(commonCutOffs([good, failed], [])).toEqual(failed);
  expect(commonCutOffs([good, failed], [250]).minCounts).toBe(250);
  expect(commonCutOffs([failed, ...new Array(19).fill(good)], [])).toEqual(good);
});
