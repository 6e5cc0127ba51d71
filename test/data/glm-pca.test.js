// The blood cells and their labels are by Zheng et al. (2017).
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { glmPca, run } from "../../src/index.ts";
import { temporaryPath } from "../support/files.js";
import { fromCounts } from "../support/matrices.js";
import { fitAndApply, readAll } from "../support/reading.js";
import { hasSharedData, shared, sharedJson } from "../support/shared.js";

describe.skipIf(!hasSharedData)("GLM-PCA", () => {
  test("on sparse counts it passes the likelihoods of both packages, and the penalized reference", async () => {
    const text = gunzipSync(readFileSync(shared("reference/glm-pca/sparse-counts.csv.gz"))).toString();
    const counts = text
      .trim()
      .split("\n")
      .map((line) => line.split(",").map(Number));
    const fitted = async (options) =>
      (await fitAndApply(fromCounts(counts), [glmPca({ components: 10, ...options })])).model;
    const [python, r, ridge] = ["py-fastglmpca", "r-fastglmpca", "ridge"].map((name) =>
      sharedJson(`reference/glm-pca/${name}.json`),
    );
    const free = await fitted({ penalty: 0, maxIterations: 20 });
    expect(free.logLikelihood.at(-1)).toBeGreaterThan(Math.max(python.sparseDefault.loglik, r.sparseFitted.loglik));
    expect(free.converged).toBe(false);
    const penalized = await fitted({ tolerance: 1e-9 });
    expect(Math.abs(penalized.objective.at(-1) / ridge.sparse.objective - 1)).toBeLessThan(1e-8);
  });

  test("the neighbours of sorted blood cells in 10 components tell their groups", async () => {
    const [output, annotations] = [temporaryPath("blood.zarr"), shared("data/real/pbmc_facs/labels.tsv")];
    await run(shared("data/real/pbmc_facs"), { annotations, output, reduce: "glm-pca", components: 10 });
    const { scores, columns } = await readAll(output, { columns: ["group"] });
    const isRight = scores.map((own, cell) => {
      const nearest = Array(15).fill({ distance: Infinity });
      for (let other = 0; other < scores.length; other++) {
        let distance = 0;
        for (let k = 0; k < own.length; k++) distance += (scores[other][k] - own[k]) ** 2;
        if (other === cell || distance >= nearest[14].distance) continue;
        nearest[14] = { distance, group: columns.group[other] };
        nearest.sort((a, b) => a.distance - b.distance || 0);
      }
      const votes = nearest.map(({ group }) => group);
      const tally = (group) => votes.filter((vote) => vote === group).length;
      return votes.every((group) => group === columns.group[cell] || tally(group) < tally(columns.group[cell]));
    });
    const share = isRight.filter(Boolean).length / scores.length;
    console.log(`GLM-PCA on pbmc_facs: ${share}`);
    expect(share).toBeGreaterThanOrEqual(0.93);
  });
});
