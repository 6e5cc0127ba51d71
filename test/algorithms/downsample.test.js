import { describe, expect, test } from "vitest";
import { moleculesBelow } from "../../src/algorithms/downsample/grand-total.ts";
import { downsample, open, project, roundCounts } from "../../src/index.ts";
import { kernels } from "../../src/kernels/index.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { fromCounts, pickCells, pickGenes, range, shuffled, simulate } from "../support/matrices.js";
import { sum } from "../support/oracle.js";
import { collect, expectRefusal, fitAndApply } from "../support/reading.js";

const COUNTS = [1, 3, 40, 0, 7, 200, 2, 1, 46];

function thin(counts, keep, key) {
  return withArena((arena) => {
    const genes = arena.copyUint32(range(counts.length).filter((gene) => counts[gene] > 0));
    const values = arena.copyFloat64(counts.filter(Boolean));
    const [ranks, reach] = [arena.copyUint32(range(counts.length)), 20_000];
    kernels.seedSampler(...key);
    kernels.thinCell(
      genes,
      values,
      genes.length,
      sum(counts),
      keep,
      ranks,
      arena.zeros(1),
      1,
      arena.uint32(64),
      arena.float64(2 * reach + 1),
      reach,
    );
    return counts.map((_, gene) => values[genes.indexOf(gene)] ?? 0);
  });
}

test.each([
  [[42, 0, 0], COUNTS, 100, [1, 1, 17, 0, 4, 60, 1, 0, 16]],
  [[42, 0, 1], COUNTS, 100, [1, 1, 15, 0, 3, 64, 0, 1, 15]],
  [[42, 1, 0], COUNTS, 100, [0, 1, 13, 0, 1, 66, 2, 1, 16]],
  [[7, 0, 123456], COUNTS, 100, [0, 1, 17, 0, 2, 65, 0, 0, 15]],
  [[42, 0, 0], [5e6, 1, 3e6, 2e6], 1e6, [499650, 0, 300679, 199671]],
])("the sampler's test vector for the key %j", (key, counts, keep, kept) =>
  expect(thin(counts, keep, key)).toEqual(kept),
);

const logChoose = (n, k) => (k < 0 || k > n ? -Infinity : sum(range(k).map((i) => Math.log((n - i) / (i + 1)))));

/** The χ² test passes at p > 1e-4, by Wilson and Hilferty's quantile. Outcomes expected fewer than 5 times are pooled. */
function expectLaw(draws, probabilities) {
  const observed = probabilities.map(() => 0);
  for (const draw of draws) observed[draw]++;
  const cells = probabilities.map((probability, k) => [observed[k], probability * draws.length]);
  const rare = cells.filter(([, expected]) => expected < 5);
  const pooled = [
    ...cells.filter((cell) => !rare.includes(cell)),
    [0, 1].map((i) => sum(rare.map((cell) => cell[i]))),
  ].filter(([seen, expected]) => seen > 0 || expected > 0);
  const freedom = pooled.length - 1;
  const critical = freedom * (1 - 2 / (9 * freedom) + 3.719 * Math.sqrt(2 / (9 * freedom))) ** 3;
  expect(sum(pooled.map(([seen, expected]) => (seen - expected) ** 2 / expected))).toBeLessThan(critical);
}

const draw = async (matrix, model, options) => {
  const source = await open(matrix);
  const ranks = Uint32Array.from(source.genes.ids.keys());
  const analysis = {
    genes: source.genes,
    geneColumns: new Map(),
    unmeasured: [],
    models: [{ kind: "downsample", seed: 0, ranks, ...model }],
  };
  return (await collect(project(source, analysis), options)).rows;
};

test.each([10, 100, 290])("in 100,000 cells cut to %i, every gene follows the hypergeometric law", async (depth) => {
  const rows = await draw(fromCounts(new Array(100_000).fill(COUNTS)), { rule: "depth", amount: depth });
  expect(new Set(rows.map(sum))).toEqual(new Set([depth]));
  for (const [gene, count] of COUNTS.entries()) {
    const law = range(count + 1).map((k) =>
      Math.exp(logChoose(count, k) + logChoose(300 - count, depth - k) - logChoose(300, depth)),
    );
    if (count > 0)
      expectLaw(
        rows.map((row) => row[gene]),
        law,
      );
  }
});

