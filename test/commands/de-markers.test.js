import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { expectCalibrated, runDe, simulateGroups, UNCALIBRATED } from "../support/de.js";
import { fromCounts, range } from "../support/matrices.js";
import { expectClose } from "../support/reading.js";

const sum = (values) => values.reduce((total, value) => total + value, 0);
const mean = (values) => sum(values) / values.length;
const squares = (values) => sum(values.map((value) => (value - mean(values)) ** 2));

/** The textbook statistics of two samples. */
const SCORES = {
  wilcoxon(own, other) {
    const all = [...own, ...other];
    const excess = sum(own.flatMap((a) => other.map((b) => Math.sign(a - b) / 2)));
    const ties = sum(all.map((a) => all.filter((b) => a === b).length ** 2 - 1)) / all.length / (all.length - 1);
    return excess / Math.sqrt((own.length * other.length * (all.length + 1 - ties)) / 12) || 0;
  },
  t: (own, other) =>
    (mean(own) - mean(other)) /
    Math.sqrt(sum([own, other].map((side) => squares(side) / (side.length - 1) / side.length))),
};

test.each(["wilcoxon", "t", "f"])(
  "%s rejects a twentieth of unchanged genes, and finds two-fold changes",
  async (method) => {
    await expectCalibrated(method, {}, { seed: 2 });
  },
);

test("a covariate that acts on the genes and leans on the group is allowed for", async () => {
  const matrix = simulateGroups({ cells: 400, genes: 200, planted: 200 });
  const cause = matrix.columns.group;
  const group = cause.map((label, cell) => (cell % 5 === 0 ? "ba"[cell % 2] : label));
  const rejected = async (covariates) => {
    const { rows } = await runDe("t", { ...matrix, columns: { group, cause } }, { covariates });
    return mean(rows.map(({ pval }) => Number(pval < 0.05)));
  };
  expect(await rejected([])).toBeGreaterThan(0.7);
  expect(await rejected(["cause"])).toBeLessThan(0.09);
});

test("with covariates the fold change has the adjusted sign, and a covariate without effect leaves it alone", async () => {
  // The batch raises the first gene by 3 and the group lowers it by 1, but "b" lies mostly in the high batch.
  const cells = range(80).map((cell) => ({ isB: cell % 2, isHigh: Number(cell % 8 < 2 !== (cell % 2 === 1)) }));
  const noise = (cell) => ((cell >> 3) % 2) / 4;
  const counts = cells.map(({ isB, isHigh }, cell) => [2 + 3 * isHigh - isB + noise(cell), 1 + isB + noise(cell)]);
  const columns = { group: cells.map(({ isB }) => "ab"[isB]), batch: cells.map(({ isHigh }) => "xy"[isHigh]) };
  const foldChanges = async (covariates) => {
    const { rows } = await runDe("t", { ...fromCounts(counts), columns }, { values: "logged", covariates });
    return rows.toSorted((a, b) => a.feature.localeCompare(b.feature)).map(({ log2fc }) => log2fc);
  };
  const [plain, adjusted] = [await foldChanges([]), await foldChanges(["batch"])];
  expect(plain[0]).toBeGreaterThan(0);
  expectClose(adjusted, [Math.log2(Math.expm1(2.625) / Math.expm1(3.625)), plain[1]], 1e-9);
});

test("scores are the textbook's, for any mix of ties, zeros and negative values", () => {
  const value = fc.oneof(
    fc.constantFrom(0, 0, -1, 2),
    fc.integer({ min: -300, max: 300 }).map((n) => n / 64),
  );
  const cells = fc.array(fc.tuple(value, value, value), { minLength: 9, maxLength: 70, size: "max" });
  const agrees = async (counts, method, reference) => {
    const group = counts.map((_, cell) => "abcb"[cell % 4]);
    const options = { values: "logged", minCells: 0, reference, blockSize: 16, replicates: "none", tail: "asymptotic" };
    const { rows } = await runDe(method, { ...fromCounts(counts), columns: { group } }, options);
    expect(rows).toHaveLength(reference ? 6 : 9);
    for (const row of rows) {
      const valuesOf = (has) => counts.filter((_, cell) => has(group[cell])).map((own) => own[row.feature[1]]);
      const [own, other] = [
        (name) => name === row.group,
        (name) => (reference ? name === reference : name !== row.group),
      ].map(valuesOf);
      const expected = SCORES[method](own, other);
      expectClose([row.mean_group, row.mean_versus], [mean(own), mean(other)], 1e-12);
      if (Math.abs(expected) === Infinity) expect(row.reason).toBe("it does not vary within the groups");
      else expectClose([row.score], [expected || 0], 1e-9);
    }
  };
  const choices = [fc.constantFrom("wilcoxon", "t"), fc.constantFrom(undefined, "b", "c")];
  return fc.assert(fc.asyncProperty(cells, ...choices, agrees), { numRuns: 30 });
});

