import fc from "fast-check";
import { expect, test } from "vitest";
import { fit, open, pca, pearsonResiduals, project, scale, sctransform, selectGenes } from "../../src/index.ts";
import { defineBlockReducer } from "../../src/stream/registry.ts";
import { inThread } from "../support/atlas.js";
import { fromCounts, pickGenes, range, simulate } from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { collect, expectClose, fitAndApply } from "../support/reading.js";

const matrix = simulate();
/** The error of interpolating a zero's residual across a band of depth, relative to that residual or to 1. */
const INTERPOLATION = 1e-7;

function residuals(counts, meanOf, dispersionOf, clip, leastVariance = 0) {
  return counts.map((row) =>
    row.map((count, gene) => {
      const mean = oracle.sum(row) && meanOf(gene, oracle.sum(row));
      const deviation = Math.sqrt(Math.max(leastVariance, mean + dispersionOf(gene) * mean ** 2));
      return mean && Math.min(clip, Math.max(-clip, (count - mean) / deviation));
    }),
  );
}

function pearson(counts, theta, clip) {
  const totals = oracle.transpose(counts).map(oracle.sum);
  return residuals(
    counts,
    (gene, depth) => (depth * totals[gene]) / oracle.sum(totals),
    () => 1 / theta,
    clip,
  );
}

test("any model's residuals hold at any depth, around the corners of the clip and the least variance", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(
        fc.record({
          rate: fc.double({ min: -7, max: 0, noNaN: true }),
          slope: fc.constantFrom(1, 0.6, 1.2),
          dispersion: fc.constantFrom(0, 0.01, 3),
        }),
        { minLength: 1, maxLength: 30 },
      ),
      fc.constantFrom(null, 0.1, 2),
      fc.constantFrom(0, 0.04),
      fc.boolean(),
      async (genes, clip, leastVariance, isSparing) => {
        const counts = range(60).map((cell) =>
          genes.map((_, gene) => ((cell + gene) % 3 ? 0 : Math.floor(1.22 ** cell))),
        );
        const [rates, slopes, dispersions] = [
          ({ rate }) => 10 ** rate,
          ({ slope }) => slope,
          ({ dispersion }) => dispersion,
        ].map((pick) => Float64Array.from(genes, pick));
        const source = await open(fromCounts(counts));
        const models = [
          { kind: "cellDepth" },
          { kind: "residuals", method: "", rates, slopes, dispersions, leastVariance, clip, isSparing },
        ];
        const { rows } = await collect(
          project(source, { genes: source.genes, geneColumns: new Map(), models, unmeasured: [] }),
        );
        const meanOf = (gene, depth) => rates[gene] * depth ** slopes[gene];
        const expected = residuals(counts, meanOf, (gene) => dispersions[gene], clip ?? Infinity, leastVariance);
        // A zero's residual is at most √mean in size.
        const sizeOf = (cell, gene) =>
          Math.max(1, Math.min(clip ?? Infinity, Math.sqrt(meanOf(gene, oracle.sum(counts[cell])))));
        const errors = rows.flatMap((row, cell) =>
          row.map((value, gene) => Math.abs(value - expected[cell][gene]) / sizeOf(cell, gene)),
        );
        expect(Math.max(...errors)).toBeLessThanOrEqual(INTERPOLATION);
      },
    ),
  ));

test.each([1, 500, undefined])("Pearson residuals and their variances, in blocks of %s", async (blockSize) => {
  const counts = [...matrix.counts.map((row) => [...row, 0]), range(81).map(() => 0)];
  const { rows, analysis } = await fitAndApply(fromCounts(counts), [pearsonResiduals({ theta: 10, clip: 1.5 })], {
    blockSize,
  });
  expectClose(rows, pearson(counts, 10, 1.5), INTERPOLATION);
  const variances = oracle.transpose(pearson(counts, 10, 11)).map(oracle.variance);
  expectClose(analysis.geneColumns.get("residual_variance"), variances, INTERPOLATION);
  expect(rows.at(-1)).toEqual(counts.at(-1));
});

test("genes in exact proportion to depth have no residual variance", async () => {
  const counts = range(50).map((cell) => [1, 2, 40, 900].map((count) => count * (1 + (cell % 7))));
  const { analysis } = await fitAndApply(fromCounts(counts), [pearsonResiduals()]);
  expect([...analysis.geneColumns.get("residual_variance")]).toEqual([0, 0, 0, 0]);
});

test.each(["gram", "passes"])("PCA of chosen, scaled residuals by %s equals the dense SVD", async (operator) => {
  const genes = range(30).map((i) => 2 * i);
  const steps = [
    pearsonResiduals(),
    selectGenes(genes.map((gene) => matrix.geneIds[gene])),
    scale(),
    pca({ components: 4, operator, tolerance: 1e-10 }),
  ];
  const { rows, scores } = await fitAndApply(matrix, steps, { blockSize: 900 });
  expectClose(
    rows,
    oracle.scale(pickGenes({ counts: pearson(matrix.counts, 100, Math.sqrt(120)) }, genes).counts),
    INTERPOLATION,
  );
  expectClose(
    oracle.transpose(scores),
    oracle
      .svd(rows)
      .slice(0, 4)
      .map((component) => component.scores),
    1e-8,
  );
});

test("passes of PCA spare most entries at corners, and give the components of the Gram matrix", async () => {
  const shallow = simulate({ cells: 400, genes: 300, depth: 0.3 });
  const entries = defineBlockReducer({
    name: "entries",
    none: () => 0,
    map: ({ values }) => values.length,
    merge: (a, b) => a + b,
  });
  const added = [];
  const counting = {
    name: "counting",
    async fit(pipeline) {
      const counted = await pipeline.reduce("", entries, null, pipeline.chain.lastSparse);
      for (const cells of [pipeline, pipeline.sparing()]) added.push((await cells.reduce("", entries, null)) - counted);
    },
  };
  await fit(await open(shallow), [sctransform(), counting], inThread);
  expect(added[0]).toBeGreaterThan(1_000);
  expect(added[1]).toBeLessThan(added[0] / 3);

  const by = (operator) => fitAndApply(shallow, [sctransform(), pca({ components: 4, operator, tolerance: 1e-10 })]);
  const [passes, gram] = [await by("passes"), await by("gram")];
  expectClose(passes.scores, gram.scores, INTERPOLATION);
  expect(passes.analysis.models.at(-2)).toEqual(gram.analysis.models.at(-2));
});
