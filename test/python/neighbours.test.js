// The real data is by Zheng et al. (2017) and Tian et al. (2019), with their labels.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { convert, embed, run, runProjection } from "../../src/index.ts";
import { add, atlasOf, first, inThread, second } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { pickCells, range, simulate } from "../support/matrices.js";
import { readAll } from "../support/reading.js";
import { hasSharedData, shared } from "../support/shared.js";
import { peer } from "./peer.js";

test("scanpy's leiden runs on the stored neighbours, also once they were extended, and finds the simulated types", async () => {
  const cells = simulate({ cells: 400, genes: 300, depth: 5 });
  const [whole, store, h5ad] = [
    await atlasOf("zarr", cells, { genes: "all" }),
    await atlasOf("zarr", pickCells(cells, range(300)), { genes: "all" }),
    temporaryPath("a.h5ad"),
  ];
  for (const each of [whole, store]) await embed(each, { ...inThread, iterations: 20 });
  await add(store, pickCells(cells, range(400).slice(300)));
  await convert(store, { ...inThread, output: h5ad });
  for (const { clusters, distanceError, neighbours, layout } of peer("neighbours.py", "leiden", whole, store, h5ad)) {
    expect([neighbours, layout, new Set(clusters).size]).toEqual([15, [400, 2], 4]);
    expect(range(400).filter((cell) => clusters[cell] === clusters[cell % 4]).length).toBeGreaterThan(390);
    expect(distanceError).toBeLessThan(1e-5);
  }
});

test("anndata reads the closest labels with the reference's type and order, and those with unknown as names", async () => {
  const [plain, ranked, ...outputs] = ["a.h5ad", "b.h5ad", "query.zarr", "query.h5ad"].map(temporaryPath);
  await convert(first, { ...inThread, output: plain });
  peer("neighbours.py", "rank", plain, ranked);
  const onto = await atlasOf("zarr", ranked);
  for (const output of outputs) await runProjection(second, { ...inThread, onto, transfer: "stage", output });
  const wanted = {
    predicted_stage: [["30", "2", "10", "4", "5", "unknown"], false],
    predicted_stage_closest: [[30, 2, 10, 4, 5], true],
  };
  expect(peer("neighbours.py", "predicted", ...outputs)).toEqual([wanted, wanted]);
});

describe.skipIf(!hasSharedData)("labels carry over by the vote", () => {
  const real = (name) => shared(`data/real/${name}`);
  const shareRight = (predicted, truth) =>
    predicted.filter((label, cell) => label === truth[cell]).length / truth.length;

  async function transfer(column, [reference, ofReference], [query, ofQuery]) {
    const [onto, output] = [temporaryPath("atlas.zarr"), temporaryPath("query.zarr")];
    await run(reference, { ...inThread, ...ofReference, output: onto });
    await runProjection(query, { ...inThread, ...ofQuery, onto, transfer: column, transferMethod: "vote", output });
    const { columns } = await readAll(output, { columns: [column, `predicted_${column}`, "outlier_score"] });
    return {
      onto,
      output,
      truth: columns[column],
      predicted: columns[`predicted_${column}`],
      scores: columns.outlier_score,
    };
  }

  test("from CEL-seq2 to Drop-seq, for at least 95% of the singlets", async () => {
    const sides = ["sc_celseq2", "sc_dropseq"].map((name) => [
      real(`mixology/${name}.count.csv.gz`),
      { annotations: real(`mixology/${name}.metadata.csv.gz`), where: "demuxlet_cls == SNG" },
    ]);
    const { predicted, truth } = await transfer("cell_line_demuxlet", ...sides);
    expect(shareRight(predicted, truth)).toBeGreaterThanOrEqual(0.95);
    console.log(`mixology: ${shareRight(predicted, truth)} of ${truth.length}`);
  });

  async function halvesOfBlood() {
    const [output, labels] = [temporaryPath("blood.arrow"), real("pbmc_facs/labels.tsv")];
    await convert(real("pbmc_facs"), { ...inThread, annotations: labels, output });
    const barcodes = readFileSync(labels, "utf8")
      .trim()
      .split("\n")
      .slice(1)
      .map((line) => line.split("\t")[0]);
    return [0, 1].map((half) => [output, { cells: barcodes.filter((_, cell) => cell % 2 === half) }]);
  }

  test("between halves of sorted blood cells, as well as by scikit-learn", async () => {
    const { onto, output, predicted, truth } = await transfer("group", ...(await halvesOfBlood()));
    const theirs = peer("neighbours.py", "classify", onto, output, "group");
    expect(theirs).toBeGreaterThan(0.9);
    expect(shareRight(predicted, truth)).toBeGreaterThanOrEqual(theirs - 0.005);
    console.log(`pbmc_facs: ${shareRight(predicted, truth)}, scikit-learn ${theirs}`);
  });

  test("a group that the reference lacks stands out by its outlier scores", async () => {
    const [[store, ofReference], query] = await halvesOfBlood();
    const areas = {};
    for (const group of ["B cell", "CD14+", "CD34+", "NK cell", "T cell"]) {
      const { truth, scores } = await transfer("group", [store, { ...ofReference, where: `group != ${group}` }], query);
      const [strange, known] = [true, false].map((isLeftOut) =>
        scores.filter((_, cell) => (truth[cell] === group) === isLeftOut),
      );
      areas[group] =
        strange.reduce((sum, score) => sum + known.filter((other) => other < score).length, 0) /
        (strange.length * known.length);
    }
    expect(Math.min(...Object.values(areas))).toBeGreaterThan(0.74);
    expect(Object.values(areas).reduce((a, b) => a + b) / 5).toBeGreaterThanOrEqual(0.9);
    console.log("Areas under the curve:", areas);
  });
});
