import { execFileSync, spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { convert } from "../../src/index.ts";
import { atlasOf, inThread } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { readArray } from "../support/reading.js";

const check = 'stopifnot(all(c("rhdf5", "Matrix", "jsonlite") %in% .packages(TRUE)))';
const lacksR = !process.env.CI && spawnSync("Rscript", ["-e", check]).status !== 0;
if (lacksR) console.error("SKIPPING the test with R: it needs Rscript with rhdf5, Matrix and jsonlite.");

test.skipIf(lacksR)("R reads the h5ad file of a store", async () => {
  const kinds = range(120).map((cell) => ["β cell", "T", null][cell % 3]);
  const matrix = { ...simulate({ cells: 120 }), columns: { kind: kinds } };
  const [atlas, output] = [await atlasOf("zarr", matrix, { minGenes: 0 }), temporaryPath("a.h5ad")];
  await convert(atlas, { ...inThread, output });
  const script = fileURLToPath(new URL("read_h5ad.R", import.meta.url));
  const env = { ...process.env, LC_ALL: "C.UTF-8" };
  const { scores, ...found } = JSON.parse(execFileSync("Rscript", [script, output], { env }));
  expect(found).toEqual({ counts: matrix.counts, cells: matrix.barcodes, genes: matrix.geneIds, kinds });
  // jsonlite prints 15 digits.
  const stored = await readArray(atlas, "obsm/X_pca");
  expect(scores).toEqual(stored.map((row) => row.map((score) => expect.closeTo(score, 12))));
});
