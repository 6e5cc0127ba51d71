// The marker tests that take the counts in bands of genes, against the plain steps.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { contrastMaker } from "../../src/algorithms/de/cells/contrast.ts";
import { listMemberships, thinner } from "../../src/algorithms/de/cells/thinner.ts";
import { mix } from "../../src/algorithms/numerics/cell-hash.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { runDe, simulateGroups, UNCALIBRATED } from "../support/de.js";
import { fromCounts, range } from "../support/matrices.js";
import { expectClose } from "../support/reading.js";

/** Counts on both sides of each limit of the layout and of the kernels, an empty cell, and genes that too few detect. */
function oddCounts(cells, genes) {
  const [random, kinds] = [new Random(3), [0, 0, 0, 1, 1, 1, 2, 3, 8, 9, 63, 64, 256, 257, 70_000, 0.5, 2.5]];
  const countOf = (cell, gene) => {
    if (cell === 7 || gene % 10 === 4) return Number(gene === 14 && cell === 2);
    return kinds[Math.floor(random.uniform() * (gene % 3 === 0 ? kinds.length : 8))];
  };
  const counts = range(cells).map((cell) => range(genes).map((gene) => countOf(cell, gene)));
  const columns = { group: range(cells).map((cell) => "abc"[cell % 3]), donor: range(cells).map((cell) => cell % 4) };
  return { ...fromCounts(counts), columns };
}

const odd = oddCounts(150, 70);
const stagesOf = ({ stages }) => stages.map(({ name }) => name);
const inOrder = ({ rows }) => rows.toSorted((a, b) => (a.feature + a.group < b.feature + b.group ? -1 : 1));

function expectSameColumns(own, plain, names) {
  expect(stagesOf(own)).not.toContain("Sorting by gene");
  expect(stagesOf(plain)).toContain("Sorting by gene");
  for (const name of names) {
    const [values, wanted] = [own, plain].map((result) => inOrder(result).map((row) => row[name]));
    expect(values).toEqual(wanted);
  }
}

test.each([{}, { reference: "b", targetSum: 1e-3 }])("means and effects are the transpose's: %o", async (more) => {
  const options = { minCells: 2, ...more, replicates: "none" };
  const [own, plain] = [await runDe("wilcoxon", odd, options), await runDe("t", odd, options)];
  const means = ["mean", "mean_group", "mean_versus", "detected_group", "detected_versus"];
  expectSameColumns(own, plain, ["log2fc", "share_log2fc", ...means]);
});

test("tests of samples are those that come through the transpose", async () => {
  // A covariate takes them through it, and the samples' own test leaves this one out.
  const options = { replicates: "donor", minCells: 2 };
  const [own, plain] = [
    await runDe("t", odd, options),
    await runDe("t", odd, { ...options, covariates: ["total_counts"] }),
  ];
  expect(own.comparisons.map(({ unit }) => unit)).toEqual(["samples", "samples", "samples"]);
  expectSameColumns(own, plain, ["score", "pval", "mean_group"]);
});

