// A user's module imports the built package, so these tests do too.
import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadAnalysis as loadWithoutSteps } from "../../src/index.ts";
import { first, KINDS, second, third } from "../support/atlas.js";
import { cellbrook, root } from "../support/cli.js";
import { contentsOf, temporaryPath, writeFile } from "../support/files.js";
import { range, simulate, writeMatrixMarket } from "../support/matrices.js";
import { collect, epochOf, expectClose, expectRefusal } from "../support/reading.js";

// Node's own loader, and not the test runner's, which would make a second copy of the package.
const require = createRequire(import.meta.url);
const { byMean, faulty, sampleSize } = require("../support/own-steps.js");
const {
  append,
  defineStep,
  filterCells,
  fit,
  loadAnalysis,
  logTransform,
  open,
  pca,
  project,
  runProjection,
  saveAnalysis,
  scale,
  write,
} = require("../../dist/index.js");

const one = { threads: 1 };
const filled = (length, value = length) => new Array(length).fill(value);
const meansOf = ({ counts }) =>
  counts[0].map((_, gene) => counts.reduce((sum, row) => sum + row[gene], 0) / counts.length);
const sizesIn = async (source) => (await collect(source, { columns: ["sample_size"] })).columns.sample_size;

test("a step is fitted on the workers, to the same bits at any number of threads", async () => {
  const inputs = range(20).map((seed) => simulate({ seed, cells: 30 }));
  const models = [];
  for (const threads of [1, 3])
    models.push((await fit(await open(inputs), [byMean()], { threads, blockSize: 500 })).models[0]);
  expect(models[1]).toEqual(models[0]);
  expect(models[0]).toMatchObject({ kind: "byMean", floor: 0.1, notes: { onWorkers: true } });
  expectClose(models[0].means, meansOf({ counts: inputs.flatMap(({ counts }) => counts) }), 1e-13);
});

test("its values go on to later steps, and cells that a filter drops never reach it", async () => {
  const isKept = (row) => row.filter(Boolean).length >= 40;
  const steps = [filterCells({ minGenes: 40 }), byMean({ floor: 1 }), logTransform()];
  const analysis = await fit(await open(first), steps, { ...one, blockSize: 1 });
  const means = meansOf({ counts: first.counts.filter(isKept) });
  const { rows } = await collect(project(await open(second), analysis), { blockSize: 1 });
  expect(rows.length).toBeLessThan(second.counts.length);
  expectClose(
    rows,
    second.counts.filter(isKept).map((row) => row.map((x, gene) => Math.log1p(x / (means[gene] + 1)))),
    1e-12,
  );
});

describe("with a fitQuery", () => {
  const analyse = async () => fit(await open(first), [byMean(), sampleSize(), pca({ components: 3 })], one);

  test("the lazy projection learns from each sample, once, and leaves the analysis as it was", async () => {
    const [analysis, passes] = [await analyse(), []];
    const before = structuredClone(analysis);
    const onProgress = ({ stage, done }) => done === 0 && passes.push(stage);
    const projected = project(await open([second, third], { samples: ["b", "c"] }), analysis, { ...one, onProgress });
    expect([passes, projected.columns.at(-1)]).toEqual([[], "sample_size"]);
    for (const _ of range(2)) expect(await sizesIn(projected)).toEqual([...filled(130), ...filled(140)]);
    expect(passes).toEqual(["sampleSize"]);
    expect(analysis).toEqual(before);
  });

  test("it also learns before it is written or shuffled", async () => {
    const [analysis, output] = [await analyse(), temporaryPath("a.zarr")];
    const projected = async () => project(await open(third, { samples: ["c"] }), analysis, one);
    await write(await projected(), { ...one, output });
    expect(await sizesIn(await open(output))).toEqual(filled(140));
    expect((await epochOf(await projected(), { columns: ["sample_size"] })).columns.sample_size).toEqual(filled(140));
  });

  test("a projection can be fitted on, and projected again", async () => {
    const sizes = await fit(await open(first), [sampleSize()], one);
    const projected = async () => project(await open(third, { samples: ["c"] }), sizes, one);
    const later = await fit(await projected(), [filterCells({ minGenes: 1 }), logTransform()], one);
    expect(await sizesIn(project(await projected(), later, one))).toEqual(filled(140));
  });

  test("an analysis that was saved is loaded and projected onto, where its steps are known", async () => {
    const [analysis, output, query] = [await analyse(), temporaryPath("models.zarr"), temporaryPath("query.zarr")];
    await saveAnalysis(analysis, { ...one, output });
    expect(await loadAnalysis(output)).toEqual(analysis);
    await runProjection(third, { ...one, samples: ["c"], onto: output, output: query });
    expect(await sizesIn(await open(query))).toEqual(filled(140));
    await expectRefusal(loadWithoutSteps(output), 'the step "byMean"', "import the module");
  });

  test.each(KINDS)("a store in %s keeps the models, and projection and append apply them", async (kind) => {
    const [analysis, store, query] = [await analyse(), temporaryPath(`atlas.${kind}`), temporaryPath("query.zarr")];
    await runProjection(first, { ...one, onto: analysis, output: store });
    await runProjection(third, { ...one, samples: ["c"], onto: store, output: query });
    const { added } = await append(store, [second, third], { threads: 2, samples: ["b", "c"] });
    expect(added.map(({ explained }) => explained > 0)).toEqual([true, true]);
    expect((await loadAnalysis(store)).models).toEqual(analysis.models);
    expect(await sizesIn(await open(store))).toEqual([...filled(120), ...filled(130), ...filled(140)]);
    const [grown, alone] = [await collect(await open(store)), await collect(await open(query))];
    expect(grown.scores.slice(250)).toEqual(alone.scores);
    expect(JSON.stringify(contentsOf(store))).not.toContain("own-steps");
    await expectRefusal(loadWithoutSteps(store), 'the step "byMean"', "import the module", "`steps`");
  });
});

