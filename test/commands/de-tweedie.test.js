import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { expectCalibrated, runDe, simulateGroups } from "../support/de.js";
import { writeFile } from "../support/files.js";
import { range } from "../support/matrices.js";

const run = (input, options) => runDe("tweedie", input, options);
const small = simulateGroups({ cells: 120, genes: 12, planted: 4 });
const withColumns = (columns) => ({ ...small, columns: { ...small.columns, ...columns } });
const withGene = (valueAt) => ({
  ...small,
  counts: small.counts.map((row, cell) => [...row, valueAt(cell)]),
  geneIds: [...small.geneIds, "extra"],
});
const rowOf = ({ rows }, feature) => rows.find((row) => row.feature === feature);
const byCell = (valueAt) => range(120).map(valueAt);
const donor = byCell((cell) => `d${cell % 12}`);

describe("calibration and power", () => {
  test.each([1, 2])("by default, with a depth ratio of %d", (depthRatio) =>
    expectCalibrated("tweedie", {}, { depthRatio }),
  );

  test("with extra zeros, although counts put the index on its bound", () =>
    expectCalibrated("tweedie", { baseModel: "ZICP" }));

  test("robust errors take each group's own variance", async () => {
    const input = withGene((cell) => (cell % 2 ? 2 + (cell % 3) : 4 * Number(cell % 5 === 0)));
    const errorWith = async (errors) => rowOf(await run(input, { errors, sizeFactors: "none" }), "extra").stderr;
    // The squared coefficients of variation are 2/27 and 4, in 60 cells each.
    expect(await errorWith("robust")).toBeCloseTo(Math.sqrt(((2 / 27 + 4) / 60) * (120 / 118)), 4);
    expect(await errorWith("auto")).toBe(await errorWith("model"));
    expect(await errorWith("model")).toBeLessThan(0.95 * (await errorWith("robust")));
  });

  test("a random intercept allows for the donors", async () => {
    const [input, random] = [simulateGroups({ cells: 400, genes: 150 }), new Random(5)];
    const shifts = range(40).map(() => range(150).map(() => Math.exp(0.5 * random.normal())));
    input.counts = input.counts.map((row, cell) => row.map((count, gene) => count * shifts[cell % 40][gene]));
    input.columns.donor = range(400).map((cell) => `d${cell % 40}`);
    const [naive, mixed] = [await run(input, { replicates: "none" }), await run(input, { random: ["donor"] })];
    const rejected = ({ rows }) => rows.filter((row) => row.pval < 0.05).length / 150;
    expect(rejected(naive)).toBeGreaterThan(0.2);
    expect(rejected(mixed)).toBeLessThan(0.11);
    expect(mixed.rows.reduce((total, row) => total + row["sd.donor"], 0) / 150).toBeCloseTo(0.5, 1);
  });
});

describe("the model", () => {
  test.each([
    ["log", Math.log],
    ["identity", (mean) => mean],
    ["sqrt", Math.sqrt],
    ["inverse", (mean) => 1 / mean],
  ])("without an offset, the %s link gives the contrast of the means", async (link, transform) => {
    const result = await run(small, { link, sizeFactors: "none" });
    for (const [gene, feature] of small.geneIds.entries()) {
      const [a, b] = [0, 1].map(
        (group) => small.counts.reduce((total, row, cell) => total + (cell % 2 === group ? row[gene] : 0), 0) / 60,
      );
      const { coef, stderr } = rowOf(result, feature);
      expect(Math.abs(coef - (transform(b) - transform(a)))).toBeLessThan(1e-3 * stderr);
    }
  });

  test("a number may be the group, by its unit or its standard deviation", async () => {
    const [scaled, plain] = [
      await run(small, { group: "age" }),
      await run(small, { group: "age", standardize: false }),
    ];
    const mean = small.columns.age.reduce((a, b) => a + b) / 120;
    const spread = Math.sqrt(small.columns.age.reduce((total, age) => total + (age - mean) ** 2, 0) / 119);
    expect(scaled.rows[0]).toMatchObject({ metadata: "age", value: "age", pval: plain.rows[0].pval });
    expect(scaled.rows[0].coef / plain.rows[0].coef).toBeCloseTo(spread, 9);
  });

  test.each([{}, { baseModel: "ZICP" }, { random: ["donor"] }])(
    "a gene of one group alone is found, with %j",
    async (options) => {
      const input = { ...withGene((cell) => (cell % 2) * (cell % 5)), columns: { ...small.columns, donor } };
      const row = rowOf(await run(input, { ...options, replicates: "none" }), "extra");
      expect(row).toMatchObject({ stderr: Number.NaN, note: expect.stringContaining("likelihood ratio") });
      expect(row.coef).toBe(Infinity);
      expect(row.pval).toBeLessThan(1e-4);
    },
  );

  test("ZSCP chooses by the zeros, and ZACP by the fit", async () => {
    const input = withGene((cell) => (cell % 5 < 2 ? 0 : 50.5 + (cell % 11)));
    const modelWith = async (options) => rowOf(await run(input, { sizeFactors: "none", ...options }), "extra");
    expect((await modelWith({ baseModel: "ZSCP", zeroCutoff: 0.4 }))["base.model"]).toBe("CPLM");
    expect((await modelWith({ baseModel: "ZSCP" }))["base.model"]).toBe("ZICP");
    expect((await modelWith({ baseModel: "ZACP", criterion: "AIC" }))["extra.zeros"]).toBeCloseTo(0.4, 4);
  });

  test("gives the same bytes on any threads and blocks", async () => {
    const options = { covariates: ["age", "batch"], random: ["donor"], baseModel: "ZACP" };
    const runs = [
      await run(withColumns({ donor }), options),
      await run(withColumns({ donor }), { ...options, threads: 2, blockSize: 50 }),
    ];
    const [first, second] = runs.map(({ output }) => readFileSync(join(output, "results.tsv"), "utf8"));
    expect(second).toBe(first);
    expect(runs[0].rows.filter((row) => row.pval >= 0)).toHaveLength(48);
  });
});

