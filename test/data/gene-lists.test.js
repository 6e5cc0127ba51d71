import { beforeAll, describe, expect, test } from "vitest";
import { append, convert, run } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { range } from "../support/matrices.js";
import { sum } from "../support/oracle.js";
import { readArray } from "../support/reading.js";
import { byAbundance, matrixOf, readRealCells, shuffled } from "../support/real-cells.js";
import { hasSharedData } from "../support/shared.js";
import { writeH5ad } from "../support/trees.js";

describe.skipIf(!hasSharedData)("cells of pbmc3k", () => {
  let [cells, genes, a, b, common] = [];
  beforeAll(async () => {
    ({ cells, genes } = await readRealCells("pbmc3k"));
    [a, b] = [0, 400].map((start) => matrixOf(cells.slice(start, start + 400), genes, []));
    const commonest = new Set(byAbundance(cells, genes).slice(0, 1500));
    common = matrixOf(cells.slice(0, 300), genes, [], (gene) => commonest.has(gene));
  });
  const to = (options) => ({ ...inThread, output: temporaryPath("out.zarr"), ...options });
  const analysed = async (inputs, options) => (await run(inputs, to(options))).output;

  /** Among each cell's 15 nearest, the share that is of its own half. */
  async function ownShare(store) {
    const scores = await readArray(store, "obsm/X_pca");
    const samples = await readArray(store, "obs/sample/codes");
    const own = scores.map((point, cell) => {
      const distances = scores.map((other) => other.reduce((total, x, i) => total + (x - point[i]) ** 2, 0));
      const nearest = range(scores.length).sort((i, j) => distances[i] - distances[j]);
      return nearest.slice(1, 16).filter((other) => samples[other] === samples[cell]).length;
    });
    return sum(own) / (15 * scores.length);
  }

  test("mix although one input lacks a tenth of the genes", async () => {
    const dropped = new Set(shuffled([...genes.ids.keys()], 1).slice(0, genes.ids.length / 10));
    const partial = matrixOf(cells.slice(400, 800), genes, [], (gene) => !dropped.has(gene));
    const result = await run([a, partial], to());
    expect(result.genes).toBe(32_738);
    const refitted = await analysed(a);
    await append(refitted, partial, { ...inThread, samples: ["b"], refit: true });
    const merged = await analysed((await convert([a, partial], to())).output);
    for (const store of [result.output, refitted, merged]) {
      expect(Math.abs((await ownShare(store)) - 0.5)).toBeLessThan(0.02);
    }
    expect(await ownShare(await analysed([a, partial], { unlisted: "zero" }))).toBeGreaterThan(0.9);
  });

  test("keep one column for each gene if one input has only symbols", async () => {
    const first = genes.symbols.indexOf("LSP1");
    const without = matrixOf(cells.slice(400, 800), genes, [], (gene) => gene !== genes.symbols.lastIndexOf("LSP1"));
    for (const { geneSymbols, ...other } of [b, without]) {
      const { output, genes: count } = await run(
        [a, { ...other, geneIds: geneSymbols }],
        to({ minGenes: 0, reduce: "none" }),
      );
      expect(count).toBe(32_738);
      expect((await readArray(output, "var/total_counts"))[first]).toBe(402 + 384);
    }
  });

  test("lose the same cells to a mitochondrial bound however the genes are named", async () => {
    const { geneIds, geneSymbols } = common;
    const namings = [
      geneSymbols,
      geneSymbols.map((name) => `GRCh38_${name}`),
      geneSymbols.map((name) => name.replace("-", ".")),
      geneIds,
    ];
    for (const names of namings) {
      const matrix = { ...common, geneIds: names, geneSymbols: undefined };
      expect((await run(matrix, to({ minGenes: 0, maxPctMt: 5, reduce: "none" }))).cells).toBe(300 - 16);
    }
  });

  test.each([
    ["feature_type", "Gene Expression", "Antibody Capture"],
    ["modality", "RNA", "Protein"],
    ["feature_types", "GEX", "ADT"],
  ])("keep their depths and variable genes beside antibodies marked in %s", async (name, ofGenes, ofAntibodies) => {
    const { counts, barcodes, geneSymbols } = common;
    const values = new Float32Array(300 * 1510);
    for (const cell of range(300)) {
      for (let i = counts.offsets[cell]; i < counts.offsets[cell + 1]; i++)
        values[1510 * cell + counts.genes[i]] = counts.values[i];
      for (const antibody of range(10)) values[1510 * cell + 1500 + antibody] = (cell + antibody) % 4 === 0 ? 1500 : 30;
    }
    const geneIds = [...geneSymbols, ...range(10).map((antibody) => `AB${antibody}`)];
    const types = geneIds.map((_, gene) => (gene < 1500 ? ofGenes : ofAntibodies));
    const path = await writeH5ad(
      { barcodes, geneIds },
      {
        X: { values, shape: [300, 1510] },
        var: { attributes: { "column-order": [name] }, _index: geneIds, [name]: types },
      },
    );
    const store = await analysed(path, { minGenes: 0, genes: 500, reduce: "none" });
    const totals = (await readArray(store, "obs/total_counts")).sort((x, y) => x - y);
    expect((totals[149] + totals[150]) / 2).toBe(1868);
    expect((await readArray(store, "var/highly_variable")).slice(1500).filter(Boolean)).toEqual([]);
  });
});
