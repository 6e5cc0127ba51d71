// Matrix Market as R, pandas, alevin, Expression Atlas and Cell Ranger ATAC write it.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { convert, open } from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { inThread } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { temporaryPath, writeFiles } from "../support/files.js";
import { range } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";
import { mutants, transposed, unlessRefused } from "../support/trees.js";

function mtx(rows) {
  const entries = rows.flatMap((row, i) => row.flatMap((value, j) => (value ? `${i + 1} ${j + 1} ${value}\n` : [])));
  return `%%MatrixMarket matrix coordinate real general\n${rows.length} ${rows[0].length} ${entries.length}\n${entries.join("")}`;
}

const list = (names) => `${names.join("\n")}\n`;
const COUNTS = [
  [1, 0, 5, 2],
  [2, 3, 0, 0],
  [0, 7, 1, 4],
];
const IDS = range(4).map((i) => `ENSG0000090000${i}`);
const SYMBOLS = ["MT-CO1", "ACTB", "CD3E", "CD4"];
const TYPES = ["Gene Expression", "Gene Expression", "Gene Expression", "Antibody Capture"];
const CELLS = ["AAACCCAAGAAACACT-1", "AAACCCAAGAAACCAT-1", "TTTCCCAAGAAACCCA-1"];
const SAMPLE = { "matrix.mtx": mtx(transposed(COUNTS)), "features.tsv": list(IDS), "barcodes.tsv": list(CELLS) };
const read = (files, options) => readAll(writeFiles(files), { columns: ["barcode"], ...options });

/** The ways in which R and pandas write a table's row names and heading. */
const STYLES = {
  "numbers from 1": { numbers: (row) => row + 1 },
  "numbers from 0 and no heading": { numbers: (row) => row },
  "numbers under no heading": { numbers: (row) => row + 1, heading: (field) => `V${field + 1}` },
  "numbers with gaps": { numbers: (row) => 9 - 2 * row, corner: "", heading: (field) => `V${field + 1}` },
  "numbers from 0": { numbers: (row) => row, corner: "", heading: String },
  "numbers saved twice": { numbers: (row) => [row, row], corner: ["", "Unnamed: 0"], heading: String },
  "numbers under unknown words": { numbers: (row) => row + 1, corner: "no", heading: (field) => `list.${field}.` },
  "R's headings": { heading: (field) => `V${field + 1}` },
  "pandas' headings": { heading: String },
};

function table(columns, { numbers, corner = [], heading }, separator, quote) {
  const rows = transposed(columns).map((row, i) => [numbers?.(i) ?? [], row].flat());
  const all = heading ? [[corner, columns.map((_, field) => heading(field))].flat(), ...rows] : rows;
  return list(all.map((row) => row.map((text) => `${quote}${text}${quote}`).join(separator)));
}

test.each(Object.entries(STYLES))("lists with %s give their names, with any separator", async (name, style) => {
  const layouts = [[IDS], [IDS, SYMBOLS], [SYMBOLS, IDS], [IDS, SYMBOLS, TYPES], [SYMBOLS, TYPES, IDS]];
  for (const [separator, quote] of ["\t", ",", ";", " ", "|"].flatMap((each) => [
    [each, ""],
    [each, '"'],
  ])) {
    // Bare spaces cannot hold an empty heading, or one with a space.
    if (separator === " " && !quote && [style.corner].flat().includes("")) continue;
    for (const columns of layouts) {
      const [genes, cells] = [columns, [CELLS]].map((each) => table(each, style, separator, quote));
      const found = await read({ ...SAMPLE, "features.tsv": genes, "barcodes.tsv": cells });
      const { source } = found;
      expect([source.genes, found.columns.barcode, source.chain.dataset.geneColumns], `${name}\n${genes}`).toEqual([
        {
          ids: IDS,
          symbols: columns.includes(SYMBOLS) ? SYMBOLS : IDS,
          featureTypes: columns.includes(TYPES) ? TYPES : IDS.map(() => TYPES[0]),
        },
        CELLS,
        [],
      ]);
    }
  }
});