describe("filters and missing values", () => {
  test.each([
    [(cell) => Number(cell < 12), {}, "above 0 in 12 of 120 cells"],
    [(cell) => cell % 3, { minAbundance: 1, minPrevalence: 0.34 }, "above 1 in 40 of"],
    [() => 0.1, {}, "standard deviation is not above 0"],
    [(cell) => cell % 2, { minSd: 0.503 }, "standard deviation is not above 0.503"],
    [(cell) => (cell % 2 ? Number.NaN : cell), {}, "too many values are missing"],
    [(cell) => 1.5 + (cell % 2), { sizeFactors: "none" }, "did not converge"],
  ])("a feature without a test has a reason: %#", async (valueAt, options, reason) => {
    expect(rowOf(await run(withGene(valueAt), options), "extra")).toMatchObject({
      pval: Number.NaN,
      reason: expect.stringContaining(reason),
    });
  });

  test("a covariate of little entropy is left out", async () => {
    const input = withColumns({ rare: byCell((cell) => Number(cell < 3) + 0.5) });
    const { comparisons, notices } = await run(input, { covariates: ["rare", "batch"], minEntropy: 0.17 });
    expect(comparisons.map(({ name }) => name)).toEqual([
      "group: b against a",
      "batch: y against x",
      "batch: z against x",
    ]);
    expect(notices.join()).toContain("entropy is not above 0.17");
    expect((await run(input, { covariates: ["rare"], minEntropy: 0.16 })).comparisons).toHaveLength(2);
  });

  test("a cell without the tested features is left out", async () => {
    const { cells, rows } = await run({ ...small, counts: small.counts.with(3, range(12).fill(0)) });
    expect([cells, rows[0].N, rows[0]["N.fitted"]]).toEqual([119, 120, 119]);
  });

  test("a table of fractions with gaps, either way round, is fitted as if those samples were not there", async () => {
    const text = (rows) => rows.map((fields) => `${fields.join("\t")}\n`).join("");
    const table = [
      ["taxon", ...small.geneIds],
      ...small.counts.map((row, cell) => [`s${cell}`, ...row.map((count) => count / 1024)]),
    ];
    [table[1][1], table[120][1]] = ["NA", ""];
    const metadata = [["sample", "group"], ...byCell((cell) => [`s${cell}`, small.columns.group[cell]])];
    const fit = (rows, samples) =>
      run(writeFile("taxa.tsv", text(rows)), {
        annotations: writeFile("samples.tsv", text(samples)),
        sizeFactors: "none",
      });
    const byRow = await fit(table, metadata);
    const transposed = table[0].map((_, field) => table.map((fields) => fields[field]));
    expect((await fit(transposed, metadata)).rows).toEqual(byRow.rows);
    expect(byRow.notices.join()).toContain("2 missing values");
    const without = rowOf(await fit(table, [metadata[0], ...metadata.slice(2, -1)]), "g0");
    expect(rowOf(byRow, "g0")).toMatchObject({ N: 120, "N.fitted": 118, pval: expect.closeTo(without.pval, 9) });
  });
});

test.each([
  [small, { link: "sqrt", sizeFactors: "depth" }, /needs the log link/],
  [small, { baseModel: "GLM" }, /CPLM/],
  [small, { criterion: "AIC" }, /no effect with the base model CPLM/],
  [small, { random: ["donors"] }, /batch/],
  [small, { random: ["batch", "batch"] }, /"batch" is confounded with "batch"/],
  [
    withColumns({ donor: byCell((cell) => `d${cell % 2}`) }),
    { random: ["donor"] },
    /"donor" is confounded with "group"/,
  ],
  [withColumns({ site: byCell(() => "x") }), { random: ["site"] }, /has only one level/],
  [withColumns({ depth: byCell((cell) => cell) }), { sizeFactors: "depth" }, /"depth" is not above zero in 1 cell/],
  [withGene((cell) => 6 - cell), {}, /holds -1.*not negative/],
])("refuses what it cannot fit: %#", (input, options, message) => expect(run(input, options)).rejects.toThrow(message));

test("warns of values that look logged, but not of proportions", async () => {
  const noticesOf = async (change) =>
    (await run({ ...small, counts: small.counts.map((row) => row.map(change)) })).notices.join();
  expect(await noticesOf(Math.log1p)).toMatch(/Warning: .* look logged/);
  expect(await noticesOf((count) => count / 1000)).not.toMatch(/Warning/);
});

test("draws the index, the heatmap and the top associations", async () => {
  const input = withGene((cell) => Math.exp(small.columns.age[cell] / 10) * (1 + (cell % 3)));
  const options = { covariates: ["age"], sizeFactors: "depth", plots: true, associationPlots: 2 };
  const { output, files, rows } = await run(input, options);
  const svg = (name) => readFileSync(join(output, `${name}.svg`), "utf8");
  expect(files.filter((name) => /^(association|heatmap|tweedie).*png$/.test(name))).toHaveLength(4);
  expect(svg("association-1")).toMatch(/>extra<.*>age \(n = 120, 0% zero\)</s);
  expect(svg("association-2")).toMatch(/group: b against a; coefficient.*n = 60, /s);
  expect(svg("heatmap").match(/>[+−]</g)).toHaveLength(rows.filter((row) => row.qval <= 0.05).length);
});
