import { join } from "node:path";
import { expect, test } from "vitest";
import { sampleNames } from "../../src/atlas/sample-names.ts";
import { open } from "../../src/index.ts";
import { writeFiles } from "../support/files.js";
import { range } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";

function mtx(rows) {
  const entries = rows.flatMap((row, i) => row.flatMap((value, j) => (value ? `${i + 1} ${j + 1} ${value}\n` : [])));
  return `%%MatrixMarket matrix coordinate real general\n${rows.length} ${rows[0].length} ${entries.length}\n${entries.join("")}`;
}

/** Three genes in two cells. */
const byGene = (first = 1) =>
  mtx([
    [first, 2],
    [0, 3],
    [5, 0],
  ]);
const cellsOf = (first = 1) => [
  [first, 0, 5],
  [2, 3, 0],
];
const [GENES, CELLS] = ["g1\tS1\ng2\tS2\ng3\tS3\n", "AAAAAAAA-1\nCCCCCCCC-1\n"];
const SAMPLE = { "matrix.mtx": byGene(), "features.tsv": GENES, "barcodes.tsv": CELLS };
const prefixed = (prefix, files) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [prefix + name, text]));

test("a folder of prefixed samples is all of them, in natural order", async () => {
  const folder = writeFiles({
    "GSE1_features.tsv.gz": GENES,
    "GSM10_b_matrix.mtx.gz": byGene(7),
    "GSM10_b-barcodes.tsv": CELLS,
    "GSM9_a.matrix.mtx": byGene(),
    "GSM9_a_barcodes.tsv.gz": CELLS,
    "._GSM9_a.matrix.mtx": "\0",
  });
  const { source, rows } = await readAll(folder);
  expect(rows).toEqual([...cellsOf(), ...cellsOf(7)]);
  expect(source.samples).toEqual(["GSM9_a", "GSM10_b"]);
  expect(source.notices.join()).toMatch(/2 samples, which are merged: "GSM9_a", "GSM10_b"/);
  expect((await open(folder, { samples: ["x", "y"] })).samples).toEqual(["x", "y"]);
  expect((await readAll(join(folder, "GSM10_b_matrix.mtx.gz"))).rows).toEqual(cellsOf(7));
});

test("a sample never borrows another's list", async () => {
  for (const missing of ["barcodes.tsv", "features.tsv"]) {
    const { [missing]: _, ...rest } = SAMPLE;
    const folder = writeFiles({ ...prefixed("P1_", SAMPLE), ...prefixed("P1_b_", rest) });
    await expectRefusal(open(folder), `P1_b_matrix.mtx has no ${missing}`);
  }
});

test("the matrix is known by its content, and its lists can be given outright", async () => {
  const folder = writeFiles({ "m.gz": byGene(), f: GENES, b: CELLS });
  const [matrix, features, barcodes] = ["m.gz", "f", "b"].map((name) => join(folder, name));
  expect((await readAll(matrix, { features, barcodes })).rows).toEqual(cellsOf());
  await expectRefusal(open(matrix), /`features`/);
  const { "matrix.mtx": text, ...lists } = SAMPLE;
  expect((await readAll(writeFiles({ ...lists, "matrix.txt.gz": text }))).rows).toEqual(cellsOf());
});

test("many samples open, each with its own lists", async () => {
  const files = range(300).map((i) =>
    prefixed(`S${i}_`, { ...SAMPLE, "features.tsv": GENES.replace("g3", `h${i % 2}`) }),
  );
  const source = await open(writeFiles(Object.assign({}, ...files)));
  expect(source.samples).toEqual(range(300).map((i) => `S${i}`));
  expect(source.genes.ids).toEqual(["g1", "g2", "h0", "h1"]);
});