const rowsOf = (heading, ...columns) =>
  list([heading, ...transposed(columns).map((row) => row.join("\t"))].filter(Boolean));

test.each([
  [rowsOf("", SYMBOLS, IDS), IDS, SYMBOLS],
  [rowsOf("", [1, 2, 3, 4], SYMBOLS), SYMBOLS, SYMBOLS],
  [rowsOf("", ["1.0", "2.0", "3.0", "4.0"], IDS, SYMBOLS), IDS, SYMBOLS],
  [rowsOf("", [7, 3, "NA", 9], IDS, SYMBOLS), IDS, SYMBOLS],
  [rowsOf("", [1, 2, 3, 4], SYMBOLS, TYPES), ["1", "2", "3", "4"], SYMBOLS],
  [rowsOf("symbol", [1, 2, 9, 10], SYMBOLS), ["1", "2", "9", "10"], SYMBOLS],
  [rowsOf("gene_ids\tlength", SYMBOLS, IDS, [5, 6, 7, 9]), IDS, SYMBOLS],
  [rowsOf("gene_name\tlength", IDS, SYMBOLS, [5, 6, 7, 9]), IDS, SYMBOLS],
  [rowsOf("gene_id\tgene_name", IDS, SYMBOLS, TYPES), IDS, SYMBOLS],
  [rowsOf("ens\tchr\thgnc", IDS, [1, 1, 2, 2], SYMBOLS), IDS, SYMBOLS],
  [rowsOf("rownames(counts)", SYMBOLS), SYMBOLS, SYMBOLS],
  [rowsOf('""', SYMBOLS), SYMBOLS, SYMBOLS],
])("the genes of %j are told by their content", async (text, ids, symbols) => {
  expect((await open(writeFiles({ ...SAMPLE, "features.tsv": text }))).genes).toMatchObject({ ids, symbols });
});

test("a third column of chromosomes gives no types", async () => {
  const { genes } = await open(
    writeFiles({ ...SAMPLE, "features.tsv": rowsOf("", IDS, SYMBOLS, ["chrM", 7, 11, 12]) }),
  );
  expect(new Set(genes.featureTypes)).toEqual(new Set([TYPES[0]]));
});

const TISSUES = ["lung", "lung", "gut"];
test.each([
  ...["\t", ",", " "].map((separator) => [rowsOf("tissue", CELLS, TISSUES).replaceAll("\t", separator), CELLS]),
  [rowsOf("seq\ttissue", CELLS, TISSUES).replaceAll("\t", ";"), CELLS],
  [rowsOf("barcode\ttissue", CELLS, CELLS, TISSUES), CELLS],
  [rowsOf("tissue\tseq", TISSUES, CELLS), CELLS],
  [rowsOf("CellIndex\tCellName\ttissue", [1, 2, 3], ["a", "b", "c"], TISSUES), ["a", "b", "c"]],
  [rowsOf("\tid\ttissue", [0, 1, 2], ["a", "b", "c"], TISSUES), ["a", "b", "c"]],
  [rowsOf("cell_id\ttissue", [1, 2, 3], TISSUES), ["1", "2", "3"]],
  [rowsOf("\ttissue", [0, 1, 2], TISSUES), ["0", "1", "2"]],
])("the cells of %j keep their columns", async (text, barcode) => {
  const { columns } = await read({ ...SAMPLE, "barcodes.tsv": text }, { columns: ["barcode", "tissue"] });
  expect(columns).toEqual({ barcode, tissue: TISSUES });
});

test.each([
  ["barcodes.tsv", list([...CELLS, "GGGCCCAAGAAACCCA-1"])],
  ["barcodes.tsv", list(["a1", "a2", "a3", "a4"])],
  ["barcodes.tsv", rowsOf("tissue", CELLS.slice(1), ["lung", "gut"])],
  ["features.tsv", list(["Foo1", "Bar2", "BAZ", "Qux", "Zip3"])],
])("a name too many or too few in %s is not put down to a heading: %j", (name, text) =>
  expectRefusal(open(writeFiles({ ...SAMPLE, [name]: text })), /4 rows and 3 columns/),
);

