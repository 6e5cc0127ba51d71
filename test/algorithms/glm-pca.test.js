import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fit, glmPca, logTransform, open, project } from "../../src/index.ts";
import { kernels } from "../../src/kernels/index.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { fromCounts, pickGenes, range, simulate } from "../support/matrices.js";
import { collect, expectClose, expectRefusal, fitAndApply, splitRows } from "../support/reading.js";

const reference = JSON.parse(gunzipSync(readFileSync(new URL("../fixtures/glm-pca/small.json.gz", import.meta.url))));
const small = fromCounts(reference.counts);
const exact = { components: 3, penalty: 0, tolerance: 1e-15 };

const sum = (values) => values.reduce((a, b) => a + b, 0);
const dot = (a, b) => sum(a.map((value, i) => value * b[i]));
const column = (rows, k) => rows.map((row) => row[k]);
const gram = (rows) => rows[0].map((_, i) => rows[0].map((_, j) => dot(column(rows, i), column(rows, j))));
const identity = (size) => range(size).map((i) => range(size).map((j) => Number(i === j)));
const loadingsOf = (model) => splitRows(model.loadings, model.geneMeans.length);
const logFactorial = (count) => sum(range(count).map((i) => Math.log(i + 1)));

function logMeans({ model, scores }, counts) {
  const loadings = loadingsOf(model);
  return scores.map((own, cell) => {
    const terms = loadings.map((gene, j) => model.intercepts[j] + dot(own, gene));
    const total = model.cellOffsets === "fitted" ? sum(terms.map(Math.exp)) : sum([...model.geneMeans]);
    return terms.map((term) => term + (model.cellOffsets === "off" ? 0 : Math.log(sum(counts[cell]) / total)));
  });
}

function expectNeverFalls({ objective }) {
  const steps = objective.slice(1).map((value, i) => (value - objective[i]) / Math.abs(value));
  expect(Math.min(...steps)).toBeGreaterThan(-1e-13);
}

describe("against fastglmpca", () => {
  test.each(["fitted", "fixed"])("with %s intercepts it finds R's optimum", async (geneIntercepts) => {
    const { loglik, d, dCentred = d, U, V, cellOffset, geneOffset } = reference[geneIntercepts];
    const result = await fitAndApply(small, [glmPca({ ...exact, geneIntercepts })]);
    const { model, scores } = result;
    expect(model.converged).toBe(true);
    expectNeverFalls(model);
    expectClose([model.logLikelihood.at(-1)], [loglik], 1e-9);
    expectClose(model.singularValues, geneIntercepts === "fitted" ? dCentred : d, 1e-5);
    const scaled = V.map((row) => row.map((value, k) => value * d[k]));
    const errors = logMeans(result, small.counts).flatMap((row, i) =>
      row.map((eta, j) => Math.abs(eta - cellOffset[i] - geneOffset[j] - dot(U[i], scaled[j]))),
    );
    expect(Math.max(...errors)).toBeLessThan(1e-4);
    expectClose(gram(loadingsOf(model)), identity(3), 1e-10);
    expectClose(gram(scores.map((row) => row.map((score, k) => score / model.singularValues[k]))), identity(3), 1e-10);
    for (const k of range(3)) {
      const own = column(loadingsOf(model), k);
      expect(Math.max(...own)).toBeGreaterThan(-Math.min(...own));
    }
  });

  test.each(["svd", "random"])("the penalized optimum is the reference's, from the %s start", async (start) => {
    const { model } = await fitAndApply(small, [glmPca({ ...exact, penalty: 1, start })]);
    const { objective, loglik, d } = reference.ridge;
    expectClose([model.objective.at(-1), model.logLikelihood.at(-1)], [objective, loglik], 1e-9);
    expectClose(model.singularValues, d, 1e-5);
  });

  test.each([
    ["colSizeFactor0RowIntercept1", "fixed", "off"],
    ["colSizeFactor1RowIntercept0", "off", "fixed"],
    ["colSizeFactor0RowIntercept0", "off", "off"],
  ])("it passes Python's likelihood for %s", async (name, cellOffsets, geneIntercepts) => {
    const { model } = await fitAndApply(small, [glmPca({ components: 3, penalty: 0, cellOffsets, geneIntercepts })]);
    expect(model.logLikelihood.at(-1)).toBeGreaterThan(reference.pythonWithout[name]);
  });

  test.each([
    ["python", "pyDefault"],
    ["fitted", "rFittedConverged"],
  ])("new cells get their exact scores in the model %s", async (name, projection) => {
    const { analysis, model } = await fitAndApply(small, [glmPca({ ...exact, maxIterations: 1 })]);
    const { V, geneOffset, cellOffset } = reference[name];
    const shift = cellOffset[0] - Math.log(sum(small.counts[0]) / sum([...model.geneMeans]));
    const theirs = {
      ...model,
      loadings: Float64Array.from(V.flat()),
      // Python's offsets are rounded to single precision, and R's differ from ours by a constant.
      intercepts: Float64Array.from(geneOffset, (value) => value + (name === "python" ? 0 : shift)),
      centre: new Float64Array(3),
      turn: Float64Array.from(identity(3).flat()),
    };
    const models = [...analysis.models.slice(0, -1), theirs];
    const { scores } = await collect(project(await open(fromCounts(reference.newCounts)), { ...analysis, models }));
    const wanted = reference.projected[projection].flat();
    expect(Math.max(...scores.flat().map((score, i) => Math.abs(score - wanted[i])))).toBeLessThan(1e-8);
  });
});

