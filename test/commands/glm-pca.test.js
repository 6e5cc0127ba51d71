import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { append, embed, loadAnalysis, report, run, runProjection, verify } from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, second } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { pickGenes, range, shuffled } from "../support/matrices.js";
import { expectClose, expectRefusal, readAll, readArray } from "../support/reading.js";

const glm = { reduce: "glm-pca", tolerance: 1e-4 };
const modelsOf = async (store) => (await loadAnalysis(store)).models;
const scoresOf = async (store) => (await readAll(store)).scores;

test("it takes the raw counts of the genes that PCA would, and stores its fit", async () => {
  const [store, pca] = [await atlasOf("zarr", first, glm), await atlasOf("zarr")];
  const chosen = await readArray(store, "var/highly_variable");
  expect(chosen).toEqual(await readArray(pca, "var/highly_variable"));
  const model = (await modelsOf(store)).at(-1);
  const means = (await readArray(store, "var/mean_counts")).filter((_, gene) => chosen[gene]);
  expectClose(model.geneMeans, means, 1e-12);
  const loadings = await readArray(store, "varm/glmpca_loadings");
  expect(loadings.filter((_, gene) => chosen[gene]).flat()).toEqual([...model.loadings]);
  expect(await readArray(store, "uns/glmpca/log_likelihood")).toEqual([...model.logLikelihood]);
  const scores = await readArray(store, "obsm/X_glmpca");
  const lengths = range(5).map((k) => Math.hypot(...scores.map((row) => row[k])));
  expectClose(lengths, model.singularValues, 1e-6);
});

test.each([{ normalize: "sctransform" }, { normalize: "downsample", depth: 100 }, { genes: "all" }])(
  "with %o it still fits counts",
  async (options) => {
    const models = await modelsOf(await atlasOf("zarr", first, { ...glm, ...options, maxIterations: 2 }));
    const kinds = models.map(({ kind }) => kind).join();
    expect(kinds).toMatch(/glmPca$/);
    expect(kinds).not.toMatch(/residuals|logTransform|normalizeDepth|scale/);
    expect(kinds.includes("downsample")).toBe(options.normalize === "downsample");
  },
);

test.each(KINDS)("project, append, embed, report and refit work on a %s store", async (kind) => {
  const settled = { ...glm, tolerance: 1e-13 };
  const onto = await atlasOf(kind, first, settled);
  const projection = async (input, options) => {
    const output = temporaryPath(`query.${kind}`);
    await runProjection(input, { ...inThread, onto, output, ...options });
    return output;
  };
  const trained = await scoresOf(onto);
  const order = shuffled(range(80));
  expect(await scoresOf(await projection(pickGenes(first, order)))).toEqual(trained);
  expect(await embed(onto, { ...inThread, iterations: 20 })).toMatchObject({ embedding: "X_umap" });

  // Another sample, that differs only in a gene that takes no part.
  const unused = (await modelsOf(onto)).findLast(({ kept }) => kept).kept.findIndex((gene, place) => gene > place);
  const again = { ...first, counts: first.counts.map((row) => row.with(unused, 2 * row[unused])) };
  const query = await projection(second, { transfer: "sample" });
  const { trainingExplained, added, suggestsRefit } = await add(onto, [again, second], ["again", "second"]);
  expect(await scoresOf(onto)).toEqual([...trained, ...trained, ...(await scoresOf(query))]);
  expectClose([added[0].explained], [trainingExplained], 1e-9);
  expect([added[1].explained < trainingExplained, suggestsRefit]).toEqual([true, false]);
  expect((await verify(onto, inThread)).damage).toEqual([]);

  const output = temporaryPath("report.html");
  await report(onto, { ...inThread, query, output });
  const page = readFileSync(output, "utf8");
  for (const text of ["GLM-PCA 2", "Singular value", "Top loadings", "Drift of"]) expect(page).toContain(text);

  await append(onto, [], { ...inThread, refit: true });
  const anew = await atlasOf(kind, [first, again, second], settled);
  expectClose(await scoresOf(onto), await scoresOf(anew), 1e-6);
});

test("options of the other method are refused", async () => {
  const running = (options) => run(first, { output: temporaryPath("a.zarr"), ...options });
  await expectRefusal(running({ ...glm, regress: ["sample"] }), "`regress`", '`reduce: "glm-pca"`');
  await expectRefusal(running({ ...glm, center: false }), "`center`");
  await expectRefusal(running({ penalty: 2 }), "`penalty`", '`reduce: "pca"`');
});