test("ranks are those of the counts that `thinner` leaves, in bins of 1/32 of a doubling", async () => {
  const { rows } = await runDe("wilcoxon", odd, { replicates: "none", minCells: 0, seed: 5 });
  const [codes, totals] = [Int32Array.from(odd.counts, (_, cell) => cell % 3), Float64Array.from(odd.counts, sum)];
  const contrastOf = contrastMaker({ codes, covariates: [], totals, divisors: totals, most: Infinity, seed: 5 });
  const binOf = (score) => new Uint32Array(Float32Array.of(score).buffer)[0] >>> 18;
  expect(rows).toHaveLength(210);
  for (const { feature, group, score } of rows) {
    const gene = Number(feature.slice(1));
    const contrast = contrastOf([..."abc"].map((name) => Number(name === group)));
    const bins = withArena((arena) => {
      const cells = range(codes.length).filter((cell) => odd.counts[cell][gene] > 0);
      const values = arena.copyFloat64(cells.map((cell) => odd.counts[cell][gene]));
      const thin = thinner(listMemberships([contrast], codes.length, 5), arena);
      const [{ members, scores, count }] = thin({ gene, cells: arena.copyUint32(cells), values });
      const all = range(codes.length).fill(0);
      for (let i = 0; i < count; i++) all[members[i]] = binOf(scores[i]);
      // A lone molecule takes the entry's key itself as its draw.
      for (const cell of cells.filter((own) => odd.counts[own][gene] === 1)) {
        let bits = Math.imul(cell, 0x9e3779b9) ^ mix(5, gene);
        bits = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
        bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
        const stays = ((bits ^ (bits >>> 16)) + 2 ** 31) / 2 ** 32 < contrast.chances[cell];
        all[cell] = stays ? binOf(1 / contrast.divisors[cell]) : 0;
      }
      return all;
    });
    const ranks = bins.map((own) => sum(bins.map((other) => Math.sign(own - other) / 2)));
    const excess = sum(ranks.filter((_, cell) => contrast.sides.codes[cell] === 1));
    const variance = (sum(ranks.map((rank) => rank * rank)) * 50 * 100) / 150 / 149;
    expectClose([score], [excess / Math.sqrt(variance) || 0], 1e-12);
  }
});

test("bands that are written in many pieces give the same bytes however the work is cut", async () => {
  // One band, of about 150 bytes a cell.
  const counts = range(6000).map((cell) => range(16).map((gene) => 60 + ((cell * (gene + 1)) % 97)));
  const matrix = { ...fromCounts(counts), columns: { group: counts.map((_, cell) => cell % 3) } };
  const options = { testCells: 500 };
  const runs = [
    await runDe("wilcoxon", matrix, options),
    await runDe("wilcoxon", matrix, { ...options, threads: 2, blockSize: 999 }),
  ];
  const [one, two] = runs.map(({ output }) => readFileSync(join(output, "results.tsv"), "utf8"));
  expect(two).toBe(one);
  expectSameColumns(runs[0], await runDe("wilcoxon", matrix, UNCALIBRATED), ["mean_group", "mean_versus"]);
});

test("values that only begin like counts are taken as logged", async () => {
  const { counts, ...rest } = simulateGroups({ cells: 600, genes: 20 });
  const late = counts.map((row, cell) => row.map((count) => Math.min(count, 9) + Number(cell === 599) / 2));
  const input = { ...rest, counts: late };
  const [guessed, told] = [
    await runDe("wilcoxon", input, { blockSize: 100 }),
    await runDe("wilcoxon", input, { values: "logged" }),
  ];
  expect(stagesOf(guessed)).toEqual(expect.arrayContaining(["Reading", "Sorting by gene"]));
  expect(guessed.rows).toEqual(told.rows);
});

test.each(["wilcoxon", "t"])(
  "%s gives a group among very many the result that it has beside one other",
  async (method) => {
    // Their contrasts have more members than one round takes.
    const counts = range(3000).map((cell) =>
      range(6).map((gene) => ((cell * (gene + 3)) % 7) + (cell % 100 > 90) * gene),
    );
    const groupedBy = (groupOf) => ({
      ...fromCounts(counts),
      columns: { group: counts.map((_, cell) => groupOf(cell % 100)) },
    });
    const { rows } = await runDe(
      method,
      groupedBy((group) => `g${String(group).padStart(2, "0")}`),
      { plots: false },
    );
    for (const own of ["02", "98"]) {
      const alone = await runDe(
        method,
        groupedBy((group) => (group === Number(own) ? `g${own}` : "a")),
        { plots: false },
      );
      const verdicts = (all) =>
        all
          .filter(({ group }) => group === `g${own}`)
          .map(({ feature, score, pval }) => [feature, score, pval])
          .sort();
      expect(verdicts(rows)).toHaveLength(6);
      expect(verdicts(rows)).toEqual(verdicts(alone.rows));
    }
  },
);
