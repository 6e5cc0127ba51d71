import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { RunFinder } from "../../src/algorithms/numerics/runs.ts";
import { open, pca, project, quantileNormalize, scale } from "../../src/index.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { fromCounts, range, simulate } from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { collect, expectClose, expectRefusal, fitAndApply } from "../support/reading.js";

const { inputs, cases } = JSON.parse(readFileSync(new URL("../fixtures/quantile/cases.json", import.meta.url), "utf8"));

/** qnorm's matrices have genes in rows, and its axis 1 takes the columns as samples. */
test.concurrent.each(cases.filter(({ input }) => input !== "nan"))(
  "qnorm's case $name",
  async ({ input, axis, target, output, outputDtype }) => {
    const step = quantileNormalize({ axis: axis === 1 ? "cells" : "genes", target: target ?? undefined });
    const { rows } = await fitAndApply(fromCounts(oracle.transpose(inputs[input])), [step], { blockSize: 50 });
    expectClose(oracle.transpose(rows), output, outputDtype === "float32" ? 1e-6 : 1e-12);
  },
);

test("NaN, and a target of the wrong length, are refused", async () => {
  const matrix = fromCounts([[1, Number.NaN]]);
  await expectRefusal(fitAndApply(matrix, [quantileNormalize()]), /cell "0".*NaN for gene g1/);
  await expectRefusal(fitAndApply(matrix, [quantileNormalize({ target: [1, 2, 3] })]), /2 genes.*3 values/);
});

test("runs are those of the sorted values, however many differ", () =>
  fc.assert(
    fc.property(
      fc.array(fc.oneof(fc.integer({ min: -3, max: 9 }), fc.double({ noNaN: true })).filter(Boolean), {
        maxLength: 2_000,
        size: "max",
      }),
      (values) =>
        withArena((arena) => {
          const runs = new RunFinder(arena).find(arena.copyFloat64(values));
          expect([...runs.values].flatMap((value, run) => new Array(runs.lengths[run]).fill(value))).toEqual([
            ...Float64Array.from(values).sort(),
          ]);
          expect(new Set(runs.values).size).toBe(runs.values.length);
        }),
    ),
    { numRuns: 20 },
  ));

test("along the genes, a new value is interpolated between those that the gene had", async () => {
  const { analysis, rows } = await fitAndApply(
    fromCounts([
      [0, 10],
      [2, 20],
      [6, 30],
    ]),
    [quantileNormalize({ axis: "genes" })],
  );
  expect(rows).toEqual([
    [5, 5],
    [11, 11],
    [18, 18],
  ]);
  expect(
    (
      await collect(
        project(
          await open(
            fromCounts([
              [1, 0],
              [99, 25],
            ]),
          ),
          analysis,
        ),
      )
    ).rows,
  ).toEqual([
    [8, 5],
    [18, 14.5],
  ]);
});

test.each(["cells", "genes"])("along the %s, PCA after scaling equals the dense SVD", async (axis) => {
  const matrix = simulate({ genes: 30 });
  const { rows: normalized } = await fitAndApply(matrix, [quantileNormalize({ axis })]);
  const steps = [quantileNormalize({ axis }), scale({ clip: 2 }), pca({ components: 4, tolerance: 1e-10 })];
  const { rows, scores } = await fitAndApply(matrix, steps, { blockSize: 300 });
  const [clipped, unclipped] = [2, Infinity].map((clip) => oracle.scale(normalized, { clip }));
  const isClipped = (cell, gene) => axis === "genes" || matrix.counts[cell][gene] !== 0;
  expectClose(
    rows,
    range(120).map((cell) => range(30).map((gene) => (isClipped(cell, gene) ? clipped : unclipped)[cell][gene])),
    1e-10,
  );
  expectClose(
    oracle.transpose(scores),
    oracle
      .svd(oracle.scale(rows, { unitVariance: false }))
      .slice(0, 4)
      .map((component) => component.scores),
    1e-8,
  );
});

test.each([50, 30_000])(
  "long samples of %i distinct values get the mean of the target over each run",
  async (distinct) => {
    const counts = [7, 11].map((step) =>
      Array.from({ length: 40_000 }, (_, gene) => (gene * step) % (distinct + step)),
    );
    const sorted = counts.map((row) => row.toSorted((a, b) => a - b));
    const expected = counts.map((row, cell) => {
      const runs = new Map();
      for (const [rank, value] of sorted[cell].entries()) {
        const [total, length] = runs.get(value) ?? [0, 0];
        runs.set(value, [total + (sorted[0][rank] + sorted[1][rank]) / 2, length + 1]);
      }
      return row.map((value) => runs.get(value)[0] / runs.get(value)[1]);
    });
    expectClose((await fitAndApply(fromCounts(counts), [quantileNormalize()])).rows, expected, 1e-12);
  },
);
