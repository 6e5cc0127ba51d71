import { beforeAll, describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { Histogram } from "../../src/algorithms/qc/histogram.ts";
import { findKnee, rankCurve } from "../../src/algorithms/qc/knee.ts";
import { normalize, open, qc, run } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { range } from "../support/matrices.js";
import { readAll } from "../support/reading.js";
import { matrixOf, readRealCells } from "../support/real-cells.js";
import { hasSharedData, shared } from "../support/shared.js";

const sum = (values) => values.reduce((a, b) => a + b, 0);
const onlyFilter = {
  ...inThread,
  normalize: "none",
  genes: "all",
  scale: false,
  center: false,
  reduce: "none",
  counts: false,
};

describe.skipIf(!hasSharedData)("with real cells", () => {
  let pbmc;
  let molecules;
  beforeAll(async () => {
    pbmc = await readRealCells("pbmc3k");
    molecules = new Uint16Array(sum(pbmc.cells.map(({ counts }) => sum(counts))));
    let end = 0;
    for (const { genes, counts } of pbmc.cells)
      for (const [i, count] of counts.entries()) {
        molecules.fill(genes[i], end, end + count);
        end += count;
      }
  });

  /** The cells, 20,000 droplets and 30,000 misread barcodes, both drawn from all the cells' molecules. */
  function rawMatrix(median, spread) {
    const random = new Random(median);
    const matrix = matrixOf(pbmc.cells, pbmc.genes, []);
    const { offsets, genes, values } = matrix.counts;
    for (const droplet of range(50_000)) {
      const total = droplet < 20_000 ? Math.round(median * Math.exp(spread * random.normal())) : 1 + (droplet % 3);
      const drawn = new Uint16Array(total).map(() => molecules[Math.floor(random.uniform() * molecules.length)]).sort();
      for (let i = 0; i < total; i++)
        if (drawn[i] === drawn[i - 1]) values[values.length - 1]++;
        else genes[values.push(1) - 1] = drawn[i];
      offsets.push(genes.length);
      matrix.barcodes.push(`empty${droplet}`);
    }
    return matrix;
  }

  // The figures are those of another draw, whose knee may lie a few steps of 3% away, each worth up to 20 cells.
  test.each([
    { median: 30, spread: 0.5, cells: 2700, empty: 0 },
    { median: 150, spread: 0.4, cells: 2677, empty: 2 },
    { median: 200, spread: 0.5, cells: 2573, empty: 15 },
    { median: 300, spread: 0.25, cells: 2603, empty: 0 },
  ])("run keeps about $cells cells and $empty droplets of $median counts", async ({ median, spread, cells, empty }) => {
    const matrix = rawMatrix(median, spread);
    const { output } = await run(matrix, { ...onlyFilter, output: temporaryPath("a.zarr") });
    const kept = [];
    for await (const { columns } of (await open(output)).blocks({ columns: ["barcode"], values: false }))
      kept.push(...columns.get("barcode"));
    const droplets = kept.filter((name) => name.startsWith("empty")).length;
    expect(kept.length - droplets).toBeGreaterThanOrEqual(cells - 40);
    expect(droplets).toBeLessThanOrEqual(empty + 3 * Math.sqrt(empty + 1));

    const { offsets, values } = matrix.counts;
    const rows = matrix.barcodes.map((_, cell) => values.slice(offsets[cell], offsets[cell + 1]));
    const histogram = new Histogram("log");
    for (const row of rows) histogram.add(sum(row));
    const knee = findKnee(rankCurve(histogram.values()), rows.length);
    expect(kept).toEqual(matrix.barcodes.filter((_, cell) => sum(rows[cell]) >= knee && rows[cell].length >= 200));
  });

  test("a barcode of 2 counts does not set the depth", async () => {
    const cells = pbmc.cells.slice(0, 300);
    const matrix = matrixOf([...cells, { barcode: "stray", genes: [7], counts: [2] }], pbmc.genes, []);
    const { cutOffs } = await qc(matrix, { ...inThread, output: temporaryPath("qc") });
    const kept = cells.map(({ counts }) => sum(counts)).filter((total) => total >= cutOffs.minCounts);
    const { output } = await normalize("downsample", matrix, { ...inThread, output: temporaryPath("a.zarr") });
    expect([kept.length, Math.min(...kept)]).toEqual([297, 642]);
    expect((await readAll(output)).rows.map(sum)).toEqual(kept.map(() => Math.min(...kept)));
  });

  test.each([
    "deng_smartseq/counts.tsv.gz",
    "hashed_lines",
    "kang_ifnb",
    "mixology/sc_celseq2.count.csv.gz",
    "mixology/sc_dropseq.count.csv.gz",
    "pbmc3k",
    "pbmc4k_half",
    "pbmc_chemistries",
    "pbmc_facs",
    "pbmc_facs_test",
  ])("%s is not taken for raw", async (name) => {
    const options = { ...onlyFilter, minGenes: 0, output: temporaryPath("a.zarr") };
    const { cells, cellsRead } = await run(shared(`data/real/${name}`), options);
    expect(cells).toBe(cellsRead);
  });
});