const small = simulateGroups({ cells: 90, genes: 40, planted: 10 });
const pValuesOf = ({ rows }) => rows.toSorted((a, b) => a.feature.localeCompare(b.feature)).map(({ pval }) => pval);

test("values that are logged already give what their counts give", async () => {
  const logged = (log) => ({
    ...small,
    counts: small.counts.map((row) => row.map((count) => log(1 + (count / sum(row)) * 1e4))),
  });
  const [plain, natural, binary] = [
    await runDe("t", small, { depthMatching: false }),
    await runDe("t", logged(Math.log)),
    await runDe("t", logged(Math.log2), { logBase: 2 }),
  ];
  expect([plain, natural].map(({ notices }) => notices.slice(1))).toEqual([
    [],
    [expect.stringContaining("look logged")],
  ]);
  for (const { rows } of [natural, binary])
    for (const name of ["pval", "log2fc"])
      expectClose(
        rows.map((row) => row[name]),
        plain.rows.map((row) => row[name]),
        1e-10,
      );
  await expect(runDe("t", logged(Math.log), { targetSum: 100 })).rejects.toThrow(
    /no effect with values that are logged/,
  );
  await expect(runDe("t", [small, logged(Math.log)])).rejects.toThrow(/look logged, and those of .* do not/);
});

test("size factors take the place of the totals", async () => {
  const factors = small.counts.map((row) => sum(row) / 500);
  const matrix = { ...small, columns: { ...small.columns, factors, none: factors.with(3, 0) } };
  expectClose(
    pValuesOf(await runDe("f", matrix, { sizeFactors: "factors" })),
    pValuesOf(await runDe("f", matrix, { targetSum: 500 })),
    1e-10,
  );
  await expect(runDe("f", matrix, { sizeFactors: "none" })).rejects.toThrow('"none" is not above zero in 1 cell');
});

test.each(["wilcoxon", "t", "f"])("%s is as calibrated when one group is twice as deep", (method) =>
  expectCalibrated(method, {}, { depthRatio: 2 }),
);

test("groups of unequal depth are remarked on, and depth as a covariate makes up for them too", async () => {
  await expectCalibrated("t", { covariates: ["total_counts:log"], ...UNCALIBRATED }, { depthRatio: 2 });
  const uneven = simulateGroups({ cells: 60, genes: 10, depthRatio: 3 });
  const [matched, plain] = [await runDe("wilcoxon", uneven), await runDe("wilcoxon", uneven, UNCALIBRATED)];
  expect(matched.notices[1]).toMatch(/cells of "b" have [23]\.\d times the counts of those of "a", so each comparison/);
  expect(plain.notices[1]).toMatch(/rare genes look higher in deeper groups/);
  for (const row of plain.rows) {
    const { feature, log2fc, mean_group, detected_versus } = row;
    expect(matched.rows).toContainEqual(expect.objectContaining({ feature, log2fc, mean_group, detected_versus }));
  }
});

test.each(["wilcoxon", "t"])("%s thins and samples by the seed alone, and copes with empty cells", async (method) => {
  const input = simulateGroups({ cells: 300, genes: 60, planted: 10, depthRatio: 2 });
  input.counts = input.counts.map((row, cell) => (cell % 10 === 0 ? row.map(() => 0) : row));
  const options = { group: "batch", testCells: 80 };
  const runs = await Promise.all(
    [{}, { threads: 2, blockSize: 200 }, { seed: 1 }].map((more) => runDe(method, input, { ...options, ...more })),
  );
  expect(runs[1].rows).toEqual(runs[0].rows);
  expect(runs[2].rows).not.toEqual(runs[0].rows);
  expect(runs[0].comparisons.map(({ tested, significant }) => [tested, significant])).toEqual(
    range(3).map(() => [60, 0]),
  );
});

