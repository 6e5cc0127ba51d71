import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { deconvolutionSizeFactors, deconvolutionWeights, renormalizeWeights } from "../../src/index.ts";
import { largestGap, sum } from "../support/bulk.js";
import { range } from "../support/matrices.js";

const solve = (embedding, moments, options) => deconvolutionWeights(embedding, moments, { threads: 1, ...options });
const dot = (a, b) => sum(a.map((value, i) => value * b[i]));
const meanOf = (embedding, weights) =>
  embedding[0].map(
    (_, k) =>
      dot(
        embedding.map((row) => row[k]),
        weights,
      ) / sum(weights),
  );

/** Clustered cells on axes of unlike scales and origins, and a skewed mean of them. */
function drawn(seed, cells, dimensions) {
  const random = new Random(seed);
  const embedding = range(cells).map((cell) =>
    range(dimensions).map((k) => 10 ** ((k % 3) - 1) * (random.normal() + 50 * k + 4 * (cell % 4 === k))),
  );
  const inside = meanOf(
    embedding,
    range(cells).map((cell) => Math.exp(random.normal() + (cell % 4))),
  );
  return { embedding, inside, random };
}

const ALPHAS = [-1, 0, 1e-6, 0.5, "kl", 1 + 1e-9, 1.5, "pearson", 3];
const problems = [
  fc.nat(),
  fc.integer({ min: 40, max: 150 }),
  fc.integer({ min: 1, max: 9 }),
  fc.constantFrom(...ALPHAS),
  fc.constantFrom(0, 0.05),
];

test("KL weights on a line are exponential, and Pearson weights are linear until they reach zero", async () => {
  const line = [[0], [1], [2]];
  const [kl] = await solve(line, [[10 / 7]], { alpha: "kl" });
  expect(largestGap(kl.weights, [1 / 7, 2 / 7, 4 / 7])).toBeLessThan(1e-10);
  expect(kl.lambda[0]).toBeCloseTo(Math.LN2, 9);
  const [gentle, steep, centre] = await solve(line, [[1.2], [1.9], [1]]);
  expect(largestGap(gentle.weights, [7 / 30, 10 / 30, 13 / 30])).toBeLessThan(1e-10);
  expect(gentle.divergence).toBeCloseTo(0.03, 10);
  expect(largestGap(steep.weights, [0, 0.1, 0.9])).toBeLessThan(1e-10);
  expect(centre).toMatchObject({ divergence: 0, passes: 1 });
});

test("the weights meet the conditions for the optimum", () =>
  fc.assert(
    fc.asyncProperty(...problems, async (seed, cells, dimensions, named, momentAtol) => {
      const { embedding, inside } = drawn(seed, cells, dimensions);
      const momentRtol = momentAtol / 100;
      const [{ status, weights, nu, lambda, residuals }] = await solve(embedding, [inside], {
        alpha: named,
        momentAtol,
        momentRtol,
      });
      expect(status).toBe("solved");
      const missed = meanOf(embedding, weights).map((mean, k) => mean - inside[k]);
      expect(largestGap(missed, residuals)).toBeLessThan(1e-7);
      for (const [k, miss] of missed.entries()) {
        const slack = momentAtol + momentRtol * Math.abs(inside[k]);
        expect(lambda[k] === 0 ? Math.abs(miss) - slack : Math.abs(miss + Math.sign(lambda[k]) * slack)).toBeLessThan(
          1e-7,
        );
      }
      const power = ({ kl: 1, pearson: 2 }[named] ?? named) - 1;
      const scores = embedding.map(
        (row) =>
          nu +
          dot(
            lambda,
            row.map((x, k) => x - inside[k]),
          ),
      );
      const ratios = scores.map((score) =>
        Math.abs(power) < 1e-8 ? Math.exp(score) : Math.max(0, 1 + power * score) ** (1 / power),
      );
      expect(
        largestGap(
          weights,
          ratios.map((ratio) => ratio / cells),
        ),
      ).toBeLessThan(1e-7);
    }),
    { numRuns: 50 },
  ));

test("a large α is solved as closely as rounding allows", async () => {
  const { embedding, random } = drawn(1, 1000, 3);
  const leaning = () =>
    meanOf(
      embedding,
      range(1000).map((cell) => (cell % 4 === 0 ? 1 + 2 * random.uniform() : 1)),
    );
  const samples = range(30).map(leaning);
  for (const [i, { status, weights }] of (await solve(embedding, samples, { alpha: 10 })).entries()) {
    expect(status).toBe("solved");
    const gaps = meanOf(embedding, [...weights]).map((mean, k) => Math.abs(mean - samples[i][k]) / 10 ** (k - 1));
    expect(Math.max(...gaps)).toBeLessThan(1e-3);
  }
});

