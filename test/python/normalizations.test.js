import { beforeAll, test } from "vitest";
import { normalize, open, project, run } from "../../src/index.ts";
import { convertTo } from "../support/converting.js";
import { temporaryPath } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { collect, expectClose } from "../support/reading.js";
import { peer } from "./peer.js";

const cells = range(300);
const columns = {
  age: cells.map((cell) => 20 + (cell % 50)),
  score: cells.map(Math.sin),
  donor: cells.map((cell) => "abcd"[cell % 4]),
};
const matrix = { ...simulate({ cells: 300, genes: 50, depth: 2 }), columns };
let expected;

beforeAll(async () => {
  const pearson = await normalize("pearson", matrix, { output: temporaryPath("pearson.zarr") });
  const quantile = await normalize("quantile", matrix, { output: temporaryPath("quantile.h5ad") });
  expected = peer(
    "normalizations.py",
    (await convertTo("counts.h5ad", matrix)).output,
    pearson.output,
    quantile.output,
  );
});

test("anndata reads scanpy's Pearson residuals from our dense store", () => {
  for (const found of [expected.zarr, expected.lazy]) expectClose(found, expected.pearson, 1e-6);
});

test("anndata reads qnorm's values from our dense h5ad", () => expectClose(expected.h5ad, expected.quantile, 1e-12));

test.each([
  ["numerical", ["age", "score"]],
  ["categorical", ["donor"]],
])("with %s covariates and no clip, run equals scanpy's regress_out and scale", async (kind, regress) => {
  const options = {
    minGenes: 0,
    genes: "all",
    clip: "none",
    reduce: "none",
    regress,
    output: temporaryPath("atlas.zarr"),
  };
  const { analysis } = await run(matrix, options);
  // scanpy holds the means of a category's cells in float32.
  expectClose(
    (await collect(project(await open(matrix), analysis))).rows,
    expected[kind],
    kind === "numerical" ? 1e-9 : 1e-6,
  );
});
