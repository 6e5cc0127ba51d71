import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { symmetricEigen } from "../../src/algorithms/numerics/eigen.ts";
import { leadingEigenpairs } from "../../src/algorithms/numerics/krylov.ts";
import { termSums } from "../../src/algorithms/numerics/term-sums.ts";
import { blockProduct } from "../../src/algorithms/pca/block-product.ts";
import { DenseCorrection } from "../../src/algorithms/pca/dense-correction.ts";
import { gramMatrix } from "../../src/algorithms/pca/gram.ts";
import { multiplyTiles, stageTiles } from "../../src/algorithms/pca/tiles.ts";
import { fit, logTransform, normalizeDepth, open, pca, scale } from "../../src/index.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { TemporaryFolder } from "../../src/store/scratch.ts";
import { workBlock } from "../../src/stream/block.ts";
import { fromCounts, range, simulate, toCsr } from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { expectClose, expectRefusal, fitAndApply, splitRows } from "../support/reading.js";

const matrix = simulate({ cells: 90, genes: 70, depth: 2 });
const scaled = oracle.scale(oracle.mapValues(oracle.normalize(matrix.counts), Math.log1p), { clip: 2 });
const centred = oracle.scale(scaled, { unitVariance: false });
const truth = oracle.svd(centred);
const prepare = () => [normalizeDepth(), logTransform(), scale({ clip: 2 })];

describe.each(["gram", "passes"])("with the %s operator", (operator) => {
  test.each([1, 10, 70])("%i components equal the dense SVD, signs included", async (components) => {
    const { model, scores } = await fitAndApply(matrix, [
      ...prepare(),
      pca({ components, operator, tolerance: 1e-10 }),
    ]);
    const top = truth.slice(0, components);
    expectClose(
      model.singularValues,
      top.map(({ value }) => value),
      1e-10,
    );
    expectClose(
      model.varianceRatio,
      top.map(({ value }) => value ** 2 / oracle.sum(truth.map((pair) => pair.value ** 2))),
      1e-10,
    );
    expectClose(model.loadings, oracle.transpose(top.map(({ loadings }) => loadings)), 1e-7);
    expectClose(scores, oracle.transpose(top.map((pair) => pair.scores)), 1e-7);
    expect(model).toMatchObject({ operator, converged: true, cellCount: 90 });
  });

  test("without centring it is the plain SVD", async () => {
    const { model } = await fitAndApply(matrix, [pca({ components: 5, center: false, operator })]);
    expectClose(
      model.singularValues,
      oracle
        .svd(matrix.counts)
        .slice(0, 5)
        .map(({ value }) => value),
      1e-9,
    );
  });

  test("stopping early is reported, with the true residual", async () => {
    const { model, notices } = await fitAndApply(matrix, [
      ...prepare(),
      pca({ components: 6, operator, maxIterations: 2 }),
    ]);
    const gram = oracle.multiply(oracle.transpose(centred), centred);
    const residuals = oracle.transpose(splitRows(model.loadings, 70)).map((vector, i) => {
      const value = model.singularValues[i] ** 2;
      return Math.hypot(...gram.map((row, gene) => oracle.dot(row, vector) - value * vector[gene])) / value;
    });
    expectClose([model.residual], [Math.max(...residuals)], 1e-9);
    expect(model).toMatchObject({ converged: false, passes: operator === "gram" ? 1 : 3 });
    expect(notices.join()).toMatch(/did not converge/);
  });
});