test("the molecules below a threshold are binomial, and never fall as it rises", () => {
  const below = (threshold) => range(20_000).map((cell) => moleculesBelow(threshold, 1, [5, cell], 70));
  const [fewer, more] = [below(0.3), below(0.31)];
  expectLaw(
    fewer,
    range(71).map((k) => Math.exp(logChoose(70, k)) * 0.3 ** k * 0.7 ** (70 - k)),
  );
  expect(fewer.every((count, cell) => count <= more[cell])).toBe(true);
});

describe("the step", () => {
  const matrix = { ...simulate(), columns: { sample: range(120).map(() => "P1") } };
  const totals = matrix.counts.map(sum);
  const apply = (options, input = matrix, execution) => fitAndApply(input, [downsample(options)], execution);

  test.each([{ depth: 60 }, { proportion: 0.3 }])(
    "with %j, a cell's draws depend on the seed and on nothing around it",
    async (options) => {
      const { rows } = await apply(options);
      expect(rows.map(sum)).toEqual(
        options.depth
          ? totals.filter((total) => total >= 60).map(() => 60)
          : totals.map((total) => expect.closeTo(0.3 * total, -0.001)),
      );
      const other = {
        ...pickGenes(simulate({ seed: 3, genes: 90 }), shuffled(range(90))),
        columns: { sample: range(120).map(() => "P0") },
      };
      const merged = await apply(options, [other, matrix], { threads: 2, blockSize: 1 });
      const places = matrix.geneIds.map((id) => merged.genes.ids.indexOf(id));
      expect(merged.rows.slice(-rows.length).map((row) => places.map((place) => row[place]))).toEqual(rows);
      expect((await apply(options, matrix, { seed: 1 })).rows).not.toEqual(rows);
    },
  );

  test("one grand total is met exactly, and a training cell projected alone keeps its draws", async () => {
    const { rows, analysis } = await apply({ total: 4_321 });
    expect(sum(rows.flat())).toBe(4_321);
    expect(rows.every((row, cell) => row.every((count, gene) => count <= matrix.counts[cell][gene]))).toBe(true);
    const alone = { ...pickCells(matrix, [77]), columns: { sample: ["P1"] } };
    expect((await collect(project(await open(alone), analysis))).rows).toEqual([rows[77]]);
    await expectRefusal(apply({ total: sum(totals) + 1 }), /lower `total`/);
  });

  test("the depth defaults to the smallest total that is not zero, or to the range's lower end", async () => {
    const withEmpty = fromCounts([...matrix.counts, range(80).map(() => 0)]);
    const { rows, notices } = await apply({}, withEmpty);
    expect(rows.map(sum)).toEqual(totals.map(() => Math.min(...totals)));
    expect(notices.join()).toMatch(/dropped 1 cell with fewer than/);
    const isKept = (row) => sum(row) >= 99.5 && row.filter(Boolean).length <= 40;
    const ranged = await apply({ sumRange: [Infinity, 99.5], countRange: [-Infinity, 40] });
    expect(ranged.rows.map(sum)).toEqual(matrix.counts.filter(isKept).map(() => 99));
  });

  test("fractions are refused, unless they are rounded on purpose", async () => {
    const fractions = fromCounts([[0.5, 1.5, 2.5, 40.2]]);
    await expectRefusal(apply({ depth: 2 }, fractions), /cell "0".*fraction 0.5 for gene g0.*`round: true`/);
    expect((await fitAndApply(fractions, [roundCounts(), downsample({ proportion: 1 })])).rows).toEqual([
      [0, 2, 2, 40],
    ]);
    await expectRefusal(() => downsample({ depth: 5, total: 9 }), /only one of/);
  });
});
