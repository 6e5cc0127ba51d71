// Against scanpy 1.11.5 in float64, on data by 10x Genomics and Zheng et al. (2017).
import { beforeAll, describe, expect, test } from "vitest";
import { run, runProjection } from "../../src/index.ts";
import { temporaryPath } from "../support/files.js";
import * as oracle from "../support/oracle.js";
import { expectClose, readArray } from "../support/reading.js";
import { hasSharedData, shared, sharedJson } from "../support/shared.js";

const real = (name) => shared(`data/real/${name}`);
const runOn = (name, options) => run(real(name), { output: temporaryPath("atlas.zarr"), ...options });
const relative = (got, want) => want.map((value, i) => got[i] / value);

describe.skipIf(!hasSharedData).each(["pbmc3k", "pbmc_facs"])("%s", (name) => {
  const reference = sharedJson(`reference/standard-workflow/${name}.json`);
  let gram;
  let scores;
  beforeAll(async () => {
    gram = await runOn(name, { threads: 2 });
    scores = await readArray(gram.output, "obsm/X_pca");
  });

  test("keeps the same cells and genes", async () => {
    expect(gram.cells).toBe(reference.cellsKept);
    expect(gram.analysis.models.find(({ reason }) => reason === "filter").kept).toHaveLength(reference.genesKept);
    const isVariable = await readArray(gram.output, "var/highly_variable");
    expect((await readArray(gram.output, "var/_index")).filter((_, gene) => isVariable[gene])).toEqual(
      reference.variableGenes,
    );
  });

  test("gives the same singular values, variance ratios and scores", async () => {
    const { singularValues, varianceRatio, converged } = gram.analysis.models.at(-1);
    expect(converged).toBe(true);
    expectClose(relative(singularValues, reference.singularValues), new Array(50).fill(1), 1e-6);
    expectClose(relative(varianceRatio, reference.varianceRatio), new Array(50).fill(1), 1e-6);
    const names = await readArray(gram.output, "obs/_index");
    const own = oracle.transpose(Object.keys(reference.firstCells).map((cell) => scores[names.indexOf(cell)]));
    const theirs = oracle.transpose(Object.values(reference.firstCells));
    expectClose(
      own.map((column, i) => column.map((x) => x * Math.sign(oracle.dot(column, theirs[i])))),
      theirs,
      1e-5,
    );
  });

  test("gives the same components by block passes", async () => {
    const { analysis, output } = await runOn(name, { pcaOperator: "passes" });
    expect(analysis.models.at(-1)).toMatchObject({ operator: "passes", converged: true });
    expectClose(relative(analysis.models.at(-1).singularValues, reference.singularValues), new Array(50).fill(1), 1e-5);
    const expected = oracle.transpose(scores);
    for (const [i, column] of oracle.transpose(await readArray(output, "obsm/X_pca")).entries()) {
      expect(oracle.dot(column, expected[i]) / reference.singularValues[i] ** 2).toBeGreaterThan(0.999);
    }
  });

  test.each([1, 5])("is bit-identical with %i threads", async (threads) => {
    expectClose(await readArray((await runOn(name, { threads })).output, "obsm/X_pca"), scores, 0);
  });

  test.each([
    ["pbmc4k_half", "symbol"],
    [name === "pbmc3k" ? "pbmc_facs" : "pbmc3k", "id"],
  ])("takes %s as a query, by %s", async (query, rule) => {
    const { matches } = await runProjection(real(query), { onto: gram.output, output: temporaryPath("query.zarr") });
    expect(matches[0].matchedBy[rule]).toBeGreaterThan(0.85 * matches[0].modelGenes);
    expect(matches[0].missingCounts).toBeLessThan(0.02);
  });
});

test.skipIf(!hasSharedData)("all genes go through block passes", async () => {
  const { analysis } = await runOn("pbmc_facs", { genes: "all", components: 10 });
  expect(analysis.models.at(-1)).toMatchObject({ operator: "passes", converged: true, means: { length: 14_072 } });
});
