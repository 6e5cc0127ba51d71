import { expect, test } from "vitest";
import { run } from "../../src/index.ts";
import { temporaryPath, writeFiles } from "../support/files.js";
import { matrixMarketFiles, simulate } from "../support/matrices.js";
import { expectClose, readArray } from "../support/reading.js";
import { peer } from "./peer.js";

const files = matrixMarketFiles(simulate({ cells: 400, genes: 900, depth: 0.7 }));
const input = writeFiles(Object.fromEntries(Object.entries(files).map(([name, text]) => [`${name}.gz`, text])));
const variants = [
  {},
  { targetSum: "median", logBase: 2, clip: "none" },
  { genes: "auto", targetSum: 500, maxPctMt: 0.5 },
  { genes: "all", clip: 2 },
  { scale: false },
  { center: false, clip: 4 },
].map((variant) => ({ minGenes: 200, genes: 300, components: 12, ...variant }));
const expected = peer("scanpy_workflow.py", input, JSON.stringify(variants));

test.each(variants.map((options, i) => [options, expected[i]]))(
  "%j gives scanpy's genes and scores, signs included",
  async (options, scanpy) => {
    const { output } = await run(input, { ...options, output: temporaryPath("atlas.zarr") });
    const isUsed = await readArray(output, "var/highly_variable");
    expect((await readArray(output, "var/gene_symbols")).filter((_, gene) => isUsed[gene])).toEqual(scanpy.genes);
    expectClose(await readArray(output, "obs/pct_counts_mt"), scanpy.pctMt, 1e-11);
    expectClose(await readArray(output, "obsm/X_pca"), scanpy.scores, 1e-5);
  },
);
