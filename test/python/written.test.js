import { expect, test } from "vitest";
import { fit, logTransform, open, pca, project, scale, write } from "../../src/index.ts";
import { first, inThread, second } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { range } from "../support/matrices.js";
import { collect, expectClose } from "../support/reading.js";
import { peer } from "./peer.js";

test("anndata reads a projection and blocks of one's own", async () => {
  const analysis = await fit(await open(first), [logTransform(), scale(), pca({ components: 3 })], inThread);
  const projected = project(await open(second), analysis);
  const block = {
    counts: first.counts,
    barcodes: first.barcodes,
    columns: { kind: range(120).map((cell) => ["β cell", null][cell % 2]), is_big: range(120).map((cell) => cell > 9) },
    embeddings: { spatial: range(120).map((cell) => [cell, 0.5]) },
  };
  const geneColumns = { length: range(80), is_marker: range(80).map((gene) => [true, false, null][gene % 3]) };
  const outputs = [];
  for (const cells of [projected, { geneIds: first.geneIds, geneColumns, blocks: [block] }])
    for (const ending of ["zarr", "h5ad"])
      outputs.push((await write(cells, { ...inThread, output: temporaryPath(`a.${ending}`) })).output);

  const [found, { rows, scores }] = [peer("read_written.py", ...outputs), await collect(projected)];
  for (const scaled of found.slice(0, 2)) {
    expectClose(scaled.rows, rows, 1e-13);
    expectClose(scaled.obsm.X_pca, scores, 1e-6);
  }
  const wanted = {
    rows: first.counts,
    cells: first.barcodes,
    obs: block.columns,
    var: geneColumns,
    obsm: block.embeddings,
  };
  for (const own of found.slice(2)) expect(own).toMatchObject(wanted);
});
