import { beforeAll, expect, test } from "vitest";
import { loess } from "../../src/algorithms/numerics/loess.ts";
import { logTransform, normalizeDepth, variableGenes } from "../../src/index.ts";
import { convertTo } from "../support/converting.js";
import { range, simulate } from "../support/matrices.js";
import { dot, sum, transpose } from "../support/oracle.js";
import { expectClose, fitAndApply } from "../support/reading.js";
import { peer } from "./peer.js";

const matrix = {
  ...simulate({ cells: 400, genes: 600 }),
  columns: { donor: range(400).map((cell) => "abcab"[cell % 5]) },
};
// One gene that a batch lacks, and one with a count that is clipped.
for (const [cell, row] of matrix.counts.entries()) if (cell % 5 === 2) row[20] = 0;
matrix.counts[7][21] = 500;
const cases = [
  { flavor: "seurat", count: 100, batch: "donor" },
  { flavor: "seurat", count: "auto", batch: "donor" },
  ...["seurat_v3", "seurat_v3_paper"].flatMap((flavor) => [
    { flavor, count: 100 },
    { flavor, count: 100, batch: "donor" },
  ]),
];
// Genes with the same sums in a batch have the same score, and NumPy ranks those in no set order.
const tied = new Set(
  [..."abc"].flatMap((donor) => {
    const rows = matrix.counts.filter((_, cell) => matrix.columns.donor[cell] === donor);
    const sums = transpose(rows).map((counts) => `${sum(counts)} ${dot(counts, counts)}`);
    return range(600).filter((gene) => sums.indexOf(sums[gene]) !== sums.lastIndexOf(sums[gene]));
  }),
);
let expected;

beforeAll(async () => {
  expected = peer("variable_genes.py", (await convertTo("counts.h5ad", matrix)).output, JSON.stringify(cases));
});

test.each(cases)("$flavor, $count genes, batch $batch: scanpy's genes and columns", async (options) => {
  const { kept, columns } = expected.results[cases.indexOf(options)];
  const { analysis, model } = await fitAndApply(matrix, [normalizeDepth(), logTransform(), variableGenes(options)]);
  expect([...model.kept]).toEqual(kept);
  expect([...analysis.geneColumns.keys()].sort()).toEqual(Object.keys(columns).sort());
  for (const [name, values] of Object.entries(columns)) {
    const isSettled = (_, gene) => !(options.batch && name === "highly_variable_rank" && tied.has(gene));
    // scanpy rounds the scores of seurat to float32.
    const tolerance = name === "dispersions_norm" ? 1e-6 : 1e-9;
    expectClose(analysis.geneColumns.get(name).filter(isSettled), values.filter(isSettled), tolerance);
  }
});

test.each(range(5))("loess equals scikit-misc's, with ties (%d)", (i) => {
  const { x, y, fitted } = expected.curves[i];
  expectClose(loess(Float64Array.from(x), Float64Array.from(y), 0.3), fitted, 1e-9);
});
