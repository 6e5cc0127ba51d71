import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { rescaleCount } from "../../src/algorithms/de/poisson-tweedie/thinning.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { loadSpecial } from "../../src/algorithms/numerics/special.ts";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import {
  fitPoissonTweedie,
  poissonTweedieDensity,
  samplePoissonTweedie,
  testPoissonTweedieShape,
} from "../../src/index.ts";
import { range } from "../support/matrices.js";
import { expectClose, expectRefusal } from "../support/reading.js";

const special = await loadSpecial();
const { logGamma } = special;
const logDensity = (counts, mean, dispersion, shape) =>
  poissonTweedieDensity(counts, { mean, dispersion, shape }, { log: true });
const between = (min, max) => fc.nat(1000).map((step) => min + ((max - min) * step) / 1000);

function meanAndVariance(values) {
  const mean = sum(values) / values.length;
  return [mean, sum(values.map((value) => (value - mean) ** 2)) / values.length];
}

describe("the density", () => {
  const counts = [0, 1, 7, 300, 4900, 5000, 9000];

  test.each([
    [0.01, 1.5],
    [20, 300],
    [5000, 2],
  ])("at shape 0, mean %d and dispersion %d is the negative binomial's, far into both tails", (mean, dispersion) => {
    const size = mean / (dispersion - 1);
    const want = (k) =>
      logGamma(k + size) -
      logGamma(size) -
      logGamma(k + 1) -
      size * Math.log(dispersion) +
      k * Math.log1p(-1 / dispersion);
    expectClose(logDensity(counts, mean, dispersion, 0), counts.map(want), 1e-10);
  });

  test("is Poisson at dispersion 1 and at shape 1", () => {
    for (const mean of [0.3, 5000]) {
      const want = counts.map((k) => k * Math.log(mean) - mean - logGamma(k + 1));
      expectClose(logDensity(counts, mean, 1, -3), want, 1e-10);
      expectClose(logDensity(counts, mean, 4, 1), want, 1e-10);
    }
  });

  test("has the mass, mean and variance that it should", () => {
    const all = range(2500);
    const shapes = fc.oneof(between(-3, 0.7), between(-200, -3));
    const check = (mean, dispersion, shape) => {
      const density = poissonTweedieDensity(all, { mean, dispersion, shape });
      const moment = (term) => sum(density.map((p, k) => p * term(k)));
      const got = [moment(() => 1), moment((k) => k), moment((k) => (k - mean) ** 2)];
      expectClose(got, [1, mean, mean * dispersion], 1e-9);
    };
    fc.assert(fc.property(between(0.01, 300), between(1, 15), shapes, check), { seed: 1, numRuns: 40 });
    check(100, 100, -200);
  });

  test("takes counts in any order, gives other numbers no mass, and refuses what it cannot do", async () => {
    const poisson = { mean: 1, dispersion: 1, shape: 0 };
    const got = poissonTweedieDensity([2, -1, 0.5, 0, 2, Number.NaN], poisson);
    expectClose(got, [0.5 / Math.E, 0, 0, 1 / Math.E, 0.5 / Math.E, Number.NaN], 1e-15);
    expect([...poissonTweedieDensity([0, 3], { ...poisson, mean: 0 })]).toEqual([1, 0]);
    await expectRefusal(() => poissonTweedieDensity([1e9], poisson), /at most 200,000/);
    await expectRefusal(() => poissonTweedieDensity([1], { ...poisson, dispersion: 0.5 }), /dispersion/);
    await expectRefusal(() => poissonTweedieDensity([1], { ...poisson, shape: 2 }), /shape/);
  });
});

test("draws have the mean and variance, follow from the seed, and reach far into a heavy tail", async () => {
  const distribution = { mean: 200, dispersion: 2, shape: -1 };
  const [mean, variance] = meanAndVariance(samplePoissonTweedie(40_000, distribution));
  expect(Math.abs(mean - 200)).toBeLessThan(0.4);
  expect(Math.abs(variance - 400)).toBeLessThan(12);
  const draw = (seed) => samplePoissonTweedie(9, distribution, { seed });
  expect(draw(1)).toEqual(draw(1));
  expect(draw(1)).not.toEqual(draw(2));
  expect(Math.max(...samplePoissonTweedie(40_000, { mean: 1, dispersion: 20, shape: 0.8 }))).toBeGreaterThan(100);
  await expectRefusal(() => samplePoissonTweedie(1, { ...distribution, mean: 1e7 }), /above 200,000/);
});

