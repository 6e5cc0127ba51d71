import { describe, expect, test } from "vitest";
import { open } from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { pickCells, pickGenes, range, shuffled, simulate } from "../support/matrices.js";
import { collect, expectRefusal, readAll } from "../support/reading.js";
import { compressed, dense, sparse, transposed, writeH5ad, writeHdf5 } from "../support/trees.js";

const matrix = simulate({ cells: 30, genes: 20 });
const { counts, barcodes, geneIds, geneSymbols } = matrix;

describe("10x files", () => {
  const oldGroup = (part) => ({
    ...compressed(part.counts),
    shape: Int32Array.of(part.geneIds.length, part.counts.length),
    barcodes: part.barcodes,
    genes: part.geneIds,
    gene_names: part.geneSymbols,
  });
  const [human, mouse] = [range(12), range(20).slice(12)].map((genes) => pickGenes(matrix, genes));
  const genomes = range(20).map((gene) => (gene < 12 ? "hg19" : "mm10"));

  test.each([
    ["the same barcodes", range(30), range(30)],
    ["barcodes in another order", range(30), shuffled(range(30))],
    ["other barcodes", range(18), range(30).slice(10)],
  ])("genomes with %s are joined", async (_, inHuman, inMouse) => {
    const path = await writeHdf5({
      hg19: oldGroup(pickCells(human, inHuman)),
      mm10: oldGroup(pickCells(mouse, inMouse)),
    });
    const source = await open(path);
    const wanted = counts.map((row, cell) =>
      row.map((count, gene) => ((gene < 12 ? inHuman : inMouse).includes(cell) ? count : 0)),
    );
    for (const blockSize of [1, 40, 1000])
      expect(await collect(source, { blockSize, columns: ["barcode"] })).toMatchObject({
        rows: wanted,
        columns: { barcode: barcodes },
      });
    source.close();
    expect(source.genes.symbols).toEqual(geneSymbols);
    expect(source.notices.join()).toMatch(/"hg19", "mm10" are joined by barcode/);
    expect((await openPath(path, {})).geneColumns).toMatchObject([{ name: "genome", values: genomes }]);
    expect((await readAll(path, { genome: "mm10" })).rows).toEqual(pickCells(mouse, inMouse).counts);
    await expectRefusal(open(path, { genome: "mm9" }), /no genome "mm9"; give `genome` one of "hg19", "mm10"/);
  });

  test("genomes are joined over more barcodes than are held at once", async () => {
    const cells = 140_000;
    const group = (first) => ({
      indptr: new Int32Array(cells + 1).map((_, i) => i),
      indices: new Uint8Array(cells),
      data: new Int32Array(cells).map((_, i) => first + i),
      barcodes: { values: range(cells).map((i) => String(first + i)), dtype: "S6" },
      genes: [`g${first}`],
    });
    const source = await open(await writeHdf5({ a: group(1), b: group(1001) }));
    const seen = new Set();
    let [entries, wrong] = [0, 0];
    for await (const { offsets, values, columns } of source.blocks({ columns: ["barcode"] })) {
      for (const [cell, barcode] of columns.get("barcode").entries()) {
        seen.add(barcode);
        for (let i = offsets[cell]; i < offsets[cell + 1]; i++, entries++)
          wrong += Number(values[i] !== Number(barcode));
      }
    }
    source.close();
    expect([source.cellCount, seen.size, entries, wrong]).toEqual([cells + 1000, cells + 1000, 2 * cells, 0]);
  });

  test("no entry strays into the next genome, and no barcode is joined to two", async () => {
    const strayed = oldGroup(human);
    strayed.indices[0] = 12;
    await expectRefusal(
      readAll(await writeHdf5({ a: strayed, b: oldGroup(mouse) })),
      /a\/indices holds the gene index 12/,
    );
    const repeated = oldGroup(pickCells(human, [0, 1, 0]));
    await expectRefusal(readAll(await writeHdf5({ a: repeated, b: oldGroup(mouse) })), /"CELL0-1" twice/);
  });

  test("one genome of a version 3 file can be chosen", async () => {
    const types = geneIds.map((_, gene) => (gene === 19 ? "Antibody Capture" : "Gene Expression"));
    const features = { id: geneIds, name: geneSymbols, feature_type: types, genome: genomes.with(19, "") };
    const path = await writeHdf5({
      matrix: { ...compressed(counts), shape: Int32Array.of(20, 30), barcodes, features },
    });
    expect((await readAll(path)).source.genes.featureTypes).toEqual(types);
    const { rows, source } = await readAll(path, { genome: "mm10" });
    expect([rows, source.genes.ids]).toEqual([counts.map((row) => row.slice(12, 19)), geneIds.slice(12, 19)]);
    expect(source.notices.join()).toMatch(/left out 13 features/);
    await expectRefusal(open(path, { genome: "hg38" }), /one of "hg19", "mm10"\.$/);
    await expectRefusal(open(await writeH5ad(matrix, { X: dense(counts) }), { genome: "hg19" }), /leave out `genome`/);
  });

  test.each([
    {
      matrix: { ...compressed(counts), barcodes, features: { name: geneSymbols } },
      droplet_latents: { cell_size: Float32Array.of(1) },
    },
    { background_removed: { ...oldGroup(matrix), genes: undefined } },
  ])("only the core datasets are needed", async (tree) => {
    const { rows, source } = await readAll(await writeHdf5(tree));
    expect([rows, source.genes.ids]).toEqual([counts, geneSymbols]);
  });
});