test.each([
  ["1\n2\n003\n", ["1", "2", "003"], ["1", "2", "003"]],
  ["a,1\nb;2\nc 3\n", ["a,1", "b;2", "c 3"], ["a,1", "b;2", "c 3"]],
  ["1\tx y\n2\t'=z\n3\t\n", ["1", "2", "3"], ["x y", "'=z", "3"]],
  ["Genes of a study\n\na\tx\nb\ty\nc\tz\n", ["a", "b", "c"], ["x", "y", "z"]],
  [
    "Gene Expression\tx\tFBgn00001\nGene Expression\ty\tFBgn00002\nGene Expression\tz\tFBgn00003\n",
    ["FBgn00001", "FBgn00002", "FBgn00003"],
    ["x", "y", "z"],
  ],
  ["Symbol\tGene_ID\nx\ta\ny\tb\nz\tc\n", ["a", "b", "c"], ["x", "y", "z"]],
  ['"","x"\n"1","a"\n"2","b"\n"3","c"\n', ["a", "b", "c"], ["a", "b", "c"]],
])("the feature file %j gives its ids and symbols", async (text, ids, symbols) => {
  const { genes } = await open(writeFiles({ ...SAMPLE, "features.tsv": text }));
  expect(genes).toEqual({ ids, symbols, featureTypes: ids.map(() => "Gene Expression") });
});

test("types are read, and further columns kept", async () => {
  const text = "a\tA\tGene Expression\tchr1\t5\nb\tB\tPeaks\tchr2\t9\nc\tC\n";
  const { genes, geneColumns } = (await open(writeFiles({ ...SAMPLE, "features.tsv": text }))).chain.dataset;
  expect(genes.featureTypes).toEqual(["Gene Expression", "Peaks", "Gene Expression"]);
  expect(geneColumns.map(({ values }) => [...values])).toEqual([
    ["chr1", "chr2", null],
    [5, 9, Number.NaN],
  ]);
});

test("a heading does not make up for a missing barcode", () =>
  expectRefusal(open(writeFiles({ ...SAMPLE, "barcodes.tsv": "barcode\nAAAAAAAA-1\n" })), /2 columns.* 1 cell/));

test("kallisto-bustools has cells in rows, and its symbols apart", async () => {
  const files = {
    ".mtx": mtx(cellsOf()),
    ".genes.txt": "g1\ng2\ng3\n",
    ".genes.names.txt": "S1\n\nS3\n",
    ".barcodes.txt": CELLS,
  };
  const { rows, source } = await readAll(writeFiles(prefixed("cells_x_genes", files)));
  expect(rows).toEqual(cellsOf());
  expect(source.genes.symbols).toEqual(["S1", "g2", "S3"]);
  const short = prefixed("cells_x_genes", { ...files, ".genes.names.txt": "S1\nS3\n" });
  await expectRefusal(open(writeFiles(short)), "2 symbols for 3 genes");
});

test.each(["DGE.mtx", "count_matrix.mtx"])("Parse's %s keeps its columns", async (name) => {
  const folder = writeFiles({
    [name]: mtx(cellsOf()),
    "all_genes.csv": "gene_id,gene_name,genome\ng1,S1,hg38\ng2,S2,hg38\ng3,S3,hg38\n",
    "cell_metadata.csv": "bc_wells,sample,gene_count,bc1_well\n01_01_05,liver,2,A1\n01_02_07,lung,2,A2\n",
  });
  const { rows, source, columns } = await readAll(folder, { columns: ["barcode", "sample", "gene_count"] });
  expect(rows).toEqual(cellsOf());
  expect(columns).toEqual({ barcode: ["01_01_05", "01_02_07"], sample: ["liver", "lung"], gene_count: [2, 2] });
  expect(source.genes.symbols).toEqual(["S1", "S2", "S3"]);
  expect(source.chain.dataset.geneColumns).toMatchObject([{ name: "genome", levels: ["hg38"] }]);
});

