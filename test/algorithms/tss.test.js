import fc from "fast-check";
import { expect, test } from "vitest";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import { expectNear, fitOf, sitesOf } from "../support/genomic.js";

/**
 * Rates are optimal if each step can be given a subgradient of its penalty such that every row's derivative is 0, or not
 * negative at the basal rate. This carries the interval of possible subgradients along the chain.
 */
function isOptimal(counts, rates, [onRates, onSteps], basal) {
  let [low, high] = [-Infinity, Infinity];
  for (let i = 0; i <= rates.length; i++) {
    const step = (rates[i] ?? basal) - (rates[i - 1] ?? basal);
    const isFlat = Math.abs(step) <= 1e-12 * (rates[i] ?? basal);
    low = Math.max(low, (isFlat ? -1 : Math.sign(step)) * onSteps);
    high = Math.min(high, (isFlat ? 1 : Math.sign(step)) * onSteps);
    if (low > high + 1e-9 || rates[i] < basal) return false;
    const slope = 2 * (1 - counts[i] / rates[i]) + onRates;
    [low, high] = [rates[i] === basal ? -Infinity : low + slope, high + slope];
  }
  return true;
}

const penalty = fc.constantFrom(0, 0.1, 0.5, 1, 2, 7.3, 60);
const count = fc.oneof(
  fc.nat(2),
  fc.nat(40),
  fc.nat(1e6),
  fc.nat(5000).map((tenths) => tenths / 10),
);

test("the fit meets the optimality conditions on random chains", () => {
  const chains = fc.oneof(
    ...[count, fc.nat(1), fc.nat(6)].map((kind) => fc.array(kind, { minLength: 1, maxLength: 150, size: "max" })),
  );
  fc.assert(
    fc.property(chains, fc.tuple(penalty, penalty), fc.constantFrom(1e-4, 0.05, 3), (counts, lambda, basal) =>
      isOptimal(counts, fitOf(counts, { lambda, basal }), lambda, basal),
    ),
    { numRuns: 600 },
  );
});

test("the conditions refuse a fit that is slightly off", () => {
  const [counts, lambda] = [
    [3, 9, 9, 1],
    [0.1, 0.1],
  ];
  const rates = fitOf(counts, { lambda });
  expect(rates[1]).toBeCloseTo(36 / (2.1 * 2 + 0.2), 12);
  expect(isOptimal(counts, rates.with(0, rates[0] * 1.000001), lambda, 1e-4)).toBe(false);
});

test("a slow ramp under a heavy penalty, which keeps many pieces alive, is fitted exactly", () => {
  const counts = Array.from({ length: 3000 }, (_, i) => 1000 + i);
  expect(isOptimal(counts, fitOf(counts, { lambda: [0.1, 200] }), [0.1, 200], 1e-4)).toBe(true);
});

function plainSites(positions, values, isMinus, { tau, threshold, neighbor }) {
  const decay = (i, site, less) => {
    const distance = positions[i] - positions[site];
    return Math.exp(-(Math.abs(distance) - less) / tau[distance < 0 !== isMinus ? 0 : 1]);
  };
  const all = [...values.keys()];
  let [sites, scores, expected] = [[], values, values.map(() => 1e-4)];
  for (let top = Math.max(...scores); top >= threshold; top = Math.max(...scores)) {
    sites = all.filter((i) => sites.includes(i) || scores[i] === top);
    const away = (i, site) => Math.abs(positions[i] - positions[site]);
    const nearest = all.map((i) => sites.reduce((best, site) => (away(i, site) < away(i, best) ? site : best)));
    const heights = sites.map((site) =>
      sum(all.filter((i) => (neighbor ? nearest[i] : i) === site).map((i) => values[i] * decay(i, site, 0))),
    );
    expected = all.map((i) =>
      Math.max(1e-4, sum(sites.map((site, k) => (site === i ? 0 : heights[k] * decay(i, site, 1))))),
    );
    scores = all.map((i) => (sites.includes(i) ? -1 : values[i] - expected[i]));
  }
  return { sites: sites.map((i) => positions[i]), expected };
}

test("the sites are those of a plain search", () => {
  const step = fc.oneof(
    fc.integer({ min: 1, max: 6 }),
    fc.integer({ min: 1, max: 90 }),
    fc.integer({ min: 1, max: 4000 }),
  );
  const rows = fc.array(fc.tuple(step, fc.oneof(fc.nat(3), fc.nat(300))), { minLength: 1, maxLength: 70, size: "max" });
  const tau = fc.constantFrom(0.5, 5, 20, 300);
  const options = fc.record({ tau: fc.tuple(tau, tau), threshold: fc.constantFrom(1, 5), neighbor: fc.boolean() });
  fc.assert(
    fc.property(rows, fc.boolean(), options, (rows, isMinus, options) => {
      const positions = rows.map((_, i) => sum(rows.slice(0, i + 1).map(([bases]) => bases)));
      const values = rows.map(([, reads]) => reads / 1.15);
      const [found, wanted] = [sitesOf, plainSites].map((find) => find(positions, values, isMinus, options));
      expect(found.sites).toEqual(wanted.sites);
      expectNear(found.expected, wanted.expected, { absolute: 1e-9 });
    }),
  );
});
