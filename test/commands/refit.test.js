import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { append, convert, loadAnalysis } from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, projected, second, third } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { pickGenes, range, shuffled, simulate } from "../support/matrices.js";
import { expectClose, expectRefusal } from "../support/reading.js";

const refit = (store, options) => append(store, [], { ...inThread, refit: true, ...options });

async function expectSameAnalysis(store, fresh) {
  const [got, want] = [await everythingIn(store), await everythingIn(fresh)];
  for (const part of ["rows", "genes", "columns", "schemas"]) expect(got[part]).toEqual(want[part]);
  expectClose(got.scores, want.scores, 1e-6);
  expectClose(got.geneMatrices.PCs.values, want.geneMatrices.PCs.values, 1e-6);
  expect(got.geneMatrices.measured).toEqual(want.geneMatrices.measured);
  expect(Object.keys(got.geneColumns).sort()).toEqual(Object.keys(want.geneColumns).sort());
  for (const [name, { values }] of Object.entries(want.geneColumns))
    expectClose(got.geneColumns[name].values, values, 1e-6);
  const [ours, theirs] = [await loadAnalysis(store), await loadAnalysis(fresh)];
  expect(ours.models.map(({ kind }) => kind)).toEqual(theirs.models.map(({ kind }) => kind));
  const cellModels = ({ models }) => models.filter(({ kind }) => /Cells|Qc/.test(kind));
  expect(cellModels(ours)).toEqual(cellModels(theirs));
  if (want.geneMatrices.measured) expect(ours.unmeasured).toEqual(theirs.unmeasured);
}

describe.each(KINDS)("a store in %s", (kind) => {
  const inputs = [pickGenes(first, range(70)), pickGenes(second, shuffled(range(76))), third];

  // A filter judges cells by the genes that are common when they arrive.
  const unfiltered = { minGenes: 0 };

  test.each([unfiltered, { maxPctMt: 9, unlisted: "zero" }])(
    "with new input equals a fresh run on all the inputs, with %j",
    async (options) => {
      const store = await atlasOf(kind, inputs[0], { ...options, chunkMegabytes: 0.015 });
      await add(store, inputs[1]);
      const { notices, analysis } = await add(store, inputs[2], "third", { refit: true });
      await expectSameAnalysis(store, await atlasOf(kind, inputs, options));
      expect(analysis).toEqual(await loadAnalysis(store));
      expect(notices.join()).toContain("every cell has new scores");
      await expectRefusal(add(store, third, "again"), 'the sample "third"');
    },
  );

  test("without input too, again and again, and then grows by the new models", async () => {
    const store = await atlasOf(kind, inputs[0], unfiltered);
    await add(store, inputs.slice(1), ["second", "third"]);
    const fresh = await atlasOf(kind, inputs, unfiltered);
    for (const _ of range(3)) {
      await refit(store);
      await expectSameAnalysis(store, fresh);
    }
    const fourth = simulate({ seed: 4 });
    const { cellsAdded } = await add(store, fourth, "fourth");
    expectClose((await everythingIn(store)).scores.slice(-cellsAdded), (await projected(fourth, fresh)).scores, 1e-6);
  });
});

test.each([
  { normalize: "sctransform" },
  { normalize: "pearson", theta: Infinity, genes: "all" },
  { normalize: "downsample", sumRange: [80, Infinity], seed: 7 },
  { normalize: "downsample", total: 9000 },
  { normalize: "umify", outOfRange: "nearest" },
  { normalize: "quantile", target: range(80), minCells: 0 },
  { regress: ["sample", "pct_counts_set"], geneSets: { set: { prefixes: ["GENE1"] } }, clip: "none" },
  { genes: range(30).map((gene) => `GENE${gene + 10}`), where: "total_counts > 70", round: true },
  { batch: "sample", geneFlavor: "seurat_v3", pcaOperator: "passes" },
])("the stored options hold, case %#", async (options) => {
  const store = await atlasOf("zarr", first, options);
  await add(store, second, "second", { refit: true });
  await expectSameAnalysis(store, await atlasOf("zarr", [first, second], options));
});

test("a refit that fails leaves the store as it was, without the new cells", async () => {
  const dated = { ...first, columns: { day: range(120) } };
  const store = await atlasOf("zarr", dated, { regress: ["day"] });
  const before = contentsOf(dirname(store));
  await expectRefusal(add(store, second, "second", { refit: true }), "day");
  expect(contentsOf(dirname(store))).toEqual(before);
});

test("a store without models is refused", async () => {
  const output = temporaryPath("plain.zarr");
  await convert(first, { ...inThread, output });
  await expectRefusal(refit(output), output, "no models");
});
