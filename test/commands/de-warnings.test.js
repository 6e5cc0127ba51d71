import { expect, test } from "vitest";
import { runDe, simulateGroups } from "../support/de.js";
import { fromCounts, range } from "../support/matrices.js";

const warningsOf = async (...job) =>
  (await runDe(...job)).notices.filter((notice) => notice.startsWith("Warning")).join("\n");

const even = simulateGroups({ cells: 120, genes: 50 });
const uneven = simulateGroups({ cells: 120, genes: 50, depthRatio: 3 });

test.each([
  ["zinb", { captureRange: [0.1, 0.2] }],
  ["zinb", { sizeFactors: "none" }],
  ["tweedie", { link: "sqrt" }],
])("%s with %o warns of a gap in depth that is left", async (method, options) => {
  expect(await warningsOf(method, uneven, options)).toMatch(
    /the cells of "b" have \d\.\d times the counts of those of "a"/,
  );
  expect(await warningsOf(method, even, options)).not.toMatch(/times the counts/);
});

test.each([
  ["zinb", {}],
  ["tweedie", { sizeFactors: "depth" }],
])("%s with %o closes that gap, and does not warn of it", async (method, options) => {
  expect(await warningsOf(method, uneven, options)).not.toMatch(/times the counts/);
});

test.each([
  ["t", { values: "logged" }],
  ["poisson-tweedie", { depthCorrection: "none" }],
])("%s finds a true marker, but no rare gene that a small group lacks by chance", async (method, options) => {
  const isSmall = (cell) => cell < 20;
  const countsOf = (cell) => [
    Number(!isSmall(cell) && cell % 20 === 0),
    isSmall(cell) ? 0 : 1 + (cell % 3),
    1 + (cell % 2),
  ];
  const group = range(620).map((cell) => (isSmall(cell) ? "small" : "large"));
  const matrix = { ...fromCounts(range(620).map(countsOf)), columns: { group } };
  const foundWith = async (tail) => {
    const { rows } = await runDe(method, matrix, { ...options, tail });
    return rows.filter(({ qval }) => qval <= 0.05).map(({ feature }) => feature);
  };
  expect([await foundWith(), await foundWith("asymptotic")]).toEqual([["g1"], ["g1", "g0"]]);
});

test("few cells and few donors are warned of", async () => {
  expect(await warningsOf("zinb", simulateGroups({ cells: 12, genes: 10 }), { replicates: "rows" })).toMatch(
    /fewer than 15 samples/,
  );
  const withDonors = (count) => {
    const { columns, ...rest } = simulateGroups({ cells: 120, genes: 3 });
    return { ...rest, columns: { ...columns, donor: range(120).map((cell) => `d${cell % count}`) } };
  };
  expect(await warningsOf("tweedie", withDonors(8), { random: ["donor"] })).toMatch(/under 10 levels of "donor"/);
  // Enough donors, and donors that are in both groups.
  for (const count of [20, 5]) expect(await warningsOf("tweedie", withDonors(count), { random: ["donor"] })).toBe("");
});

test("a word among the numbers of a covariate is named", async () => {
  const age = range(120).map((cell) => (cell === 7 ? "n.d." : String(30 + (cell % 11))));
  const matrix = { ...even, columns: { ...even.columns, age } };
  expect(await warningsOf("t", matrix, { covariates: ["age"] })).toMatch(/"age" is taken as labels, since "n.d."/);
});
