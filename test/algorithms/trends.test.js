import fc from "fast-check";
import { expect, test } from "vitest";
import { loess } from "../../src/algorithms/numerics/loess.ts";
import { weightedLowess } from "../../src/algorithms/numerics/lowess.ts";
import { adjustPValues, combinePValues } from "../../src/algorithms/numerics/p-values.ts";
import { weightedMedian } from "../../src/algorithms/numerics/quantiles.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { loadSpecial } from "../../src/algorithms/numerics/special.ts";
import { poissonTrend } from "../../src/algorithms/trends/poisson-trend.ts";
import { varianceTrend } from "../../src/algorithms/trends/variance-trend.ts";
import { range } from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { expectClose, expectRefusal } from "../support/reading.js";

const numbers = (min, max) => fc.double({ min, max, noNaN: true });
const vector = (...values) => Float64Array.from(values);

/** From a count of zero upward. */
function massesOf(mean, dispersion) {
  let log = dispersion ? -Math.log1p(dispersion * mean) / dispersion : -mean;
  return range(Math.ceil(60 + mean * (3 + 40 * dispersion))).map((count) => {
    const mass = Math.exp(log);
    log += Math.log((mean * (1 + dispersion * count)) / ((count + 1) * (1 + dispersion * mean)));
    return mass;
  });
}

test("the Poisson trend passes through the sums over every cell and count", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(numbers(0.3, 3), { minLength: 2, maxLength: 5 }),
      fc.constantFrom(0.01, 0.7, 9, 400),
      fc.constantFrom(0, 0.1, 2),
      fc.constantFrom(1, 0.5, 3),
      async (sizeFactors, level, dispersion, pseudocount) => {
        const cells = sizeFactors.map((size) => {
          const masses = massesOf(level * size, dispersion);
          const logs = masses.map((_, count) => Math.log2(count / size + pseudocount));
          const mean = oracle.dot(masses, logs);
          return [
            mean,
            oracle.dot(
              masses,
              logs.map((log) => (log - mean) ** 2),
            ),
          ];
        });
        const [means, variances] = oracle.transpose(cells);
        const { trend } = await poissonTrend({ means: [level / 2, level * 2], sizeFactors, dispersion, pseudocount });
        expectClose([trend(oracle.mean(means)) / (oracle.mean(variances) + oracle.variance(means))], [1], 1e-5);
      },
    ),
    { seed: 1, numRuns: 30 },
  ));

test.each([0.3, 2, 20])("genes of pure noise at a mean of %d scatter as the trend says", async (level) => {
  const random = new Random(3);
  const sizeFactors = range(400).map(() => Math.exp(0.4 * random.normal()));
  const { trend, standardDeviationAt } = await poissonTrend({ means: [0.01, 100], sizeFactors });
  const masses = sizeFactors.map((size) => massesOf(level * size, 0));
  const scores = range(1000).map(() => {
    const logs = sizeFactors.map((size, cell) => {
      let left = random.uniform();
      return Math.log2(
        masses[cell].findIndex((mass) => {
          left -= mass;
          return left < 0;
        }) /
          size +
          1,
      );
    });
    const mean = oracle.mean(logs);
    return (oracle.variance(logs) / trend(mean) - 1) / standardDeviationAt(mean);
  });
  // Over three standard errors for 1,000 genes.
  expectClose([oracle.mean(scores), Math.sqrt(oracle.variance(scores))], [0, 1], 0.11);
});

test("loess keeps a parabola, and lowess a line despite an outlier", () => {
  const x = Float64Array.from(range(300), (i) => Math.sqrt((i * 7) % 300));
  const parabola = x.map((value) => 2 - value + value ** 2 / 3);
  expectClose(loess(x, parabola, 0.3), parabola, 1e-10);
  const line = x.map((value) => 1 + 2 * value);
  const noisy = line.map((value, i) => value + 0.01 * (-1) ** i).with(20, 500);
  expectClose(
    x.map(
      weightedLowess(
        x,
        noisy,
        x.map(() => 1),
        0.3,
      ),
    ),
    line,
    0.01,
  );
});

test("trends are finite however the points are tied", () =>
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.constantFrom(0.1, 0.5, 0.51, 3, 12), fc.constantFrom(1e-6, 0.3, 1, 9)), {
        minLength: 4,
        maxLength: 40,
      }),
      (points) => {
        const [means, variances] = oracle.transpose(points).map((values) => Float64Array.from(values));
        const { trend, standardDeviation } = varianceTrend({ means, variances });
        expect([...means.map(trend), standardDeviation, ...loess(means, variances, 0.3)].every(Number.isFinite)).toBe(
          true,
        );
      },
    ),
    { seed: 1, numRuns: 200 },
  ));

test("medians and p-values have their closed forms", async () => {
  expect(weightedMedian(vector(3, 1, 2), vector(2, 1, 1))).toBe(2.5);
  expect(weightedMedian(vector(3, 1, 2), vector(3, 1, 1))).toBe(3);
  expectClose(
    adjustPValues(vector(0.04, Number.NaN, 0.01, 0.03, 0.9), "BH"),
    [0.16 / 3, Number.NaN, 0.04, 0.16 / 3, 0.9],
    1e-15,
  );
  expectClose(
    [combinePValues([0.1, Number.NaN, 0.2]), combinePValues([0, 1])],
    [0.02 * (1 - Math.log(0.02)), 0],
    1e-15,
  );
  expectClose([(await loadSpecial()).normalTail(10) / 7.619853024160527e-24], [1], 1e-12);
});

test("the trends refuse what they cannot use, and take a single mean", async () => {
  await expectRefusal(poissonTrend({ means: [1], sizeFactors: [1, 0] }), "size factors above 0");
  await expectRefusal(poissonTrend({ means: [1], sizeFactors: [1] }), "2 cells");
  await expectRefusal(poissonTrend({ means: [0], sizeFactors: [1, 1] }), "one mean");
  await expectRefusal(poissonTrend({ means: [1, Number.NaN], sizeFactors: [1, 1] }), "NaN");
  await expectRefusal(poissonTrend({ means: [1e12], sizeFactors: [1, 1], dispersion: 1 }), "too widely");
  await expectRefusal(() => varianceTrend({ means: [1, 2], variances: [1, 2] }), "needs 4");
  const { trend } = await poissonTrend({ means: [1000], sizeFactors: [1, 1] });
  expectClose([trend(Math.log2(1001)) * 1000 * Math.LN2 ** 2], [1], 2e-3);
});
