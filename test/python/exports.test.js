import { join } from "node:path";
import { expect, test } from "vitest";
import { convert, run } from "../../src/index.ts";
import { temporaryFolder } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { readArray } from "../support/reading.js";
import { peer } from "./peer.js";

test("anndata, scanpy, pandas and pyarrow read our exports", async () => {
  const folder = temporaryFolder();
  const kinds = range(5_000).map((cell) => ["β cell", "T", null][cell % 3]);
  const matrix = { ...simulate({ cells: 5_000, genes: 20 }), columns: { kind: kinds } };
  const atlas = join(folder, "atlas.zarr");
  await run(matrix, { output: atlas, minGenes: 0, genes: "all", components: 2 });
  for (const ending of ["h5ad", "mtx", "tsv.gz", "parquet"])
    await convert(atlas, { output: join(folder, `out.${ending}`), blockSize: 5_000 });

  const { h5ad, tenx, tsv, parquet } = peer("read_exports.py", folder);
  const expected = { counts: matrix.counts, cells: matrix.barcodes, genes: matrix.geneIds };
  for (const found of [h5ad, tenx, tsv]) expect(found).toMatchObject(expected);
  const scores = await readArray(atlas, "obsm/X_pca");
  const detected = { dtype: "int64", values: matrix.counts.map((row) => row.filter(Boolean).length) };
  expect(h5ad).toMatchObject({
    scores,
    obs: { kind: { dtype: "category", values: kinds }, n_genes_by_counts: detected },
  });
  expect(parquet).toMatchObject({
    cell: { values: matrix.barcodes },
    kind: { values: kinds },
    n_genes_by_counts: detected,
    X_pca_2: { values: scores.map(([, score]) => score) },
  });
});
