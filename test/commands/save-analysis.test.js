import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import * as library from "../../src/index.ts";
import { atlasOf, first, inThread, KINDS, projected, second } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { pickGenes, range, simulate } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const { embed, filterCells, fit, loadAnalysis, logTransform, normalizeDepth, open, pca, saveAnalysis, scale, verify } =
  library;

async function saved(analysis, kind = "zarr") {
  const output = temporaryPath(`models.${kind}`);
  await saveAnalysis(analysis, { ...inThread, output });
  return output;
}

const steps = [filterCells({ minGenes: 30 }), normalizeDepth(), logTransform(), scale(), pca({ components: 3 })];

test.each(KINDS)("an analysis comes back from %s as it was, and projects alike", async (kind) => {
  const analysis = await fit(await open([first, pickGenes(second, range(77))]), steps, inThread);
  const output = await saved(analysis, kind);
  expect(await loadAnalysis(output)).toEqual(analysis);
  // The JSON of equal models may list their fields in another order.
  const onto = async (reference) => ({ ...(await projected(second, reference)), saved: undefined });
  expect(await onto(output)).toEqual(await onto(analysis));
  expect(await verify(output, inThread)).toMatchObject({ damage: [], commit: { cells: 0 } });
  await expectRefusal(open(output), /only models and no cells/);
});

const OPTIONS = {
  filterByCpm: { cpm: 1 },
  filterCells: { minGenes: 1 },
  filterGenes: { minCells: 1 },
  glmPca: { components: 2, maxIterations: 2 },
  harmony: { integrate: "sample" },
  pca: { components: 2 },
  pearsonResiduals: { theta: Infinity, clip: "none" },
  selectCells: { share: 0.5 },
  umify: { outOfRange: "nearest" },
  variableGenes: { count: 20 },
};
const ALL_STEPS = [
  ...Object.entries(library).flatMap(([name, make]) => (make.options ? [[name, make(OPTIONS[name])]] : [])),
  ["regress", library.regress("sample")],
  ["selectGenes", library.selectGenes(first.geneIds.slice(5))],
];

test.each(ALL_STEPS)("the step %s can be saved", async (name, step) => {
  const cells = [1, 2].map((seed) => simulate({ seed, cells: 40, depth: 4 }));
  const analysis = await fit(
    await open(cells),
    [library.checkCounts(), ...(name === "harmony" ? [pca(OPTIONS.pca)] : []), step],
    inThread,
  );
  expect(await loadAnalysis(await saved(analysis))).toEqual(analysis);
});

test("a store's analysis keeps its layout", async () => {
  const atlas = await atlasOf("zarr");
  await embed(atlas, { ...inThread, iterations: 5 });
  const analysis = await loadAnalysis(atlas);
  expect(analysis.models.at(-1).kind).toBe("layout");
  expect(await loadAnalysis(await saved(analysis, "arrow"))).toEqual(analysis);
});

test("what could not be loaded again is not saved, and nothing is replaced unasked", async () => {
  const analysis = await fit(await open(first), steps, inThread);
  const options = { ...inThread, output: temporaryPath("a.zarr") };
  const edited = {
    ...analysis,
    models: [...analysis.models.slice(0, -1), { ...analysis.models.at(-1), loadings: [] }],
  };
  await expectRefusal(saveAnalysis(edited, options), /^The analysis: .*pca\/loadings is not valid.*; save it as fit/);
  await expectRefusal(saveAnalysis(JSON.parse(JSON.stringify(analysis)), options), /not an analysis/);
  await expectRefusal(saveAnalysis({ ...analysis, models: [] }, options), /no model to save/);
  await expectRefusal(
    saveAnalysis(analysis, { output: `${options.output}.h5ad` }),
    /end the output in .zarr or .arrow/,
  );
  expect(readdirSync(dirname(options.output))).toEqual([]);

  await saveAnalysis(analysis, options);
  const shorter = { ...analysis, models: analysis.models.slice(0, -1) };
  await expectRefusal(saveAnalysis(shorter, options), /exists already/);
  await saveAnalysis(shorter, { ...options, overwrite: true });
  expect(await loadAnalysis(options.output)).toEqual(shorter);
});