describe("the fit", () => {
  const truth = { mean: 8, dispersion: 12, shape: 0.5 };
  const values = samplePoissonTweedie(4000, truth);

  test("covers the truth, and tells the shape from the negative binomial's", async () => {
    const { intervals, method, standardErrors } = await fitPoissonTweedie(values, { level: 0.999 });
    expect(method).toBe("likelihood");
    for (const [name, [low, high]] of Object.entries(intervals)) {
      expect(low < truth[name] && truth[name] < high).toBe(true);
      expect((high - low) / 2 / standardErrors[name]).toBeCloseTo(3.29053, 5);
    }
    expect((await testPoissonTweedieShape(values)).pValue).toBeLessThan(1e-20);
    expect((await testPoissonTweedieShape(values, { shape: 0.5 })).pValue).toBeGreaterThan(0.01);
  });

  test("takes a weight as repeats, and leaves out missing values", async () => {
    const some = [...values.slice(0, 200)];
    const weighted = await fitPoissonTweedie([...some, null, Number.NaN], {
      weights: range(202).map((i) => 1 + (i % 2)),
    });
    const repeated = await fitPoissonTweedie([...some, ...some.filter((_, i) => i % 2)]);
    for (const name of ["mean", "dispersion", "shape", "logLikelihood"])
      expectClose([weighted[name]], [repeated[name]], 1e-3);
  });

  test("is no worse than the moments, for any counts", () => {
    const check = async (counts) => {
      const [fit, moments] = [
        await fitPoissonTweedie(counts),
        await fitPoissonTweedie(counts, { maxCount: 0, shape: 0 }),
      ];
      expect(fit.method).not.toBe("moments");
      expect(fit.logLikelihood).toBeGreaterThanOrEqual(moments.logLikelihood - 1e-9);
    };
    const counts = fc.array(fc.oneof(fc.nat(2), fc.nat(150)), { minLength: 2, maxLength: 30 });
    return fc.assert(fc.asyncProperty(counts, check), { seed: 2, numRuns: 100 });
  });

  test("says what it cannot estimate, and refuses what are not counts", async () => {
    expect(await fitPoissonTweedie([0, 0, 0])).toMatchObject({ method: "none", mean: 0, dispersion: Number.NaN });
    expect(await fitPoissonTweedie([4, 5, 4])).toMatchObject({ dispersion: 1, shape: 0 });
    expect(await fitPoissonTweedie([1e6, 2e6, 9e6], { shape: 0.3 })).toMatchObject({ method: "moments", shape: 0.3 });
    await expectRefusal(fitPoissonTweedie([1, 2.5]), /values\[1\] must be a whole number/);
    await expectRefusal(fitPoissonTweedie([1]), /two values/);
    await expectRefusal(fitPoissonTweedie([1, 2], { weights: [1] }), /weights/);
    await expectRefusal(fitPoissonTweedie([1, 2], { weights: [1, -1] }), /weights\[1\]/);
  });
});

test.each([
  [3, 0.4],
  [12, 0.02],
  [12, 0.97],
  [50_000, 0.3],
  [3, 1.45],
])("a count of %d rescaled by %d is binomial, or rounded without bias", (count, factor) => {
  const [random, draws] = [new Random(4), 20_000];
  const [mean, variance] = meanAndVariance(range(draws).map(() => rescaleCount(count, factor, random, special)));
  const fraction = (count * factor) % 1;
  const want = factor < 1 ? count * factor * (1 - factor) : fraction * (1 - fraction);
  expect(Math.abs(mean - count * factor)).toBeLessThan(4 * Math.sqrt(want / draws));
  expect(Math.abs(variance / want - 1)).toBeLessThan(0.07);
});