describe("a bare matrix", () => {
  const byGene = transposed(counts);
  const unlabelled = (format) => ({ ...sparse(counts, format), attributes: { shape: Int32Array.of(30, 20) } });

  test.each([
    ["dense, genes in rows", { m: dense(byGene), barcodes, genes: geneIds }],
    [
      "dense, cells in rows",
      { m: dense(counts), obs_names: barcodes, var_names: geneIds, cell_type: barcodes.map(() => "T") },
    ],
    ["lists known by their content", { g: { m: dense(counts), a: geneIds, b: barcodes } }],
    ["CSR", { m: sparse(counts, "csr"), cells: barcodes, gene_names: geneSymbols, gene_ids: geneIds }],
    ["CSC, genes in rows", { m: { ...sparse(byGene, "csc"), barcodes, genes: geneIds } }],
    ["CSR, genes in rows", { m: sparse(byGene, "csr"), barcodes, features: geneIds }],
    ["CSC that does not say so", { m: unlabelled("csc"), barcodes, genes: geneIds }],
    ["CSR at the root", { ...unlabelled("csr"), barcodes, genes: geneIds }],
  ])("%s", async (_, tree) => {
    const { rows, columns, source } = await readAll(await writeHdf5(tree), { columns: ["barcode"] });
    expect([rows, columns.barcode, source.genes.ids]).toEqual([counts, barcodes, geneIds]);
  });

  test("without names it has genes in rows, unless told otherwise", async () => {
    const path = await writeHdf5({ m: dense(counts) });
    const { rows, columns, source } = await readAll(path, { columns: ["barcode"] });
    expect([rows, columns.barcode[19], source.genes.ids[29]]).toEqual([byGene, "19", "29"]);
    expect(source.notices.join()).toMatch(/genes in rows.*`cellsIn: "rows"`/);
    expect((await readAll(path, { cellsIn: "rows" })).rows).toEqual(counts);
  });

  test("a square one is oriented by the lists of its rows and columns", async () => {
    const square = pickCells(matrix, range(20));
    const path = await writeHdf5({ m: dense(square.counts), rownames: square.barcodes, colnames: geneIds });
    const { rows, source } = await readAll(path);
    expect([rows, source.genes.ids]).toEqual([square.counts, geneIds]);
  });

  test("lists that disagree, and several matrices, need a choice", async () => {
    await expectRefusal(
      open(await writeHdf5({ m: dense(counts), barcodes, genes: barcodes })),
      /disagree.*`cellsIn: "rows"`/,
    );
    const path = await writeHdf5({ a: dense(counts), g: { b: sparse(byGene, "csc") } });
    await expectRefusal(open(path), /several matrices; give `layer` one of "a", "g\/b"/);
    await expectRefusal(open(path, { layer: "g" }), /no matrix "g"/);
    expect((await readAll(path, { layer: "/g/b" })).rows).toEqual(counts);
    await expectRefusal(open(await writeHdf5({ barcodes })), /no matrix in it \(it holds "barcodes"\)/);
  });
});

test("loom as scanpy writes it loses none of the genes' names", async () => {
  const unique = geneSymbols.map((symbol) => `${symbol}-1`);
  const row_attrs = {
    var_names: unique,
    gene_ids: geneIds,
    gene_name: geneSymbols,
    PCs: dense(transposed(counts.slice(0, 2))),
  };
  const path = await writeHdf5({
    matrix: dense(transposed(counts)),
    row_attrs,
    col_attrs: { obs_names: barcodes },
    col_graphs: { knn: {} },
  });
  const { cells, genes, geneColumns } = await openPath(path, {});
  expect([genes.ids, genes.symbols, geneColumns]).toMatchObject([
    geneIds,
    geneSymbols,
    [{ name: "var_names", values: unique }],
  ]);
  const { geneMatrices, omitted } = await cells.readExtras();
  expect([[...geneMatrices.get("PCs").values], omitted]).toEqual([
    transposed(counts.slice(0, 2)).flat(),
    ["col_graphs/knn"],
  ]);
});

test("files of other kinds are told what they are", async () => {
  const list = Int32Array.of(1);
  await expectRefusal(
    open(await writeHdf5({ umi: list, barcode_idx: list, barcodes })),
    /molecule_info/,
    /filtered_feature_bc_matrix/,
  );

  const RNA = { counts: { ...compressed(counts), attributes: { dims: Int32Array.of(20, 30) } }, features: geneSymbols };
  const seurat = await writeHdf5({ "cell.names": barcodes, assays: { RNA } });
  await expectRefusal(
    open(seurat),
    /R object, saved as h5Seurat.*SeuratDisk::LoadH5Seurat.*write10xCounts/,
    '"assays/RNA/counts"',
  );
  const { rows, columns, source } = await readAll(seurat, { layer: "assays/RNA/counts", columns: ["barcode"] });
  expect([rows, columns.barcode, source.genes.ids]).toEqual([counts, barcodes, geneSymbols]);
});