test("cells of one depth are not thinned, and get the same scores", async () => {
  const counts = small.counts.map((row) =>
    [...row.map((count) => Math.min(count, 20)), 0].with(40, 900 - sum(row.map((count) => Math.min(count, 20)))),
  );
  const input = { ...small, counts, geneIds: [...small.geneIds, "rest"] };
  for (const method of ["wilcoxon", "t", "f"]) {
    const scores = ({ rows }) => small.geneIds.map((id) => rows.find(({ feature }) => feature === id).score);
    expectClose(scores(await runDe(method, input)), scores(await runDe(method, input, UNCALIBRATED)), 1e-9);
  }
});

test.each(["wilcoxon", "t", "f"])(
  "%s gives a significant fall of share in the deeper group a negative effect",
  async (method) => {
    // The last gene has a count in a tenth of the shallow cells, and in a third of those that are ten times as deep.
    const counts = range(4000).map((cell) =>
      cell % 2 ? [10_000, Number(cell % 3 === 0)] : [1000, Number(cell % 20 === 0)],
    );
    const input = { ...fromCounts(counts), columns: { group: counts.map((_, cell) => "ab"[cell % 2]) } };
    const lastOf = async (options) =>
      (await runDe(method, input, { targetSum: 1e6, ...options })).rows.find(({ feature }) => feature === "g1");
    const [matched, plain] = [await lastOf({}), await lastOf(UNCALIBRATED)];
    expect(plain.log2fc).toBeGreaterThan(0);
    expect(matched.qval).toBeLessThan(1e-6);
    expect([matched.log2fc, matched.share_log2fc]).toEqual([expect.closeTo(Math.log2(1 / 3), 2), matched.log2fc]);
  },
);

test("rounding does not make a constant gene differ", async () => {
  const counts = range(30).map((cell) => [0.1, cell % 3 === 0 ? 0.7 : 0.3]);
  const matrix = { ...fromCounts(counts), columns: { group: range(30).map((cell) => "abb"[cell % 3]) } };
  for (const method of ["t", "f"]) {
    const { rows } = await runDe(method, matrix);
    expect(rows.map(({ pval, reason }) => [pval, reason])).toEqual([
      [1, ""],
      [Number.NaN, "it does not vary within the groups"],
    ]);
  }
});

test("over 65,536 cells, with counts small, large and fractional, give the same bytes however the work is cut", async () => {
  const cells = range(70_000);
  const countsOf = (cell) => [1 + (cell % 5), cell % 1000 === 7 ? 70_000 : 0, cell > 69_000 ? 0.5 : cell % 2, 0];
  const matrix = {
    ...fromCounts(cells.map(countsOf)),
    columns: { group: cells.map((cell) => cell % 3), skip: cells.map((cell) => cell % 11) },
  };
  const options = { pair: ["2", "0"], where: "skip > 0", values: "logged" };
  const runs = [
    await runDe("wilcoxon", matrix, options),
    await runDe("wilcoxon", matrix, { ...options, threads: 2, blockSize: 999 }),
  ];
  const [one, two] = runs.map(({ output }) => readFileSync(join(output, "results.tsv"), "utf8"));
  expect(two).toBe(one);
  const own = cells.filter((cell) => cell % 3 === 0 && cell % 11 > 0).map(countsOf);
  for (const { feature, mean_group } of runs[0].rows.slice(0, 3))
    expectClose([mean_group], [mean(own.map((row) => row[feature[1]]))], 1e-12);
});

test.each([{ replicates: "none" }, { replicates: "batch" }])(
  "among more results than memory holds, a group's rows are those that it gets alone: %o",
  async (options) => {
    const matrix = simulateGroups({ cells: 180, genes: 4_500 });
    // Three groups are large enough for a test of samples.
    const group = range(180).map((cell) => `g${cell < 120 ? Math.floor(cell / 40) : cell >> 1}`);
    const rowsOf = async (columns, more) => {
      const input = { ...matrix, columns: { batch: matrix.columns.batch, ...columns } };
      return (await runDe("t", input, { ...UNCALIBRATED, ...options, plots: false, ...more })).rows;
    };
    const all = await rowsOf({ group });
    expect(all.length).toBeGreaterThan(2 ** 17);
    const alone = await rowsOf({ group: group.map((name) => (name === "g1" ? name : "rest")) }, { reference: "rest" });
    const byGene = (rows) => rows.toSorted((a, b) => (a.feature < b.feature ? -1 : 1));
    const [own, wanted] = [byGene(all.filter((row) => row.group === "g1")), byGene(alone)];
    for (const field of ["log2fc", "qval", "mean_group"])
      expectClose(
        own.map((row) => row[field]),
        wanted.map((row) => row[field]),
        1e-8,
      );
  },
);