test("a square matrix follows its producer, says so, and can be turned", async () => {
  const square = mtx([
    [1, 2],
    [0, 3],
  ]);
  const tenx = writeFiles({ "matrix.mtx": square, "genes.tsv": "a\nb\n", "barcodes.tsv": CELLS });
  const kallisto = writeFiles({ "x.mtx": square, "x.genes.txt": "a\nb\n", "x.barcodes.txt": CELLS });
  const [first, second] = [await readAll(tenx), await readAll(kallisto)];
  expect([first.rows[0], second.rows[0]]).toEqual([
    [1, 0],
    [1, 2],
  ]);
  expect(first.source.notices.join()).toMatch(/cells in columns, as Cell Ranger/);
  expect(second.source.notices.join()).toMatch(/cells in rows, as kallisto-bustools/);
  expect((await readAll(tenx, { cellsIn: "rows" })).rows).toEqual(second.rows);
  await expectRefusal(
    open(writeFiles(SAMPLE), { cellsIn: "rows" }),
    /3 rows and 2 columns.*3 genes.*2 cells; leave out/,
  );
});

test("alternative matrices of one sample are neither merged nor picked in silence", async () => {
  const solo = writeFiles({ ...SAMPLE, "UniqueAndMult-EM.mtx": byGene(1.5) });
  const main = await readAll(solo);
  expect(main.rows).toEqual(cellsOf());
  expect(main.source.notices.join()).toMatch(/read matrix.mtx; `layer` chooses "UniqueAndMult-EM"/);
  expect((await readAll(solo, { layer: "UniqueAndMult-EM" })).rows).toEqual(cellsOf(1.5));
  await expectRefusal(open(solo, { layer: "EM" }), /no one matrix called "EM"/);

  const { "matrix.mtx": _, ...lists } = SAMPLE;
  const velocity = { ...lists, "spliced.mtx": byGene(4), "unspliced.mtx": byGene(6), "ambiguous.mtx": byGene(8) };
  const kallisto = (name, first) =>
    prefixed(name, { ".mtx": mtx(cellsOf(first)), ".genes.txt": GENES, ".barcodes.txt": CELLS });
  for (const folder of [writeFiles(velocity), writeFiles({ ...kallisto("spliced", 4), ...kallisto("unspliced", 6) })]) {
    await expectRefusal(open(folder), /"spliced", "unspliced"/, /`layer`/);
    expect((await readAll(folder, { layer: "unspliced" })).rows).toEqual(cellsOf(6));
  }
  const study = writeFiles({ ...prefixed("A_", velocity), ...prefixed("B_", velocity) });
  expect((await readAll(study, { layer: "spliced" })).rows).toEqual([...cellsOf(4), ...cellsOf(4)]);
  await expectRefusal(open(writeFiles({ ...lists, "counts.mtx": byGene(), "tpm.mtx": byGene() })), /"counts", "tpm"/);
});

test("a folder that leads to one matrix is read, and one whose matrices may be of one sample lists them", async () => {
  const { rows, source } = await readAll(
    writeFiles({ ...prefixed("outs/hg19/", SAMPLE), "outs/molecule_info.h5": "", "notes.csv": "" }),
  );
  expect(rows).toEqual(cellsOf());
  expect(source.notices.join()).toMatch(/read outs\/hg19, the only matrix/);
  await expectRefusal(open(writeFiles({ ...prefixed("filtered/", SAMPLE), "other.h5": "" })), /"filtered", "other.h5"/);
  await expectRefusal(open(writeFiles({ "barcodes.tsv": CELLS })), /holds neither/);
});

test("sample names lose every known ending", () => {
  const paths = [
    "a.loom",
    "b.zarr.zip",
    "c.csv.gz",
    "d.tsv",
    "e.txt",
    "f.feather",
    "g.arrow",
    "h/counts_unfiltered/cells_x_genes.mtx",
  ];
  expect(sampleNames(paths).join("")).toBe("abcdefgh");
});
