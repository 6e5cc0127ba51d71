import { describe, expect, test } from "vitest";
import { open } from "../../src/index.ts";
import { hasSharedData, shared, sharedJson } from "../support/shared.js";

const READ =
  /10x-h5\/(?!v2_multiple)|mtx\/(?!kallisto)|real\/pbmc|_csr\.zarr|h5ad\/(anndataR|anndata_0\.7|cellxgene|mini_0\.(10|6|7)|multiome)/;
const samples = Object.entries(sharedJson("data/expected.json")).filter(([path]) => READ.test(path));

describe.skipIf(!hasSharedData)("files by other people", () => {
  test.each(samples)("%s", async (path, { cells, genes, nnz, sum }) => {
    const source = await open(shared(`data/${path}`));
    const found = { cells: 0, genes: source.genes.ids.length, nnz: 0, sum: 0 };
    for await (const block of source.blocks({ columns: source.columns })) {
      found.cells += block.cellCount;
      found.nnz += block.values.length;
      found.sum += block.values.reduce((total, value) => total + value, 0);
    }
    source.close();
    expect(found).toEqual({ cells, genes, nnz, sum: expect.closeTo(sum, 5) });
  });
});