describe("mistakes", () => {
  const applied = async (steps) => collect(project(await open(first), await fit(await open(first), steps, one)));

  test.each([
    ["fit", /"faulty" failed in fit, at line \d+ of file:.*own-steps.js: no luck/],
    ["the map", /"faulty" failed in the map of nothing, at line \d+ .*: no luck/],
    ["apply", /"faulty" failed in apply, at line \d+ .*: no luck/],
    ["reducer", /"faulty" failed in fit.*no reducer "other"/],
    ["needs", /^Matrix "sample1": there is no cell column "age"/],
    ["length", /must return 120 numbers as the column "x", not 1/],
    ["values", /set changesValues/],
    ["model map", /the field "byName" cannot be saved/],
    ["model nested", /the field "inner" cannot be saved/],
    ["model nan", /the field "mean" cannot be saved/],
    ["model reserved", /cannot have the field "kind"/],
    ["model list", /must return an object/],
  ])("in %s are named", (fault, message) => expect(applied([faulty({ fault })])).rejects.toThrow(message));

  test("a step can neither read the sparse part for the whole, nor replace the cells' names", async () => {
    await expect(applied([scale(), faulty()])).rejects.toThrow("faulty needs sparse values");
    await expect(applied([faulty({ column: "sample" })])).rejects.toThrow('cannot make "sample"');
  });

  test("options are checked by the table", () => {
    expect(() => byMean({ floor: -1 })).toThrow("`floor` must be a number of at least 0");
    expect(() => byMean({ flor: 1 })).toThrow('byMean has no option "flor"');
  });

  test.each([
    [{ name: "scale" }, 'step or model "scale" already'],
    [{ name: "byMean" }, 'step or model "byMean" already'],
    [{ name: "a/b" }, "letters and digits"],
    [{ module: undefined }, "`module` must be given"],
    [{ module: "./steps.js" }, "import.meta.url"],
    [{ apply: undefined }, "`apply` must be given"],
    [{ reducer: {} }, "did you mean `reducers`"],
    [{ reducers: { sums: { map: Number } } }, "a map and a merge"],
    [{ options: { count: { type: "int" } } }, "a type for each option"],
  ])("a definition with %o is refused", (fields, message) => {
    expect(() => defineStep({ name: "fresh", module: import.meta.url, apply: Object, ...fields })).toThrow(message);
  });

  const library = JSON.stringify(join(root, "dist/index.js"));
  const failureOf = (script) => spawnSync(process.execPath, [script], { encoding: "utf8" }).stderr;

  test("a step in the script itself is refused, since workers would run that", () => {
    const code = `import { defineStep } from ${library}; defineStep({ name: "a", module: import.meta.url, apply() {} });`;
    expect(failureOf(writeFile("script.mjs", code))).toContain("move the step to a module of its own");
  });

  test("a step that workers do not get by importing its module is refused", () => {
    const steps = writeFile(
      "steps.mjs",
      `import { defineStep } from ${library};
      export const late = () => defineStep({ name: "a", module: import.meta.url, apply() {} })();`,
    );
    const code = `import { fit, geneQc, open } from ${library}; import { late } from ${JSON.stringify(steps)};
      await fit(await open({ counts: [[1]], geneIds: ["g"] }), [late(), geneQc()], { threads: 1 });`;
    expect(failureOf(writeFile("script.mjs", code))).toContain("call defineStep at its top level");
  });
});

test("the command line takes the module as --steps, and without it names the step", async () => {
  const store = temporaryPath("atlas.zarr");
  await runProjection(first, { ...one, onto: await fit(await open(first), [sampleSize()], one), output: store });
  const args = ["append", store, writeMatrixMarket(second), "--samples", "b"];
  expect(cellbrook(args).stderr).toMatch(/the step "sampleSize".*--steps/);
  const { status, stderr } = cellbrook([...args, "--steps", join(root, "test/support/own-steps.js")]);
  expect(status, stderr).toBe(0);
  expect(await sizesIn(await open(store))).toEqual([...filled(120), ...filled(130)]);
});