test.each([
  ["all", () => true, { factors: 60, hasTriangle: false }],
  ["some", (cell) => cell % 3 === 0, { factors: 20, hasTriangle: true }],
  ["no", () => false, { factors: 0, hasTriangle: true }],
])("with %s blocks sparse enough to stay factors, components equal the dense SVD", async (_, isThin, parts) => {
  const counts = range(60).map((cell) =>
    range(70).map((gene) =>
      isThin(cell) && (gene * gene + cell * gene + cell) % 11 > 0 ? 0 : 1 + ((gene * cell) % 13),
    ),
  );
  const sum = withArena((arena) => {
    const accumulator = gramMatrix.start(counts.length, arena, 70);
    for (const row of counts) {
      const genes = Uint32Array.from(range(70).filter((gene) => row[gene] > 0));
      const values = Float64Array.from(genes, (gene) => row[gene]);
      accumulator.add({ offsets: Uint32Array.of(0, genes.length), genes, values, cellCount: 1 });
    }
    return accumulator.finish();
  });
  expect({ factors: sum.factors.length, hasTriangle: sum.packed !== undefined }).toEqual(parts);

  const { model } = await fitAndApply(fromCounts(counts), [pca({ components: 5 })], { blockSize: 1 });
  const top = oracle.svd(oracle.scale(counts, { unitVariance: false })).slice(0, 5);
  expectClose(
    model.singularValues,
    top.map(({ value }) => value),
    1e-10,
  );
});

describe("staged tiles", () => {
  /** Whole numbers, so that the order of the sums does not matter. */
  async function products(counts, width, options) {
    const factor = { matrix: Float64Array.from(range(counts[0].length * width), (i) => (i % 23) - 11), width };
    const found = {};
    const comparing = {
      name: "comparing",
      async fit(pipeline) {
        const { session } = pipeline;
        const files = await pipeline.reduce("", stageTiles, { folder: session.scratch.folder("tiles") });
        found.staged = await multiplyTiles(session, "", files, factor);
        found.plain = await pipeline.reduce("", blockProduct, factor);
      },
    };
    await fit(await open(fromCounts(counts)), [comparing], options);
    return found;
  }
  const uneven = (cell, gene) => (gene === 0 || (cell * gene) % (gene + 2) === 1 ? 1 + ((cell + gene) % 7) : 0);

  test.each([
    ["full, rare and empty genes", [5_300, 40, uneven], 8, { threads: 2, blockSize: 100 }],
    ["a long run of empty cells", [900, 9, (cell, gene) => (cell % 800 < 30 ? uneven(cell, gene) : 0)], 24, {}],
    ["more entries than a tile takes", [260, 4_200, (cell, gene) => 1 + ((cell * gene) % 5)], 8, {}],
    ["no entries", [3, 3, () => 0], 8, {}],
  ])("give the product of the plain blocks with %s", async (_, [cells, genes, countOf], width, options) => {
    const counts = range(cells).map((cell) => range(genes).map((gene) => countOf(cell, gene)));
    const { staged, plain } = await products(counts, width, { threads: 1, ...options });
    expectClose(staged, plain, 0);
  });

  test("are done without where scratch space is short", async () => {
    const spy = vi.spyOn(TemporaryFolder.prototype, "freeBytes").mockReturnValue(100);
    onTestFinished(() => spy.mockRestore());
    const stages = new Set();
    const steps = [...prepare(), pca({ components: 5, operator: "passes", tolerance: 1e-10 })];
    const { model, notices } = await fitAndApply(matrix, steps, { onProgress: ({ stage }) => stages.add(stage) });
    expect([stages.has("Staging"), stages.has("Components, pass 1")]).toEqual([false, true]);
    expect(notices.join()).toMatch(/no room/);
    expectClose(
      model.singularValues,
      truth.slice(0, 5).map(({ value }) => value),
      1e-10,
    );
  });
});

test("more components than the data has are refused", async () => {
  await expectRefusal(fitAndApply(matrix, [pca({ components: 71 })]), /70 genes/, /`components` to 70/);
  await expectRefusal(
    fitAndApply(fromCounts(matrix.counts.slice(0, 8)), [pca({ components: 8 })]),
    /8 cells/,
    /`components` to 7/,
  );
  const threeKinds = range(40).map((cell) => matrix.counts[cell % 3]);
  await expectRefusal(fitAndApply(fromCounts(threeKinds), [pca({ components: 5 })]), /only 2 directions/);
  await expectRefusal(
    fitAndApply(
      fromCounts([
        [1, 2],
        [1, 2],
        [1, 2],
      ]),
      [scale(), pca({ components: 1 })],
    ),
    /only 0 directions/,
  );
});