test.each([
  { barcodes: ["1 AAACCCAA", "2 CCCAAACC", "3 GGGAAACC"], geneIds: ["1", "2", "3", "4"], geneSymbols: IDS },
  { barcodes: ["V1", ...CELLS.slice(1)], geneIds: SYMBOLS, geneSymbols: IDS },
  { barcodes: ["0,a", "1,b", "2,c"], geneIds: ["a", "a-U", "a-A"], geneSymbols: ["a", "a-U", "a-A"] },
])("cellbrook's own folder keeps the names $barcodes and $geneIds", async (names) => {
  const counts = COUNTS.map((row) => row.slice(0, names.geneIds.length));
  const { output } = await convert({ counts, ...names }, { ...inThread, output: temporaryPath("out.mtx") });
  const genes = { ids: names.geneIds, symbols: names.geneSymbols };
  expect(await everythingIn(output)).toMatchObject({ rows: counts, names: names.barcodes, genes });
});

test.each([
  ["m.mtx", "rows.txt", "cols.txt"],
  ["GSM1_counts.mtx.gz", "GSM1_counts_rownames.tsv.gz", "GSM1_counts_colnames.tsv.gz"],
  ["gene_counts.mtx", "gene_counts_rows.csv", "gene_counts_columns.csv"],
  ["m.mtx", "m.rownames", "m.colnames"],
  ["m.mtx", "m.mtx_rows.gz", "m.mtx_cols.gz"],
  ["matrix.mtx", "row_names.txt", "column_names.txt"],
])("%s takes its cells from %s or %s, by their content", async (matrix, rows, columns) => {
  const square = COUNTS.map((row) => row.slice(1));
  const genes = list(SYMBOLS.slice(1));
  for (const files of [
    { [matrix]: mtx(square), [rows]: list(CELLS), [columns]: genes },
    { [matrix]: mtx(transposed(square)), [rows]: genes, [columns]: list(["a", "b", "c"]) },
  ]) {
    const folder = writeFiles(files);
    for (const input of [folder, join(folder, matrix), join(folder, "*")]) {
      const found = await readAll(input);
      expect([found.rows, found.source.genes.ids]).toEqual([square, SYMBOLS.slice(1)]);
    }
  }
});

test("lists that must be unpacked first show their content too", async () => {
  const files = { "m.mtx": mtx(COUNTS), "rows.txt.gz": gzipSync(list(CELLS)), "cols.txt.gz": gzipSync(list(IDS)) };
  expect((await read(files)).rows).toEqual(COUNTS);
});