test("in every form the objective never falls, and the likelihood is that of the stored model and scores", () => {
  const mode = fc.constantFrom("fitted", "fixed", "off");
  const forms = fc.record({
    components: fc.integer({ min: 1, max: 7 }),
    cellOffsets: mode,
    geneIntercepts: mode,
    penalty: fc.constantFrom(0.1, 1, 10),
    start: fc.constantFrom("svd", "random"),
  });
  const property = fc.asyncProperty(forms, fc.nat(99), async (form, seed) => {
    const matrix = simulate({ cells: 67, genes: 25, seed, depth: 4 });
    const result = await fitAndApply(matrix, [glmPca({ ...form, maxIterations: 12 })]);
    expectNeverFalls(result.model);
    const terms = logMeans(result, matrix.counts).flatMap((row, cell) =>
      row.map((eta, gene) => matrix.counts[cell][gene] * eta - Math.exp(eta) - logFactorial(matrix.counts[cell][gene])),
    );
    expectClose([result.model.logLikelihood.at(-1)], [sum(terms)], 1e-9);
  });
  return fc.assert(property, { numRuns: 20 });
});

test("threads and block sizes change no bit", async () => {
  const [matrix, steps] = [simulate({ cells: 1500, genes: 30 }), [glmPca({ components: 4, maxIterations: 4 })]];
  const { model, scores } = await fitAndApply(matrix, steps);
  for (const options of [{ threads: 2 }, { blockSize: 100 }])
    expect(await fitAndApply(matrix, steps, options)).toMatchObject({ model, scores });
});

test("a sample of cells is fitted, and the rest are projected", async () => {
  const steps = [glmPca({ components: 3, fitCells: 200 })];
  const { model, scores, notices } = await fitAndApply(small, steps);
  expect([model.cellCount, scores.length]).toEqual([200, 300]);
  expect(notices.join()).toMatch("fitted on 200 of the 300 cells");
  const whole = await fitAndApply(small, [glmPca({ components: 3 })]);
  expect(whole.notices).toEqual([]);
  for (const loading of range(3).map((k) => column(loadingsOf(model), k)))
    expect(sum(range(3).map((k) => dot(loading, column(loadingsOf(whole.model), k)) ** 2))).toBeGreaterThan(0.97);
  expect((await fitAndApply(small, steps, { seed: 1 })).model.geneMeans).not.toEqual(model.geneMeans);
});

