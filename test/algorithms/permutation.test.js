// Depth matching, thinning and permutation tails, against permutations that are really drawn.
import fc from "fast-check";
import { afterEach, beforeAll, expect, test } from "vitest";
import { contrastMaker, matchedDepths } from "../../src/algorithms/de/cells/contrast.ts";
import { PermutationRoom, PermutationTest } from "../../src/algorithms/de/cells/permutation.ts";
import { listMemberships, thinner } from "../../src/algorithms/de/cells/thinner.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { loadSpecial } from "../../src/algorithms/numerics/special.ts";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import { Arena } from "../../src/kernels/memory.ts";
import { runDe } from "../support/de.js";
import { fromCounts, range } from "../support/matrices.js";
import { permutedTails } from "../support/permutations.js";

const arena = new Arena();
let special;
beforeAll(async () => {
  special = await loadSpecial();
});
afterEach(() => arena.release());

function tailOf(values, sides, strata = sides.map(() => 0)) {
  const members = range(values.length).filter((member) => values[member] !== 0);
  const gene = {
    members: arena.copyUint32(members),
    scores: arena.copyFloat64(members.map((i) => values[i])),
    count: members.length,
  };
  const room = PermutationRoom.for([{ strata: Int32Array.from(strata) }], special, arena);
  const permutation = new PermutationTest(Int32Array.from(sides), 1, Int32Array.from(strata), room, arena);
  permutation.standardize(gene);
  return permutation.pValue(gene);
}

const choose = (n, k) => range(k).reduce((ways, i) => (ways * (n - i)) / (i + 1), 1);

test("the largest possible sum has the probability of its table, on either side and within strata", () => {
  const [values, sides] = [
    range(100).map((cell) => (cell < 3 ? 2 + cell : 0)),
    range(100).map((cell) => Number(cell < 5)),
  ];
  const exact = (2 * choose(97, 2)) / choose(100, 5);
  expect(tailOf(values, sides) / exact).toBeCloseTo(1, 9);
  expect(
    tailOf(
      values,
      sides.map((side) => 1 - side),
    ) / exact,
  ).toBeCloseTo(1, 9);
  const strata = range(100).map((cell) => cell % 2);
  expect(tailOf(values, sides, strata) / ((2 * 48 * 49) / choose(50, 3) / choose(50, 2))).toBeCloseTo(1, 9);
});

test("a rare gene with equal counts gets Fisher's tail", () => {
  const values = range(400).map((cell) => Number(cell < 3 || cell >= 392));
  const fisher = sum(range(9).map((more) => (choose(11, 3 + more) * choose(389, 17 - more)) / choose(400, 20)));
  expect(
    tailOf(
      values,
      range(400).map((cell) => Number(cell < 20)),
    ) /
      (2 * fisher),
  ).toBeCloseTo(1, 3);
});

test.each([
  [8, 1],
  [60, 1],
  [24, 3],
])("tails for %d of 300 cells in %d strata are within a factor of 2 of drawn ones", (size, strataCount) => {
  const random = new Random(size);
  const [sides, strata] = [range(300).map((cell) => Number(cell < size)), range(300).map((cell) => cell % strataCount)];
  const genes = range(150).map((gene) =>
    sides.map((side, cell) => {
      const share = (0.03 + gene / 300) * (1 + strata[cell] / 2) * (side ? [0.3, 1.8][gene % 2] : 1);
      return random.uniform() < share ? Math.exp(0.5 * random.normal()) : 0;
    }),
  );
  const drawn = permutedTails(genes, sides, 20_000, strata);
  const ratios = genes.flatMap((values, gene) =>
    drawn[gene] > 2e-3 && drawn[gene] < 0.05 ? tailOf(values, sides, strata) / drawn[gene] : [],
  );
  expect(ratios.length).toBeGreaterThan(10);
  expect(Math.min(...ratios)).toBeGreaterThan(0.5);
  expect(Math.max(...ratios)).toBeLessThan(2);
});

test("any scores give a p-value from the least possible up to 1, which does not depend on the side that is named", () => {
  const score = fc.oneof(fc.constantFrom(0, 0, 1, 1e6), fc.integer({ min: -50, max: 50 }));
  const cells = fc.array(fc.tuple(score, fc.nat(1), fc.nat(2)), { minLength: 2, maxLength: 60, size: "max" });
  fc.assert(
    fc.property(cells, fc.boolean(), (all, isStratified) => {
      const [values, sides] = [0, 1].map((i) => all.map((cell) => cell[i]));
      const found = [...new Set(all.map((cell) => cell[2]))];
      const strata = all.map((cell) => (isStratified ? found.indexOf(cell[2]) : 0));
      const pval = tailOf(values, sides, strata);
      expect(pval).toBeLessThanOrEqual(1);
      expect(pval).toBeGreaterThanOrEqual(Math.min(0.3, 1 / choose(all.length, sum(sides))));
      expect(
        Math.log(
          tailOf(
            values,
            sides.map((side) => 1 - side),
            strata,
          ) / pval,
        ),
      ).toBeCloseTo(0, 2);
    }),
    { numRuns: 500 },
  );
});

