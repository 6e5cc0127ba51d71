import { describe, expect, test } from "vitest";
import { info, open } from "../../src/index.ts";
import { readStrings } from "../../src/store/arrays/reader.ts";
import { openHdf5Tree } from "../../src/store/hdf5/tree.ts";
import { convertTo } from "../support/converting.js";
import { expectRefusal } from "../support/reading.js";
import { hasSharedData, shared, sharedJson } from "../support/shared.js";

const samples = Object.entries(sharedJson("data/expected.json"));

/** As the expected figures were taken: values that are not finite are counted apart. */
async function figuresOf(path, options) {
  const source = await open(path, options);
  const found = { cells: 0, genes: source.genes.ids.length, nnz: 0, sum: 0, nonFinite: 0 };
  for await (const block of source.blocks({ columns: source.columns })) {
    const finite = block.values.filter(Number.isFinite);
    found.cells += block.cellCount;
    found.nnz += finite.length;
    found.nonFinite += block.values.length - finite.length;
    found.sum += finite.reduce((total, value) => total + value, 0);
  }
  source.close();
  return found;
}

function expectFigures({ sum, ...found }, { cells, genes, nnz, nonFinite = 0, integer = true, sum: expectedSum }) {
  expect(found).toEqual({ cells, genes, nnz, nonFinite });
  expect(Math.abs(sum - expectedSum)).toBeLessThanOrEqual(integer ? 0 : 1e-6);
}

describe.skipIf(!hasSharedData)("files by other people", () => {
  test.concurrent.each(samples.filter(([, { nnz }]) => nnz !== null))("%s converts", async (path, expected) => {
    const { output } = await convertTo("out.zarr", shared(`data/${path}`));
    expectFigures(await figuresOf(output), expected);
  });

  test.each(samples.filter(([, { nnz }]) => nnz === null))("%s has no matrix", async (path, { cells, genes }) => {
    expect(await info(shared(`data/${path}`))).toMatchObject({ cells, genes });
    await expectRefusal(convertTo("out.zarr", shared(`data/${path}`)), path, /no matrix/);
  });

  const parts = samples.flatMap(([path, { other = {}, byGenome = {} }]) => [
    ...Object.entries(other).map(([key, figures]) => [path, { layer: key.replace(/^layers\/|\/X$/, "") }, figures]),
    ...Object.entries(byGenome).map(([genome, figures]) => [path, { genome }, figures]),
  ]);
  test.each(parts)("%s with %j", async (path, options, expected) =>
    expectFigures(await figuresOf(shared(`data/${path}`), options), expected),
  );
});

test.skipIf(!hasSharedData)("scanpy's marker genes outlast a conversion", async () => {
  const { output, notices } = await convertTo("out.h5ad", shared("data/formats/zarr/pbmc68k_reduced.zarr.zip"));
  const tree = await openHdf5Tree(output, output);
  const { fields } = await tree.node("uns/rank_genes_groups/names");
  tree.close();
  expect(await readStrings(fields.get("CD4+/CD25 T Reg"), 0, 3)).toEqual(["RGS19", "HIST1H4C", "IL32"]);
  expect([fields.size, notices.join()]).toEqual([10, expect.not.stringContaining("left out")]);
});
