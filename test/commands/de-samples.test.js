// The tests that take samples as the replicates, against edgeR and limma.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, test, vi } from "vitest";
import { sampleTest } from "../../src/algorithms/de/samples/quasi-likelihood.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import { pseudobulk } from "../../src/index.ts";
import { cellbrook } from "../support/cli.js";
import { convertTo } from "../support/converting.js";
import { readRows, runDe } from "../support/de.js";
import { temporaryPath } from "../support/files.js";
import { range } from "../support/matrices.js";
import { expectClose, expectRefusal } from "../support/reading.js";

const fixture = (name) => fileURLToPath(new URL(`../fixtures/de/samples/${name}.tsv`, import.meta.url));
const [genes, samples] = [readRows(fixture("counts")), readRows(fixture("samples"))];
const columnsOf = (rows) =>
  Object.fromEntries(["arm", "donor", "age"].map((name) => [name, rows.map((row) => row[name])]));

/** Each sample's counts are dealt out to 12 cells. */
const ofCells = samples.flatMap((sample) => range(12).map((cell) => ({ ...sample, cell })));
const cells = {
  counts: ofCells.map(({ sample, cell }) =>
    genes.map((gene, i) => Math.floor((gene[sample] + ((cell + i) % 12)) / 12)),
  ),
  geneIds: genes.map(({ gene }) => gene),
  barcodes: ofCells.map((_, i) => `AAACCTGA${i}`),
  columns: { ...columnsOf(ofCells), library: ofCells.map(({ sample }) => sample) },
};

function expectEdgeR({ rows, effect }, name, { isF = false, hasEffect = true } = {}) {
  const expected = readRows(fixture(name));
  expect(rows.filter(({ pval }) => pval >= 0)).toHaveLength(expected.length);
  for (const { gene, log2fc, F, pval } of expected) {
    const row = rows.find(({ feature }) => feature === gene);
    const own = effect === "coef" ? row.coef / Math.LN2 : row.log2fc;
    if (hasEffect && Number.isFinite(own)) expect(Math.abs(own - log2fc), gene).toBeLessThan(1e-3);
    else if (hasEffect) expect([gene, Math.sign(own)]).toEqual(["g61", Math.sign(log2fc)]);
    expect(Math.abs((isF ? row.score : row.score ** 2) - F) / (1 + F), gene).toBeLessThan(2e-3);
    expect(Math.abs(Math.log(row.pval / pval)), gene).toBeLessThan(5e-3);
  }
}