test("lists whose names could be of either kind need `cellsIn`", async () => {
  const files = { "m.mtx": mtx(COUNTS), "rows.txt": "a\nb\nc\n", "cols.txt": "d\ne\nf\ng\n" };
  await expectRefusal(read(files), /rows.txt and cols.txt do not show which are the cells.*`cellsIn/);
  expect((await read(files, { cellsIn: "rows" })).rows).toEqual(COUNTS);
  expect((await read(files, { cellsIn: "columns" })).columns.barcode).toEqual([..."defg"]);
});

test.each([
  ["genes.txt", "colnames.txt"],
  ["rows.txt", "barcodes.tsv"],
  ["var.csv", "obs.csv"],
  ["var_names.txt", "obs_names.txt"],
])("%s and %s are found", async (genes, cells) => {
  const found = await read({ "X.mtx": SAMPLE["matrix.mtx"], [genes]: list(IDS), [cells]: list(CELLS) });
  expect(found).toMatchObject({ rows: COUNTS, columns: { barcode: CELLS } });
});

test("of Expression Atlas's files, the counts are read", async () => {
  const kinds = ["aggregated_filtered_counts", "aggregated_filtered_normalised_counts", "expression_tpm"];
  const files = kinds.flatMap((kind, i) => [
    [`E-X-1.${kind}.mtx.gz`, mtx(transposed(COUNTS).map((row) => row.map((count) => count / 2 ** i)))],
    [`E-X-1.${kind}.mtx_rows.gz`, rowsOf("", IDS, IDS)],
    [`E-X-1.${kind}.mtx_cols.gz`, list(CELLS)],
  ]);
  const all = { ...Object.fromEntries(files), "E-X-1.cell_metadata.tsv": "id\nx\n", "E-X-1.marker_genes_5.tsv": "y\n" };
  const { rows, source } = await read(all);
  expect([rows, source.genes.ids]).toEqual([COUNTS, IDS]);
  expect(source.notices.join()).toMatch(/`layer` chooses "normalised", "expression_tpm"/);
  expect((await read(all, { layer: "normalised" })).rows[0]).toEqual([0.5, 0, 2.5, 1]);
});

const times = (factor) => COUNTS.map((row) => row.map((count) => count * factor));
const STATES = COUNTS.map((_, cell) => [1, 10, 100].flatMap((factor) => times(factor)[cell]));
const FRY = {
  "quants_mat.mtx": mtx(STATES),
  "quants_mat_rows.txt": list(CELLS),
  "quants_mat_cols.txt": list(["", "-U", "-A"].flatMap((suffix) => IDS.map((id) => id + suffix))),
};
const under = (prefix, files) => Object.fromEntries(Object.entries(files).map(([name, text]) => [prefix + name, text]));

test("alevin-fry's three counts of a gene are added up, or chosen, and are carried as layers", async () => {
  const folder = writeFiles({
    ...under("alevin/", { ...FRY, "geqc_counts.mtx": mtx([[1]]) }),
    "featureDump.txt": "CB\tn\n",
  });
  const { output, notices } = await convert(folder, { ...inThread, output: temporaryPath("out.zarr") });
  expect(notices.join()).toMatch(/spliced \+ unspliced \+ ambiguous.*`layer` chooses/);
  expect(notices.join()).not.toMatch(/repeated/);
  expect(await everythingIn(output)).toMatchObject({ rows: times(111), names: CELLS, genes: { ids: IDS } });
  for (const [layer, factor] of Object.entries({ spliced: 1, unspliced: 10, ambiguous: 100 }))
    for (const input of [folder, output]) expect((await readAll(input, { layer })).rows).toEqual(times(factor));
  expect((await readAll(folder, { layer: "spliced+ambiguous" })).rows).toEqual(times(101));
  await expectRefusal(open(folder, { layer: "mature" }), /"mature", but "spliced", "unspliced", "ambiguous"/);
  await expectRefusal(open(writeFiles(SAMPLE), { layer: "spliced" }), /no layers/);
  expect((await openPath(folder, { layer: "unspliced" })).cells.reading).toMatchObject({
    layout: expect.stringMatching(/cells in rows, as alevin writes it/),
    counts: "the unspliced counts of quants_mat.mtx",
  });
});

test("alevin's samples are named for their folders or prefixes", async () => {
  const { "quants_mat_cols.txt": genes, ...own } = FRY;
  for (const files of [
    { ...under("A/af_quant/alevin/", FRY), ...under("B/af_quant/alevin/", FRY) },
    { ...under("A_", own), ...under("B_", own), "GSE1_quants_mat_cols.txt": genes },
  ]) {
    const { rows, source } = await read(files, { layer: "unspliced" });
    expect([rows, source.samples]).toEqual([
      [...times(10), ...times(10)],
      ["A", "B"],
    ]);
  }
});

test("alevin's binary matrix is passed over beside Matrix Market, and otherwise named", async () => {
  const files = {
    "quants_mat.gz": "\0\x80",
    "quants_mat_rows.txt": "a\nb\nc\n",
    "quants_mat_cols.txt": "d\ne\nf\ng\n",
  };
  expect((await read({ ...files, "quants_mat.mtx.gz": mtx(COUNTS).replaceAll(" ", "\t") })).rows).toEqual(COUNTS);
  await expectRefusal(
    read(under("alevin/", { ...files, "featureDump.txt": "CB\tn\na\t1\n" })),
    /binary format.*dumpMtx/,
  );
});

const { "features.tsv": _, ...UNLISTED } = SAMPLE;
const [STARTS, ENDS] = [
  [0, 700, 100000, 5],
  [600, 900, 100500, 80],
];
const BED = [["chr1", "chr1", "chr2", "KI270728.1"], STARTS, ENDS];
const PEAKS = ["chr1:0-600", "chr1:700-900", "chr2:100000-100500", "KI270728.1:5-80"];

test.each([
  ["peaks.bed", rowsOf("", ...BED)],
  ["peaks.bed.gz", "# primary_contig=chr1\n".repeat(70) + rowsOf("", ...BED)],
  ["regions.bed", rowsOf('browser position chr1:1-9\ntrack name="peaks"', ...BED)],
  ["consensus.narrowPeak", rowsOf("", ...BED, IDS, [0, 1, 2, 3], [..."++-."])],
  [
    "peaks.bed",
    rowsOf("", ...BED)
      .replaceAll("\t", " ")
      .replace("100000", "1e+05")
      .replace("100500", "100,500"),
  ],
  ["peaks.tsv", rowsOf("seqnames\tstart\tend", [1, 2, 3, 4], ...BED)],
  ["peaks.csv", rowsOf("chr\tstart\tend", ...BED).replaceAll("\t", ",")],
  ["features.tsv", rowsOf("#chrom\tchromStart\tchromEnd", ...BED)],
])("%s gives peaks: %j", async (name, text) => {
  const genes = { ids: PEAKS, symbols: PEAKS, featureTypes: PEAKS.map(() => "Peaks") };
  expect((await open(writeFiles({ ...UNLISTED, [name]: text }))).genes).toEqual(genes);
  const folder = writeFiles({ ...SAMPLE, "other/list": text });
  expect((await open(folder, { features: join(folder, "other/list") })).genes).toEqual(genes);
});

test("BED keeps its further columns and its numbered chromosomes, and yields to a list of features", async () => {
  const text = rowsOf("", [1, 2, 3, 4], STARTS, ENDS, [..."abcd"], [0, 1, 2, 3]);
  const { genes, geneColumns } = (await open(writeFiles({ ...UNLISTED, "peaks.bed": text }))).chain.dataset;
  expect([genes.ids[1], geneColumns.map(({ name }) => name)]).toEqual(["2:700-900", ["name", "score"]]);
  expect((await open(writeFiles({ ...SAMPLE, "peaks.bed": text }))).genes.ids).toEqual(IDS);
  await expectRefusal(read({ ...UNLISTED, "peaks.bed": text.replace("700", "x") }), /line 2 should be a chromosome/);
});

const banner = (words) => `%%MatrixMarket matrix ${words}\n`;
const SQUARE = { ...SAMPLE, "features.tsv": list(IDS.slice(1)) };
test.each([
  ["matrix.mtx", { ...SAMPLE, "matrix.mtx": `${banner("array real general")}4 3\n${list(COUNTS.flat())}` }],
  ["matrix.mtx", { ...SQUARE, "matrix.mtx": `${banner("array real symmetric")}3 3\n${list(range(6))}` }],
  ["matrix.mtx", { ...SQUARE, "matrix.mtx": `${banner("coordinate pattern symmetric")}3 3 3\n1 1\n2 1\n3 2\n` }],
  ["quants_mat.mtx", FRY],
  ["quants_mat_cols.txt", FRY],
  ["peaks.bed", { ...UNLISTED, "peaks.bed": rowsOf("", ...BED, IDS) }],
  ["features.tsv", { ...SAMPLE, "features.tsv": table([SYMBOLS, IDS, TYPES], STYLES["numbers with gaps"], " ", '"') }],
  ["barcodes.tsv", { ...SAMPLE, "barcodes.tsv": table([CELLS, TISSUES], STYLES["numbers from 0"], ",", "") }],
])("a damaged %s gives all cells or a clear error (%#)", async (name, files) => {
  const folder = writeFiles(files);
  for (const bytes of mutants(Buffer.from(files[name]), Number(process.env.MUTANTS ?? 30))) {
    writeFileSync(join(folder, name), bytes);
    const found = await unlessRefused(readAll(folder));
    if (found) expect(found.rows).toHaveLength(3);
  }
});