test("any low-rank terms are accounted for", () =>
  withArena((arena) => {
    const [sparse, cells, genes] = [
      matrix.counts.slice(0, 12),
      range(12).map((i) => [i % 3, 1 / (i + 1)]),
      range(70).map((i) => [Math.sin(i), i % 4]),
    ];
    const { offsets, genes: indices, values } = toCsr(sparse);
    const block = workBlock(
      {},
      arena,
      { offsets: arena.copyUint32(offsets), genes: arena.copyUint32(indices), values: arena.copyFloat64(values) },
      new Uint32Array(12),
      70,
    );
    block.lowRank = [
      {
        id: "any",
        rank: 2,
        cellFactors: Float64Array.from(cells.flat()),
        geneFactors: () => oracle.transpose(genes).map((vector) => Float64Array.from(vector)),
      },
    ];
    const accumulator = termSums.start(null, arena, 70);
    accumulator.add(block);
    const correction = new DenseCorrection(accumulator.finish(), true);
    const whole = oracle
      .multiply(cells, oracle.transpose(genes))
      .map((row, cell) => row.map((x, gene) => x + sparse[cell][gene]));
    const dense = oracle.scale(whole, { unitVariance: false });
    const vector = range(70).map(Math.cos);
    const timesGram = (rows) => oracle.multiply(oracle.transpose(rows), rows).map((row) => oracle.dot(row, vector));
    const product = arena.copyFloat64(timesGram(sparse));
    correction.addTo(product, arena.copyFloat64(vector));
    expectClose(product, timesGram(dense), 1e-10);
    expectClose([correction.squares], [oracle.sum(dense.flat().map((x) => x * x))], 1e-12);
  }));

describe("the solver", () => {
  const diagonal = (values) => ({
    size: values.length,
    blockWidth: 4,
    isCostly: false,
    multiply: async (vectors, products) => products.set(vectors.map((x, i) => x * values[i % values.length])),
  });
  const solve = (values, count) =>
    leadingEigenpairs(diagonal(values), { count, tolerance: 1e-9, maxProducts: 5000, seed: 0 });

  test("restarts its way through a flat spectrum", async () => {
    const values = range(1500).map((i) => 2 - i / 1500);
    const result = await solve(values, 20);
    expect(result.products).toBeGreaterThan(60);
    expectClose(result.values, values.slice(0, 20), 1e-12);
  });

  test("finds more copies of an eigenvalue than its block is wide", async () => {
    const values = range(900).map((i) => (i < 11 ? 50 : 40 / (i - 10)));
    expectClose((await solve(values, 14)).values, values.slice(0, 14), 1e-10);
  });

  test("small symmetric matrices are decomposed", () => {
    const square = fc
      .integer({ min: 1, max: 12 })
      .chain((size) =>
        fc.array(fc.constantFrom(0, 0, 1, -1, 2.5, 1e-9), { minLength: size * size, maxLength: size * size }),
      );
    fc.assert(
      fc.property(square, (entries) => {
        const size = Math.sqrt(entries.length);
        const symmetric = range(size).map((i) =>
          range(size).map((j) => entries[Math.min(i, j) * size + Math.max(i, j)]),
        );
        const { values, vectors } = symmetricEigen(Float64Array.from(symmetric.flat()), size);
        const rows = splitRows(vectors, size);
        expectClose(
          oracle.multiply(
            oracle.transpose(rows),
            rows.map((row, i) => row.map((x) => x * values[i])),
          ),
          symmetric,
          1e-13,
        );
        expectClose(
          oracle.multiply(rows, oracle.transpose(rows)),
          range(size).map((i) => range(size).map((j) => Number(i === j))),
          1e-13,
        );
      }),
      { numRuns: 300 },
    );
  });
});