describe("the quasi-likelihood test", () => {
  const bulk = (method, options) =>
    runDe(method, fixture("counts"), { annotations: fixture("samples"), group: "arm", ...options });

  test.each([
    ["two_groups", []],
    ["paired", ["donor"]],
    ["covariate", ["age"]],
  ])("gives edgeR's numbers for a bulk table: %s", async (name, covariates) => {
    const job = vi.spyOn(sampleTest, "run");
    const result = await bulk("t", { covariates });
    const { factors, dispersion, priorFreedom } = await job.mock.results[0].value;
    job.mockRestore();
    const summary = readRows(fixture("summary")).find((row) => row.case === name);
    expectClose(
      factors,
      readRows(fixture("sizes")).map(({ factor }) => factor),
      1e-10,
    );
    expectClose([dispersion / summary.phi, priorFreedom / summary.prior_df], [1, 1], 1e-3);
    expectEdgeR(result, name);
    expect(result.comparisons).toMatchObject([
      { unit: "samples", test: "quasi-likelihood F", samples: "4 against 4 samples", significant: summary.significant },
    ]);
  });

  test("tests several groups at once, and a number", async () => {
    const overall = await bulk("f", { group: "donor", covariates: ["arm"], overall: true });
    expectEdgeR(overall, "overall", { isF: true, hasEffect: false });
    const scaled = await runDe("tweedie", cells, { group: "age:number", replicates: "library", standardize: false });
    const ages = samples.map(({ age }) => age - sum(samples.map((one) => one.age)) / 8);
    const spread = Math.sqrt(sum(ages.map((age) => age * age)) / 7);
    expectEdgeR({ ...scaled, rows: scaled.rows.map((row) => ({ ...row, coef: row.coef * spread })) }, "number");
  });

  test.each(["wilcoxon", "t", "f", "poisson-tweedie", "tweedie", "zinb"])(
    "takes the place of %s on cells of several samples",
    async (method) => {
      const result = await runDe(method, cells, { group: "arm", replicates: "library" });
      expectEdgeR(result, "two_groups", { isF: method === "f" });
      expect(result.rows[0].test).toBe("quasi-likelihood F");
      expect(result.notices.join()).toMatch(/Samples are tested, since `replicates` names "library": edgeR's/);
    },
  );

  test("compares within donors that have both sides, and takes covariates of samples", async () => {
    const paired = await runDe("wilcoxon", cells, { group: "arm" });
    expectEdgeR(paired, "paired");
    expect(paired.comparisons[0].samples).toBe("within 4 samples");
    expectEdgeR(await runDe("t", cells, { group: "arm", covariates: ["donor"] }), "paired");
    expectEdgeR(
      await runDe("t", cells, { group: "arm", replicates: "library", covariates: ["age", "total_counts:log"] }),
      "covariate",
    );
  });

  test.each(["sums.zarr", "sums.tsv"])("takes each row of %s as a replicate", async (name) => {
    const { output } = await pseudobulk(cells, { by: "library", output: temporaryPath(name), threads: 1 });
    expectEdgeR(await runDe("wilcoxon", output, { group: "arm" }), "two_groups");
    const own = await runDe("poisson-tweedie", output, { group: "arm", maxCount: 0 });
    expect(own.comparisons[0]).toMatchObject({ unit: "samples", test: "poisson-tweedie" });
    expect(own.rows[0].pval).toBeLessThan(1e-4);
  });

  test("takes size factors in place of TMM", async () => {
    const sizes = readRows(fixture("sizes"));
    const size = ofCells
      .map(({ sample }) => sizes.find((row) => row.sample === sample))
      .map(({ total, factor }) => total * factor);
    const input = {
      ...cells,
      columns: { ...cells.columns, size, other: size.map((own, i) => own * (i < 48 ? 1 : 2)) },
    };
    const [given, other] = await Promise.all(
      ["size", "other"].map((sizeFactors) => runDe("t", input, { group: "arm", sizeFactors })),
    );
    expectEdgeR(given, "paired");
    const effectIn = ({ rows }) => rows.find(({ feature }) => feature === "g100").log2fc;
    expect(effectIn(given) - effectIn(other)).toBeCloseTo(1, 4);
  });

  test("is not misled in deep samples when a third of the most abundant genes are halved", async () => {
    const random = new Random(2);
    const means = range(3000).map((gene) => 1e5 / (10 + gene));
    const isHalved = (gene) => gene < 500 && gene % 3 === 0;
    const counts = range(24).map((row) =>
      means.map((mean, gene) => {
        const own = mean * (isHalved(gene) && row % 2 ? 0.5 : 1);
        return Math.round(own * Math.exp(Math.sqrt(0.01 + 1 / own) * random.normal()));
      }),
    );
    const { rows } = await runDe("t", {
      counts,
      geneIds: means.map((_, gene) => String(gene)),
      columns: { group: range(24).map((row) => "ab"[row % 2]) },
    });
    const found = rows.filter(({ qval }) => qval <= 0.05).map(({ feature }) => isHalved(Number(feature)));
    expect(found.filter(Boolean)).toHaveLength(167);
    expect(found.length).toBeLessThan(167 * 1.15);
  });

  test("writes the same bytes on any threads and blocks", async () => {
    const runs = await Promise.all(
      [{}, { threads: 2, blockSize: 700 }].map((options) => runDe("t", cells, { group: "arm", ...options })),
    );
    const [one, other] = runs.map(({ output }) => readFileSync(join(output, "results.tsv"), "utf8"));
    expect(other).toBe(one);
  });

  test("refuses covariates that differ within a sample, or leave no replicate", async () => {
    const input = { ...cells, columns: { ...cells.columns, phase: ofCells.map(({ cell }) => "GS"[cell % 2]) } };
    await expectRefusal(
      runDe("t", input, { group: "arm", covariates: ["phase"] }),
      /"phase" differs among/,
      /`by: "phase"`/,
    );
    const few = { group: "arm", replicates: "library", covariates: ["age"], where: ["age < 50", "age > 35"] };
    await expectRefusal(runDe("t", cells, few), /samples are too few for so many covariates/);
  });
});

describe("proportions", () => {
  const types = readRows(fixture("types"));
  const matrixOf = (rows) => ({
    counts: rows.map(() => [1]),
    geneIds: ["g"],
    columns: { ...columnsOf(rows), library: rows.map(({ sample }) => sample), type: rows.map(({ type }) => type) },
  });
  const typed = matrixOf(
    samples.flatMap((sample) =>
      types.flatMap((row) => range(row[sample.sample]).map(() => ({ ...sample, type: row.type }))),
    ),
  );
  const run = (input, options) => runDe("proportions", input, { group: "arm", by: "type", ...options });

  test.each([
    ["two_groups", { replicates: "library" }],
    ["paired", {}],
    ["covariate", { replicates: "library", covariates: ["age"] }],
  ])("gives limma's numbers: %s", async (name, options) => {
    const { rows } = await run(typed, options);
    const expected = readRows(fixture("shares")).filter((row) => row.case === name);
    expectClose(
      expected
        .map(({ type }) => rows.find(({ feature }) => feature === type))
        .map((row) => [row.log2fc, row.score, Math.log(row.pval)]),
      expected.map(({ log2fc, t, pval }) => [log2fc, t, Math.log(pval)]),
      1e-7,
    );
    expectClose(
      [sum(rows.map((row) => row.share_group)), sum(rows.map((row) => row.cells))],
      [1, typed.counts.length],
      1e-12,
    );
  });

  test("rejects about a twentieth of the types that only vary by sample, and finds a rise of a rare one", async () => {
    const study = async (seed, rise) => {
      const random = new Random(seed);
      const rows = samples.flatMap((sample) =>
        [20, 20, 15, 12, 10, 8, 5, 4, 3, 3].flatMap((share, type) => {
          const mean = 4 * share * Math.exp(0.25 * random.normal()) * (type === 7 && sample.arm === "b" ? rise : 1);
          return range(Math.max(0, Math.round(mean + Math.sqrt(mean) * random.normal()))).map(() => ({
            ...sample,
            type: `t${type}`,
          }));
        }),
      );
      return (await run(matrixOf(rows), { replicates: "library" })).rows;
    };
    const [none, risen] = [[], []];
    for (const seed of range(40)) none.push(...(await study(seed, 1)));
    for (const seed of range(20)) risen.push((await study(seed, 2.5)).find(({ feature }) => feature === "t7"));
    const rejected = none.filter(({ pval }) => pval < 0.05).length / none.length;
    expect(rejected).toBeGreaterThan(0.02);
    expect(rejected).toBeLessThan(0.09);
    expect(risen.filter(({ pval, log2fc }) => pval < 0.05 && log2fc > 0).length).toBeGreaterThanOrEqual(17);
  });

  test("needs cells, their types and replicates", async () => {
    await expectRefusal(run(typed, { by: undefined }), /`by`/);
    await expectRefusal(run(typed, { replicates: "none" }), /needs replicates/);
    await expectRefusal(run(typed, { where: "donor == d1" }), /fewer than three samples/, /`replicates`/);
    const sums = await pseudobulk(typed, { by: ["library", "type"], output: temporaryPath("sums.zarr"), threads: 1 });
    await expectRefusal(run(sums.output), /rows are whole samples/);
  });

  test("the command prints the types and draws them", async () => {
    const [{ output: store }, output] = [await convertTo("cells.zarr", typed), temporaryPath("shares")];
    const { status, stdout, stderr } = cellbrook([
      "de",
      "proportions",
      store,
      "--group",
      "arm",
      "--by",
      "type",
      "-o",
      output,
    ]);
    expect(status, stderr).toBe(0);
    expect(stdout).toMatch(/b against a \(within 4 samples\): \d+ of 10 significant\n.*\n +t6 /);
    expect(stderr).toMatch(/Samples are tested, since the column "donor" names the replicates/);
    expect(readFileSync(join(output, "volcano.svg"), "utf8")).toContain("log2 odds ratio");
  });
});