test("cells and genes without counts take no part, and neither do genes that a query lacks", async () => {
  const step = glmPca({ components: 3, tolerance: 1e-14 });
  const plain = await fitAndApply(small, [step]);
  const counts = [...small.counts.map((row) => [...row, 0]), range(101).fill(0)];
  const { scores, notices, analysis } = await fitAndApply(fromCounts(counts), [step]);
  expectClose(scores, [...plain.scores, [0, 0, 0]], 1e-4);
  expect(notices.join()).toMatch(/zero for 1 cell .*leaves out 1 gene/);
  const loud = fromCounts(small.counts.map((row) => [...row, 500]));
  expectClose((await collect(project(await open(loud), analysis))).scores, scores.slice(0, -1), 1e-12);

  // Without a penalty, the gradient over the measured genes is zero at a cell's scores.
  const free = await fitAndApply(small, [glmPca({ ...exact, maxIterations: 5 })]);
  const query = pickGenes(small, range(90));
  const partial = await collect(project(await open(query), free.analysis));
  const model = {
    ...free.model,
    loadings: free.model.loadings.slice(0, 270),
    geneMeans: free.model.geneMeans.slice(0, 90),
  };
  const gradients = logMeans({ model, scores: partial.scores }, query.counts).map((row, cell) => {
    const residuals = row.map((eta, gene) => query.counts[cell][gene] - Math.exp(eta));
    return range(3).map((k) => dot(residuals, column(loadingsOf(model), k)));
  });
  expect(Math.max(...gradients.flat().map(Math.abs))).toBeLessThan(1e-8);
});

test("it says when it has not converged, and when components vanish", async () => {
  const updates = [];
  const cut = await fitAndApply(small, [glmPca({ components: 3, maxIterations: 3 })], {
    onProgress: ({ stage, done }) => stage === "GLM-PCA" && updates.push(done),
  });
  expect([cut.model.converged, cut.model.iterations, updates]).toEqual([false, 3, [0, 1, 2]]);
  expect(cut.notices.join()).toMatch("Warning: GLM-PCA did not converge in 3 iterations");
  const { model, scores, notices } = await fitAndApply(small, [
    glmPca({ components: 6, penalty: 80, tolerance: 1e-12 }),
  ]);
  expectNeverFalls(model);
  expect(scores.flat().every(Number.isFinite)).toBe(true);
  const flat = range(6).filter((k) => Math.hypot(...column(scores, k)) < 0.01);
  expect(notices.join()).toMatch(`do not bear out the last ${flat.length} components`);
});

test("bad input is refused", async () => {
  const fitting = async (matrix, ...steps) => fit(await open(matrix), steps, { threads: 1 });
  await expectRefusal(fitting(small, glmPca({ components: 100 })), "100 genes with counts", "`components` to 99");
  await expectRefusal(fitting(small, logTransform(), glmPca()), "GLM-PCA needs counts");
  const fractions = fromCounts(small.counts.map((row, cell) => (cell === 7 ? row.with(2, 40.5) : row)));
  await expectRefusal(fitting(fractions, glmPca({ components: 2 })), "number 8", "40.5", "`round: true`");
  await expectRefusal(fitting(fromCounts([range(2000)]), glmPca({ components: 200 })), "takes at most 1,477 genes");
  await expectRefusal(() => glmPca({ cellOffsets: "on" }), "`cellOffsets`", "fitted, fixed, off");
  await expectRefusal(() => glmPca({ fitCells: 20 }), "`fitCells`", "at least 51");
});

test("the exponential kernel is right to rounding", () => {
  const logs = range(4000).map((i) => (i - 2000) / 33.7);
  withArena((arena) => {
    const means = arena.copyFloat64(logs);
    kernels.exponentiateRows(means, 1, logs.length, arena.float64(1));
    expect(Math.max(...logs.map((log, i) => Math.abs(means[i] / Math.exp(log) - 1)))).toBeLessThan(5e-16);
  });
});