test("a sample beyond the cells comes with its proof, and does not disturb the others", () =>
  fc.assert(
    fc.asyncProperty(...problems, fc.constantFrom(1.02, 2, 1e4), async (seed, cells, dimensions, alpha, _, reach) => {
      const { embedding, inside } = drawn(seed, cells, dimensions);
      const edge = embedding.reduce((a, b) => (b[0] > a[0] ? b : a));
      const far = edge.map((x, k) => inside[k] + reach * (x - inside[k]));
      const [lost, found] = await solve(embedding, [far, inside], { alpha });
      expect(lost).toMatchObject({ status: "outside", divergence: Number.NaN });
      expect(lost).not.toHaveProperty("weights");
      expect(Math.max(...embedding.map((row) => dot(lost.lambda, row)))).toBeLessThan(dot(lost.lambda, far));
      expect(found).toEqual((await solve(embedding, [inside], { alpha }))[0]);
    }),
    { numRuns: 30 },
  ));

test("a soft fit misses each moment in proportion to its dual", async () => {
  const { embedding, inside } = drawn(1, 200, 3);
  const samples = [inside, inside.map((x, k) => x + 5 * k)];
  const means = meanOf(
    embedding,
    embedding.map(() => 1),
  );
  const variances = means.map((mean, k) => sum(embedding.map((row) => (row[k] - mean) ** 2)) / 200);
  const fits = await solve(embedding, samples, { soft: 0.1 });
  expect(fits.map(({ status }) => status)).toEqual(["solved", "outside-soft"]);
  for (const [i, { weights, lambda }] of fits.entries())
    expect(
      largestGap(
        meanOf(embedding, weights),
        samples[i].map((x, k) => x - 0.1 * variances[k] * lambda[k]),
      ),
    ).toBeLessThan(1e-8);
});

test("repeated and constant coordinates change nothing, unless a sample departs from them", async () => {
  const { embedding, inside } = drawn(2, 100, 2);
  const padded = (row) => [...row, row[0], 0.1];
  const [plain] = await solve(embedding, [inside]);
  const [same, off] = await solve(embedding.map(padded), [padded(inside), padded(inside).with(3, 0.2)]);
  expect(largestGap(same.weights, plain.weights)).toBeLessThan(1e-9);
  expect(off.status).toBe("outside");
});

test("many cells give the same bits on any threads", async () => {
  const { embedding, inside } = drawn(3, 20_000, 2);
  const [[one], [two]] = [await solve(embedding, [inside]), await solve(embedding, [inside], { threads: 2 })];
  expect(largestGap(meanOf(embedding, one.weights), inside)).toBeLessThan(1e-9);
  expect([two.lambda, largestGap(two.weights, one.weights)]).toEqual([one.lambda, 0]);
});

test("size factors recover an exact model, whatever the batches' depths", () =>
  fc.assert(
    fc.asyncProperty(...problems.slice(0, 3), async (seed, cells, dimensions) => {
      const { embedding, inside, random } = drawn(seed, cells, dimensions);
      const slopes = range(dimensions).map((k) => (0.4 * random.normal()) / 10 ** ((k % 3) - 1));
      const sizes = embedding.map((row) => Math.exp(dot(slopes, row) - dot(slopes, inside)));
      const batches = range(cells).map((cell) => ["a", "b", "__proto__"][cell % 3]);
      const totals = sizes.map((size, cell) => size * [300, 5_000, 1e6][cell % 3]);
      const factors = await deconvolutionSizeFactors(embedding, totals, { threads: 1, batches });
      expect(
        largestGap(
          factors,
          sizes.map((size) => (size * cells) / sum(sizes)),
        ),
      ).toBeLessThan(1e-7);
    }),
    { numRuns: 25 },
  ));

test("renormalizing divides by the size factors", () =>
  expect([...renormalizeWeights([0.5, 0.5, -1e-9], [1, 3, 1])]).toEqual([0.75, 0.25, 0]));

test("bad arguments are named", async () => {
  const line = [[0], [1], [0], [1]];
  const sizes = (totals, options) => deconvolutionSizeFactors(line, totals, { threads: 1, ...options });
  for (const [call, message] of [
    [() => solve([], [[1]]), "embedding: it has no rows"],
    [() => solve([[1], [2, 3]], [[1]]), "embedding[1]: it has 2 values, not 1"],
    [() => solve(line, [[Number.NaN]]), "moments[0][0]: it is NaN"],
    [() => solve(line, [0.5]), "moments[0]: it is not a list"],
    [() => solve(line, [[0.5]], { alpha: "chi" }), "must be a number, or pearson, or kl"],
    [() => solve(line, [[0.5]], { momentAtol: -1 }), "`momentAtol`"],
    [() => solve(line, [[0.5]], { soft: 0 }), "`soft`"],
    [() => sizes([1, 2, 3, -1]), "totals[3]: it is -1"],
    [() => sizes([0, 0, 3, 4], { batches: [1, 1, 2, 2] }), "all are 0 in the batch 1"],
    [() => sizes([1, 2, 3, 4], { batches: [1, 2, 1, 2] }), "constant within every batch"],
    [async () => renormalizeWeights([1], [0]), "sizeFactors[0]: it is 0"],
  ])
    await expect(call()).rejects.toThrow(message);
});