test("ranks that are not thinned get the tail of their mid-ranks, against the rest or a reference", async () => {
  const [random, group] = [new Random(4), range(90).map((cell) => "abc"[cell % 3])];
  const counts = group.map((name) => range(12).map(() => Math.round(3 * random.normal() + (name === "b" ? 2 : 0)) / 2));
  for (const reference of [undefined, "a"]) {
    const { rows } = await runDe("wilcoxon", { ...fromCounts(counts), columns: { group } }, { reference });
    for (const row of rows) {
      const cells = range(90).filter((cell) => !reference || [reference, row.group].includes(group[cell]));
      const values = cells.map((cell) => counts[cell][row.feature.slice(1)]);
      const rankOf = (value) => sum(values.map((other) => Math.sign(value - other)));
      const expected = tailOf(
        values.map((value) => rankOf(value) - rankOf(0)),
        cells.map((cell) => Number(group[cell] === row.group)),
      );
      expect(Math.log(row.pval / expected)).toBeCloseTo(0, 3);
    }
  }
});

test("matching never deepens a cell, leaves equal sides alone, and evens out the depths of each stratum", () => {
  const totals = fc.array(fc.integer({ min: 0, max: 9000 }), { minLength: 1, maxLength: 40 });
  const sorted = (values) => [...values].sort((a, b) => a - b);
  fc.assert(
    fc.property(totals, fc.nat(), (own, seed) => {
      const all = Float64Array.from([...own, ...own, ...own, ...own.map((total) => 2 * total + (total % 7))]);
      const [sides, strata] = [
        Int32Array.from(all, (_, i) => (i / own.length) & 1),
        Int32Array.from(all, (_, i) => (i / own.length) >> 1),
      ];
      const depths = matchedDepths(all, sides, strata, new Random(seed));
      expect(depths.subarray(0, 3 * own.length)).toEqual(all.subarray(0, 3 * own.length));
      expect(sorted(depths.subarray(3 * own.length))).toEqual(sorted(own));
    }),
  );
});

test("a side of two cells is on average as deep as the other after matching", () => {
  const sides = Int32Array.from(range(50), (cell) => Number(cell < 2));
  const gaps = range(2000).map((seed) => {
    const random = new Random(seed);
    const totals = Float64Array.from(sides, (side) => Math.exp(random.normal() + side));
    const logs = matchedDepths(
      totals,
      sides,
      sides.map(() => 0),
      random,
    ).map(Math.log);
    return sum(logs.subarray(0, 2)) / 2 - sum(logs.subarray(2)) / 48;
  });
  expect(Math.abs(sum(gaps) / gaps.length)).toBeLessThan(0.02);
});

/** 4,000 cells of one depth against as many that are to be thinned to 30%. */
function unevenContrast() {
  const codes = Int32Array.from(range(8000), (cell) => cell % 2);
  const totals = Float64Array.from(codes, (code) => (code ? 1000 : 300));
  const contrast = contrastMaker({ codes, covariates: [], totals, divisors: totals, most: Infinity, seed: 1 })([0, 1]);
  const cells = arena.copyUint32(range(4000).map((i) => 2 * i + 1));
  return {
    memberships: listMemberships([contrast], 8000, 1),
    geneOf: (count) => ({ gene: 7, cells, values: arena.float64(4000).fill(count) }),
  };
}

test.each([1, 3, 9, 256, 257, 1e6, 2.5])("a count of %d is thinned by a binomial draw", (count) => {
  const { memberships, geneOf } = unevenContrast();
  const [{ scores, count: left }] = thinner(memberships, arena)(geneOf(count));
  const kept = range(4000).map((i) => (i < left ? 300 * scores[i] : 0));
  const variance = (Math.floor(count) + (count % 1) ** 2) * 0.3 * 0.7;
  expect(Math.abs(sum(kept) / 4000 - 0.3 * count)).toBeLessThan(4 * Math.sqrt(variance / 4000));
  expect(Math.abs(sum(kept.map((own) => (own - 0.3 * count) ** 2)) / 4000 / variance - 1)).toBeLessThan(0.1);
});
