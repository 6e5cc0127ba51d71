import fc from "fast-check";
import { expect, test } from "vitest";
import { designMatrix } from "../../src/algorithms/de/design.ts";
import { ZinbFitter } from "../../src/algorithms/de/zinb/fit.ts";
import { ZinbLikelihood } from "../../src/algorithms/de/zinb/likelihood.ts";
import { arrangePoints } from "../../src/algorithms/de/zinb/points.ts";
import { refittedTest } from "../../src/algorithms/de/zinb/tests.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { loadSpecial } from "../../src/algorithms/numerics/special.ts";
import { dot, sum } from "../../src/algorithms/numerics/vectors.ts";
import { Arena } from "../../src/kernels/memory.ts";
import { range } from "../support/matrices.js";
import { expectClose } from "../support/reading.js";

const { logGamma } = await loadSpecial();
const factor = (cells, levels) => ({
  name: "",
  levels: range(levels),
  codes: Int32Array.from(range(cells), (cell) => cell % levels),
});

function prepared(design, terms, counts) {
  const likelihood = new ZinbLikelihood(arrangePoints(design, terms), new Arena());
  const cells = range(counts.length).filter((cell) => counts[cell] > 0);
  return { likelihood, gene: likelihood.sumsOf(cells, counts.filter(Boolean)) };
}

function plainLikelihood(design, { offsets, zeroOffsets, weights }, counts, parameters) {
  const [matrix, width, theta] = [designMatrix(design), (parameters.length - 1) / 2, Math.exp(parameters.at(-1))];
  const term = (y, cell) => {
    const row = matrix.subarray(cell * width, (cell + 1) * width);
    const mean = Math.exp(dot(row, parameters) + offsets[cell]);
    const inflation = 1 / (1 + Math.exp(-dot(row, parameters.subarray(width)) - (zeroOffsets?.[cell] ?? 0)));
    const ways = logGamma(y + theta) - logGamma(theta) - logGamma(y + 1);
    const log = ways - theta * Math.log1p(mean / theta) - y * Math.log1p(theta / mean) + Math.log1p(-inflation);
    return weights[cell] * (y > 0 ? log : Math.log(inflation + Math.exp(log)));
  };
  return sum(counts.map(term));
}

test.each([
  ["labels, where nodes stand for the cells", false],
  ["a number and zero offsets, where each cell is a point", true],
])("the likelihood and its slopes are the plain ones with %s", (_, isExact) => {
  const [random, cellCount] = [new Random(1), isExact ? 100 : 1500];
  const normals = () => Float64Array.from(range(cellCount), () => random.normal());
  const third = isExact
    ? { name: "", values: normals() }
    : { ...factor(cellCount, 2), codes: Int32Array.from(normals(), (x) => x > 0) };
  const design = { cellCount, variables: [factor(cellCount, 2), third] };
  const terms = { offsets: normals(), weights: normals().map(Math.exp), zeroOffsets: isExact ? normals() : undefined };
  const counts = Array.from(normals(), (x) => Math.floor(Math.exp(3 * x)));
  const { likelihood, gene } = prepared(design, terms, counts);
  expect(likelihood.sizes.length).toBeLessThan(isExact ? 101 : 300);
  const objective = likelihood.objective(gene);
  const check = (thousandths) => {
    const point = Float64Array.from(thousandths, (value) => value / 1000);
    const here = objective(point);
    const { gradient, information } = here.slopes();
    expectClose([here.value], [plainLikelihood(design, terms, counts, point)], 1e-9);
    for (const i of point.keys()) {
      const [up, down] = [1e-4, -1e-4].map((move) => {
        const moved = objective(point.with(i, point[i] + move));
        return { value: moved.value, ...moved.slopes() };
      });
      expectClose([gradient[i]], [(up.value - down.value) / 2e-4], 1e-4);
      const bends = range(i + 1).map((j) => (down.gradient[j] - up.gradient[j]) / 2e-4);
      expectClose(information.subarray(7 * i, 8 * i + 1), bends, 1e-4);
    }
  };
  const points = fc.array(fc.integer({ min: -2000, max: 2000 }), { minLength: 7, maxLength: 7 });
  fc.assert(fc.property(points, check), { seed: 1, numRuns: 10 });
});

test("the tests converge on any counts, and dropping both terms loses the most", () => {
  const check = (counts) => {
    const design = { cellCount: counts.length, variables: [factor(counts.length, 2)] };
    const { likelihood, gene } = prepared(design, {}, counts);
    const { converged, statistics } = refittedTest(new ZinbFitter(likelihood), gene);
    expect(converged).toBe(true);
    expect(statistics[2]).toBeGreaterThanOrEqual(Math.max(statistics[0], statistics[1]) - 1e-4);
  };
  const counts = fc.array(fc.oneof(fc.constant(0), fc.nat(3), fc.nat(1e5)), {
    minLength: 4,
    maxLength: 40,
    size: "max",
  });
  fc.assert(
    fc.property(
      counts.filter((all) => all.some(Boolean)),
      check,
    ),
    { seed: 3, numRuns: 200 },
  );
});

test("counts that vary less than Poisson counts, without zeros, give the Poisson ratio", () => {
  const counts = range(100).map((cell) => (cell % 2 ? 12 : 10));
  const { likelihood, gene } = prepared({ cellCount: 100, variables: [factor(100, 2)] }, {}, counts);
  const { statistics } = refittedTest(new ZinbFitter(likelihood), gene);
  const want = 100 * (12 * Math.log(12 / 11) + 10 * Math.log(10 / 11));
  expectClose(statistics, [want, 0, want], 1e-6);
});
