// Which columns of other tools' tables are names, counts, other measures, positions and annotations.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Table, tableToIPC, Utf8, vectorFromArray } from "apache-arrow";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { append, CellbrookError, convert, info, open } from "../../src/index.ts";
import { cellbrook } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { collect, expectRefusal } from "../support/reading.js";

/** Tables are written here with " | " between rows, and spaces between fields; "~" is a space and "∅" an empty field. */
const rowsOf = (table) =>
  table.split(" | ").map((row) => row.split(" ").map((field) => field.replaceAll("~", " ").replace("∅", "")));
const asText = (table, separator = "\t") =>
  `${rowsOf(table)
    .map((row) => row.join(separator))
    .join("\n")}\n`;

function asArrow(table) {
  const [headings, ...rows] = rowsOf(table);
  const columns = headings.map((heading, field) => {
    const texts = rows.map((row) => row[field]);
    const isText = texts.some((text) => Number.isNaN(Number(text)));
    return [heading, isText ? vectorFromArray(texts, new Utf8()) : vectorFromArray(texts.map(Number))];
  });
  return tableToIPC(new Table(Object.fromEntries(columns)), "file");
}

async function read(inputs, options) {
  const source = await open(inputs, options);
  const { rows, columns } = await collect(source, { columns: source.columns }).finally(() => source.close());
  const { genes, geneColumns } = source.chain.dataset;
  return {
    rows,
    cells: columns.barcode,
    genes: genes.ids,
    symbols: genes.symbols,
    columns,
    geneColumns: geneColumns.map(({ name }) => name),
    notices: source.notices.join("\n"),
  };
}

const readText = (table, options, name = "s.tsv") => read(writeFile(name, asText(table)), options);

/** It is read alike with tabs, with commas and as Arrow. */
async function expectRead(table, wanted, options) {
  const files = { "s.tsv": asText(table), "s.csv": asText(table, ","), "s.feather": asArrow(table) };
  for (const [name, content] of Object.entries(files))
    expect(await read(writeFile(name, content), options), name).toMatchObject(wanted);
}

const [A, C] = ["AAACCTGAGAAGGCCT-1", "CCCCCTGAGACAGACC-1"];
const SALMON = "Name Length EffectiveLength TPM NumReads | g1 900 700.5 10.25 7.125 | g2 800 600.5 30.75 2.000";
const KALLISTO = "target_id length eff_length est_counts tpm | g1 900 700.5 7.125 10.25 | g2 800 600.5 2 30.75";
const RSEM =
  "gene_id transcript_id(s) length effective_length expected_count TPM FPKM posterior_mean_count pme_TPM | g1 t1 900 700.5 7.125 10.25 3.5 8.5 1.5 | g2 t2 800 600.5 2 30.75 4.5 9.5 2.5";
const ISOFORMS =
  "transcript_id gene_id length effective_length expected_count TPM FPKM IsoPct | g1 G 900 700.5 7.125 10.25 3.5 25 | g2 G 800 600.5 2 30.75 4.5 75";
const STAR = "N_unmapped 9 9 9 | N_multimapping 4 4 4 | N_noFeature 1 80 2 | g1 1500 5 1495 | g2 20 1 19";
const HTSEQ = "g1 7 | g2 2 | __no_feature 50";
const GEM = "geneID x y MIDCount ExonCount | g1 70 19 3 1 | g1 71 19 4 1 | g2 70 19 5 2";
const COSMX = "fov cell_ID ACTB CD3E | 1 0 90 90 | 1 1 1 2 | 2 0 80 80 | 2 1 3 4 | 2 2 5 6";

describe("a file for each sample", () => {
  test.each([
    ["salmon", SALMON],
    ["kallisto", KALLISTO],
    ["RSEM", RSEM],
    ["RSEM's isoforms", ISOFORMS],
    [
      "eXpress",
      "bundle_id target_id length eff_length tot_counts est_counts fpkm tpm | 1 g1 90 70 11 7.125 3.5 1.5 | 1 g2 80 60 12 2 4.5 2.5",
    ],
    ["GDC's miRNAs", "miRNA_ID read_count reads_per_million_miRNA_mapped cross-mapped | g1 7.125 0.5 N | g2 2 1.5 Y"],
    ["an unknown tool", "feature len FPKM raw_count coverage | g1 90 0.5 7.125 3 | g2 80 1.5 2 4"],
    ["counts beside an unknown measure", "gene score count | g1 0.5 7.125 | g2 3 2"],
    ["a lone column of counts", "gene Counts | g1 7.125 | g2 2"],
    ["reads beside UMIs", "gene reads UMIs | g1 70.5 7.125 | g2 20 2"],
    ["salmon, in other spelling", SALMON.replace("Name Length Effective", "name length effective_")],
  ])("%s", (_, table) =>
    expectRead(
      table,
      { rows: [[7.125, 2]], cells: ["s"], genes: ["g1", "g2"], symbols: ["g1", "g2"] },
      { decimal: "." },
    ),
  );

  test("the other measures show the decimal mark, and `layer` chooses one of them", async () => {
    const found = await readText(SALMON);
    expect(found).toMatchObject({ rows: [[7.125, 2]], geneColumns: ["Length", "EffectiveLength"] });
    expect(found.notices).toMatch(/salmon.*"NumReads"; `layer` can choose "TPM"/);
    await expectRead(SALMON, { rows: [[10.25, 30.75]], cells: ["s"] }, { layer: "tpm" });
    await expectRefusal(readText(SALMON, { layer: "FPKM" }), /no measure "FPKM".*"TPM", "NumReads"/);
    await expectRead("gene foo bar | g1 1 2 | g2 3 4", { rows: [[2, 4]], cells: ["s"] }, { layer: "bar" });
    await expectRefusal(readText("gene a b | g1 1 2", { layer: "c" }), "no layers");
  });

  test("samples that stand side by side are all read", async () => {
    const pasted = "Name EffectiveLength TPM NumReads Name EffectiveLength TPM NumReads | g1 9 0.5 7 g1 8 1.5 2";
    expect((await readText(pasted)).rows).toEqual([[7], [2]]);
    await expectRead("gene a b TPM | g1 1 2 0.5", { cells: ["a", "b"], geneColumns: ["TPM"] });
    expect((await readText("gene a b count | g1 1 2 3")).notices).toMatch(/Warning: .*"count" too/);
  });

  test("after pandas or R", async () => {
    const numbered = "∅ Name Length EffectiveLength TPM NumReads | 0 g1 9 7 1.5 7 | 1 g2 8 6 2.5 2";
    const short = "Length EffectiveLength TPM NumReads | g1 9 7 1.5 7 | g2 8 6 2.5 2";
    for (const table of [numbered, short])
      expect(await readText(table)).toMatchObject({ rows: [[7, 2]], geneColumns: ["Length", "EffectiveLength"] });
  });

  test("STAR's strand must be chosen, by its totals", async () => {
    const totals = /1,520 in "unstranded", 6 in "stranded_first", 1,514 in "stranded_second".*`layer`/;
    await expectRefusal(readText(STAR), totals);
    await expectRefusal(readText(`V1 V2 V3 V4 | ${STAR}`), totals);
    await expectRefusal(readText("g1 1500 5 1495 | g2 20 1 19", {}, "aReadsPerGene.out.tab"), totals);
    const chosen = await readText(STAR, { layer: "stranded_first" }, "aReadsPerGene.out.tab");
    expect(chosen).toMatchObject({ rows: [[5, 1]], cells: ["a"], genes: ["g1", "g2"] });
    expect((await readText("N_unmapped 9 8 7 | N_multimapping 4 5 6 | g1 1 2 3")).rows).toEqual([[1], [2], [3]]);
  });

  test("GDC's rows of unassigned reads have no TPM, and may have lost their last tabs", async () => {
    const table = (gaps) =>
      `gene_id gene_name unstranded stranded_first stranded_second tpm_unstranded | N_unmapped ∅ 9 9 9${gaps} | g1 S1 7 3 4 0.5 | g2 S2 2 1 1 1.5`;
    for (const gaps of [" ∅", ""]) {
      expect(await readText(table(gaps))).toMatchObject({ rows: [[7, 2]], symbols: ["S1", "S2"] });
      expect((await readText(table(gaps), { layer: "tpm_unstranded" })).rows).toEqual([[0.5, 1.5]]);
    }
  });

  test.each([
    ["Gene~ID Gene~Name Reference Strand Start End Coverage FPKM TPM | g1 S1 1 + 5 90 3.5 1.5 2.5", /no counts.*"TPM"/],
    ["gene FPKM TPM | g1 1.5 2.5", /`layer` one of "FPKM", "TPM"/],
    ["gene unique_counts est_counts | g1 1 2", /`layer` one of/],
  ])("%s leaves the choice to the user", (table, message) => expectRefusal(readText(table), message));

  test.each([
    ["liver/quant.sf", SALMON],
    ["liver.quant.sf.gz", SALMON],
    ["liver/quant.genes.sf", SALMON],
    ["liver/abundance.tsv", KALLISTO],
    ["liver_abundance.tsv.gz", KALLISTO],
    ["liver.genes.results", RSEM],
    ["liver.rsem.isoforms.results", ISOFORMS],
    ["liver.htseq.counts.gz", HTSEQ],
    ["liver_htseq-count.txt", HTSEQ],
    ["liver.txt", HTSEQ],
  ])("%s is the sample and the cell liver", async (name, table) =>
    expect((await readText(table, {}, name)).columns).toMatchObject({ sample: ["liver"], barcode: ["liver"] }),
  );

  test("a table of several samples keeps the whole name of its file", async () => {
    expect((await readText("taxon a b | t1 1 2", {}, "genus_abundance.tsv")).columns.sample[0]).toBe("genus_abundance");
  });

  test("cells take the names that the user gives, and annotations find them by those", async () => {
    const folder = writeFiles({
      "a.sf": asText(SALMON),
      "b.sf": asText(SALMON),
      "diet.csv": "name,diet\nq,rich\np,plain\n",
    });
    const output = temporaryPath("out.zarr");
    const options = { output, samples: ["p", "q"], annotations: join(folder, "diet.csv"), threads: 1 };
    await convert([join(folder, "a.sf"), join(folder, "b.sf")], options);
    expect(await everythingIn(output)).toMatchObject({ names: ["p", "q"], columns: { diet: ["plain", "rich"] } });
  });

  const eachSample = (files) => Object.assign({}, ...["a", "b"].map(files));
  test.each([
    [
      "salmon",
      (s) => ({
        [`${s}/quant.sf`]: SALMON,
        [`${s}/aux_info/ambig_info.tsv`]: "u a | 1 2",
        [`${s}/cmd_info.json`]: "{}",
      }),
    ],
    ["salmon's genes", (s) => ({ [`${s}/quant.genes.sf`]: SALMON, [`${s}/quant.sf`]: SALMON.replaceAll(" g", " t") })],
    [
      "kallisto",
      (s) => ({ [`${s}/abundance.tsv`]: KALLISTO, [`${s}/abundance.h5`]: "x", [`${s}/run_info.json`]: "{}" }),
    ],
    ["RSEM", (s) => ({ [`${s}.genes.results`]: RSEM, [`${s}.isoforms.results`]: ISOFORMS.replaceAll(" g1", " t1") })],
    ["HTSeq", (s) => ({ [`${s}.counts`]: HTSEQ })],
    [
      "STAR",
      (s) => ({ [`${s}_ReadsPerGene.out.tab`]: STAR, [`${s}_SJ.out.tab`]: "1 2 3", [`${s}_Log.final.out`]: "done" }),
    ],
  ])("a folder of samples from %s", async (tool, files) => {
    const texts = Object.entries(eachSample(files)).map(([name, table]) => [name, asText(table)]);
    const folder = writeFiles(Object.fromEntries(texts));
    for (const input of [folder, join(folder, "*")]) {
      const found = await read(input, tool === "STAR" ? { layer: "unstranded" } : {});
      expect(found).toMatchObject({ cells: ["a", "b"], genes: ["g1", "g2"], columns: { sample: ["a", "b"] } });
    }
  });
});

describe("numbers beside the counts", () => {
  const CELLS = {
    rows: [
      [1, 2],
      [3, 4],
    ],
    genes: ["ACTB", "CD3E"],
  };
  const GENES = {
    rows: [
      [1, 3],
      [2, 4],
    ],
    genes: ["g1", "g2"],
  };
  const filled = (headings, value) =>
    headings
      .split(" ")
      .map((_, i) => value + i)
      .join(" ");

  test.each([
    "x y",
    "X Y Z",
    "row col",
    "center_x center_y volume fov",
    "x_centroid y_centroid cell_area nucleus_area",
    "CenterX_global_px CenterY_global_px Area Width Height",
    "min_x max_x min_y max_y",
    "in_tissue array_row array_col pxl_row_in_fullres pxl_col_in_fullres",
    "imagerow imagecol",
    "xcoord ycoord",
  ])("%s describe cells, before or after the genes", async (headings) => {
    const [first, second] = [filled(headings, 50), filled(headings, 70)];
    const columns = Object.fromEntries(headings.split(" ").map((name, i) => [name, [50 + i, 70 + i]]));
    const wanted = { ...CELLS, cells: [A, C], columns };
    await expectRead(`barcode ${headings} ACTB CD3E | ${A} ${first} 1 2 | ${C} ${second} 3 4`, wanted);
    await expectRead(`barcode ACTB CD3E ${headings} | ${A} 1 2 ${first} | ${C} 3 4 ${second}`, wanted);
  });

  test("a label after the genes names no cells", async () =>
    expect(await readText("ACTB CD3E kind | 1 2 T | 3 4 B")).toMatchObject({
      ...CELLS,
      columns: { kind: ["T", "B"] },
    }));

  test("coordinates are no names, and tell that the rows are cells", async () => {
    await expectRead("x y ACTB CD3E | 5 6 1 2 | 7 8 3 4", { ...CELLS, cells: ["1", "2"], columns: { x: [5, 7] } });
    expect(await readText(`x y barcode ACTB CD3E | 5 6 ${A} 1 2 | 7 8 ${C} 3 4`)).toMatchObject({
      ...CELLS,
      cells: [A, C],
    });
    await expectRead("id center_x center_y p q | c 5 6 1 2 | d 7 8 3 4", { cells: ["c", "d"], genes: ["p", "q"] });
  });

  test.each(["y z", "y w", "row ACTB", "CPM B", "T F", "ACTB_x ACTB_y", "GC TES"])("%s are genes", (names) =>
    expectRead(`barcode ${names} | ${A} 1 2 | ${C} 3 4`, { ...CELLS, genes: names.split(" ") }),
  );

  test.each([
    "x y",
    "B F",
    "a_count b_count",
    "a_TPM b_TPM",
    "FDR_1 FDR_2",
    "pos neg",
    "area volume",
    "T_count N_count",
  ])("%s are samples", (names) => expectRead(`gene ${names} | g1 1 2 | g2 3 4`, { ...GENES, cells: names.split(" ") }));

  test.each([
    "gene_chr gene_start gene_end gene_length",
    "seqnames start stop width",
    "Gene~start~(bp) Gene~end~(bp) Transcript~length",
    "txStart txEnd exonic_length gc_content",
    "baseMean log2FoldChange lfcSE stat pvalue padj",
    "logFC logCPM F PValue FDR",
    "logFC logCPM LR PValue FDR",
    "logFC CI.L CI.R AveExpr t P.Value adj.P.Val B",
    "AvsB_log2FoldChange AvsB_pvalue AvsB_FDR",
  ])("%s describe genes, before or after the samples", async (headings) => {
    const [first, second] = [filled(headings, 50), filled(headings, 70)];
    const wanted = {
      ...GENES,
      cells: headings.includes("logCPM") ? ["B", "T"] : ["F", "T"],
      geneColumns: rowsOf(headings)[0],
    };
    const samples = wanted.cells.join(" ");
    await expectRead(`gene ${headings} ${samples} | g1 ${first} 1 2 | g2 ${second} 3 4`, wanted);
    await expectRead(`gene ${samples} ${headings} | g1 1 2 ${first} | g2 3 4 ${second}`, wanted);
  });

  test.each([
    "a_count a_FPKM b_count b_FPKM",
    "count.a FPKM.a count.b FPKM.b",
    "a_read_counts a_fpkm b_read_counts b_fpkm",
    "a~(Counts) a~(FPKM) b~(Counts) b~(FPKM)",
    "a a_FPKM b b_FPKM",
  ])("%s are two samples", async (headings) => {
    const table = `gene ${headings} length | g1 1 0.5 2 1.5 90 | g2 3 2.5 4 3.5 80`;
    await expectRead(table, { ...GENES, cells: ["a", "b"], geneColumns: ["length"] });
    await expectRead(
      table,
      {
        rows: [
          [0.5, 2.5],
          [1.5, 3.5],
        ],
        cells: ["a", "b"],
      },
      { layer: "FPKM" },
    );
  });

  test.each([
    "Cornea Retina Lens",
    "DMSO Len",
    "Len_NT Len_IFN",
    "Start Mid End",
    "MFC LFC",
    "RP RPR2 RPM",
    "WT KO WT_CPM KO_CPM",
    "Norm_count Tumor_count",
    "T N X Y",
    "X Y WT_count",
    "Cell_X Cell_Y Cell_Z",
  ])("%s hold counts, and so are samples", async (headings) => {
    const cells = headings.split(" ");
    const rows = cells.map((_, cell) => Array.from({ length: 30 }, (_, gene) => (gene * (7 + 6 * cell)) % 41));
    const lines = rows[0].map((_, gene) => `g${gene} ${rows.map((row) => row[gene]).join(" ")}`);
    await expectRead([`gene ${headings}`, ...lines].join(" | "), { cells, rows, geneColumns: [] });
  });

  test.each([
    ["len", 900, 18],
    ["TSS", 11869, 29554],
    ["LFC", 2, -1],
    ["RPM", 2.5, 0],
  ])("%s describes genes where its values could", (heading, first, second) =>
    expectRead(`gene a b ${heading} | g1 1 2 ${first} | g2 3 4 ${second}`, { ...GENES, geneColumns: [heading] }),
  );

  test("a plant's TSS is a gene, and samples do not turn a table by their names", async () => {
    await expectRead(`barcode ACT2 TSS | ${A} 1 2 | ${C} 3 4`, { ...CELLS, genes: ["ACT2", "TSS"] });
    for (const samples of ["Nucleus_count Cytoplasm_count", "Spatial1 Bulk1", "Area Volume"])
      expect(await readText(`id ${samples} | g1 1 2 | g2 3 4`)).toMatchObject(GENES);
  });

  test("samples without counts need a choice, and results alone are no matrix", async () => {
    await expectRefusal(readText("gene a_FPKM a_TPM b_FPKM b_TPM | g1 1 2 3 4"), '`layer` one of "FPKM", "TPM"');
    await expectRefusal(readText("gene baseMean log2FoldChange pvalue | g1 1 2 0.5"), "no rows of names and numbers");
  });

  test("CosMx's cells are told apart by their field of view, without its background", async () => {
    const columns = { fov: [1, 2, 2], cell_ID: [1, 1, 2] };
    const rows = [
      [1, 2],
      [3, 4],
      [5, 6],
    ];
    await expectRead(COSMX, { rows, cells: ["1_1", "1_2", "2_2"], columns });
    const pointed = await readText(COSMX.replace(/ (\d+)/g, " $1.0"));
    expect(pointed).toMatchObject({ rows, cells: ["1_1", "1_2", "2_2"] });
    const named = "fov cell_ID cell ACTB CD3E | 1 0 c_1_1_0 9 9 | 1 1 c_1_1_1 1 2";
    expect(await readText(named)).toMatchObject({ rows: [[1, 2]], cells: ["c_1_1_1"] });
    expect((await readText("cell_id fov ACTB CD3E | 0 1 1 2 | 1 1 3 4")).rows).toEqual(CELLS.rows);
  });

  test("cellbrook's own tables keep all their genes", async () => {
    for (const genes of [
      "x y ACTB",
      "fov cell_ID target",
      "gene x y",
      "Name EffectiveLength NumReads",
      "a_count a_TPM padj",
      "ACTB __no_feature cluster",
    ]) {
      const plain = writeFile("s.tsv", asText(`cell~by~gene ${genes} | c 1 0 3 | d 4 5 6`));
      const { output } = await convert(plain, { output: temporaryPath("t.csv"), threads: 1 });
      expect(await read(output)).toMatchObject({ genes: genes.split(" "), cells: ["c", "d"] });
    }
  });

  test("the gene areA is no area, and the samples UMI and noUMI are two", async () => {
    await expectRead(`barcode areA brlA | ${A} 1 2 | ${C} 3 4`, { genes: ["areA", "brlA"] });
    await expectRead("gene UMI noUMI | g1 1 2 | g2 3 4", { cells: ["UMI", "noUMI"] });
  });

  test("another's table that starts as ours do has its coordinates and labels set apart", async () => {
    const columns = { x: [1], y: [2], cluster: ["5"] };
    expect(await readText("cell x y ACTB CD3E cluster | c 1 2 3 4 5")).toMatchObject({ rows: [[3, 4]], columns });
  });

  test.each(["sample", "orig.ident", "Batch"])("a long table's cells of one name are told apart by %s", (heading) =>
    expectRead(`${heading} barcode gene count | s ${A} g1 1 | s ${C} g2 2 | t ${A} g1 4 | s ${A} g2 8`, {
      rows: [
        [1, 8],
        [0, 2],
        [4, 0],
      ],
      cells: [A, C, A],
      columns: { [heading]: ["s", "s", "t"] },
    }),
  );
});

test.each([
  ["a b", "gene"],
  ["a_count b_count", "gene"],
  ...["count", "a TPM", "a_count a_FPKM", "x y count", "cell count", "stop a padj", "Length", "fov cell_ID target"].map(
    (cells) => [cells, "gene by cell"],
  ),
])("the cells %s come back from a table with genes in rows", async (names, corner) => {
  const cells = names.split(" ");
  const input = writeFile(
    "in.tsv",
    asText(["cell g1 g2", ...cells.map((name, i) => `${name} ${i + 1} 7`)].join(" | ")),
  );
  for (const [name, separator] of Object.entries({ "out.csv": ",", "out.tsv": "\t" })) {
    const output = temporaryPath(name);
    await convert(input, { output, cellsOut: "columns", threads: 1 });
    expect(readFileSync(output, "utf8").split(separator)[0]).toBe(corner);
    expect(await read(output)).toMatchObject({ cells, rows: cells.map((_, i) => [i + 1, 7]) });
  }
});

test.each([
  [
    ["MSC.soft.tsv", "P1.GCT.tsv", "WT.PQ/matrix.tsv"],
    ["MSC.soft", "P1.GCT", "WT.PQ"],
  ],
  [
    ["a.gct", "b.soft"],
    ["a", "b"],
  ],
])("a word in a sample's name is no format's ending: %j", async (names, sample) => {
  const folder = writeFiles(Object.fromEntries(names.map((name) => [name, asText(`gene ${A} | g1 1 | g2 3`)])));
  expect(await read(names.map((name) => join(folder, name)))).toMatchObject({ columns: { sample } });
});

test.each([
  ["qc/reads.count", HTSEQ],
  ["de/top.genes.results.txt", "gene logFC | g1 1.5"],
])("%s does not take the place of a folder's tables", async (name, table) => {
  const counts = asText(`gene ${A} | g1 1 | g2 3`);
  const folder = writeFiles({ "a.tsv": counts, "b.tsv": counts, [name]: asText(table) });
  expect(await read(folder)).toMatchObject({ columns: { sample: ["a", "b"] } });
});

test("samples from salmon are added to a store under their own names", async () => {
  const folder = writeFiles({ "a/quant.sf": asText(SALMON), "b/quant.sf": asText(SALMON.replace("2.000", "9.5")) });
  const output = temporaryPath("out.zarr");
  await convert(join(folder, "a"), { output, threads: 1 });
  await append(output, join(folder, "b"), { threads: 1 });
  expect((await everythingIn(output)).names).toEqual(["a", "b"]);
});

describe("long tables", () => {
  const MATRIX = {
    rows: [
      [3, 5],
      [4, 0],
    ],
    genes: ["g1", "g2"],
  };
  const long = (headings, row) => [headings, row("g1", "a", 3), row("g1", "b", 4), row("g2", "a", 5)].join(" | ");

  test.each([
    ["gene cell reads umis", (g, c, n) => `${g} ${c} 90 ${n}`],
    ["gene cell read_count UMI_count", (g, c, n) => `${g} ${c} 90 ${n}`],
    ["gene cell nReads nUMI", (g, c, n) => `${g} ${c} 90 ${n}`],
    ["gene cell nUMI expression", (g, c, n) => `${g} ${c} 90 ${n}`],
    ["gene cell TPM reads", (g, c, n) => `${g} ${c} 90 ${n}`],
    ["gene cell raw_umis corrected_umis", (g, c, n) => `${g} ${c} 90 ${n}`],
    ["gene cell x", (g, c, n) => `${g} ${c} ${n}`],
    ["gene cell x y count", (g, c, n) => `${g} ${c} 90 91 ${n}`],
    ["gene sample TPM count", (g, c, n) => `${g} ${c} 90 ${n}`],
    ["gene well reads umis", (g, c, n) => `${g} ${c} 90 ${n}`],
    ["geneID x y MIDCounts ExonCount CellID", (g, c, n) => `${g} 90 91 ${n} 1 ${c}`],
    ["geneID x y UMICount label", (g, c, n) => `${g} 90 91 ${n} ${c} | ${g} 1 1 9 0`],
    [
      "Cell_Index Bioproduct RSEC_Reads Raw_Molecules RSEC_Adjusted_Molecules DBEC_Reads DBEC_Adjusted_Molecules",
      (g, c, n) => `${c} ${g} 90 20 19 80 ${n}`,
    ],
  ])("%s", (headings, row) => expectRead(long(headings, row), { ...MATRIX, cells: ["a", "b"] }));

  test("without cells, each position is one", async () => {
    const wanted = { ...MATRIX, cells: ["70_19", "71_19"], columns: { x: [70, 71], y: [19, 19] } };
    await expectRead(GEM, wanted);
    await expectRead(GEM.replace("geneID x y MIDCount ExonCount", "gene x y count score"), wanted);
    await expectRead(
      GEM,
      {
        rows: [
          [1, 2],
          [1, 0],
        ],
      },
      { layer: "ExonCount" },
    );
    expect((await readText(GEM)).notices).toMatch(/counts are in "MIDCount"; `layer` can choose "ExonCount"/);
    await expectRefusal(readText(GEM, { layer: "x" }), 'no measure "x"');
  });

  test("a position is a number, and a row of totals is none", async () => {
    expect(await readText(`${GEM} | Total 211 57 12 4`)).toMatchObject(MATRIX);
    await expectRefusal(readText(`${GEM} | g2 NA 19 1 1`), 'line 5 has "NA" in column 2');
  });

  test("cells that are numbered under an unknown heading are not taken for a measure", () =>
    expectRefusal(readText("gene well count | g1 1 3 | g1 2 4"), 'head their column "cell"'));

  test("symbols beside the ids", () =>
    expectRead(
      long("geneID geneName x y MIDCount", (g, c, n) => `${g} S${g} ${c === "a" ? 1 : 2} 7 ${n}`),
      { ...MATRIX, symbols: ["Sg1", "Sg2"] },
    ));

  test("numbers with equal claims need a choice, but cells may have a label that is headed gene", async () => {
    const table = long("gene cell spliced unspliced", (g, c, n) => `${g} ${c} 90 ${n}`);
    await expectRefusal(readText(table), '`layer` one of "spliced", "unspliced"');
    await expectRead(table, MATRIX, { layer: "unspliced" });
    await expectRead(`barcode gene nUMI ACTB CD3E | ${A} TP53 9 1 2 | ${C} MYC 9 3 4`, { genes: ["ACTB", "CD3E"] });
  });
});

test.each(["NA", "NaN", "nan", "null", "NULL", "#N/A", "n/a", "∅"])(
  "the gap %s is an error that does not advise 0",
  async (gap) => {
    const tables = [
      [`gene a b | g1 1 2 | g2 3 ${gap}`, "line 3", "column 3"],
      [`gene a b | g1 ${gap} 2 | g2 ${gap} 4`, "line 2", "column 2"],
      [`barcode ACTB CD3E | ${A} 1 2 | ${C} ${gap} 4`, "line 3", "column 2"],
      [`gene cell count | g1 a 1 | g1 b ${gap}`, "line 3", "column 3"],
      [`gene a_count a_TPM b_count b_TPM | g1 1 2 ${gap} 4`, "line 2", "column 4"],
      ...(gap === "∅" ? [] : [[`g1 1 ${gap} | g2 3 4`, "line 1", "column 3"]]),
    ];
    for (const [table, ...place] of tables) {
      const { message } = await expectRefusal(readText(table), ...place, "a value is missing", "leave out", "merge");
      expect(message.replace(/^\S+/, "")).not.toMatch(/\b0\b/);
    }
  },
);

test.each([
  [`chr1 10 180 ${A} 1 | chr1 37 219 ${C} 2`, /fragments.*filtered_peak_bc_matrix\.h5/],
  [`chr1 10 180 ${A} 1 + | chr1 37 219 ${C} 2 -`, /fragments/],
  [`chr start end cell | 1 10 180 ${A} | 1 37 219 ${C}`, /fragments/],
  [
    "transcript_id cell_id feature_name x_location y_location qv | 1 a-1 ACTB 1.5 2.5 40",
    /Xenium.*cell_feature_matrix\.h5/,
  ],
  ["fov cell_ID x_global_px y_global_px z target CellComp | 1 0 1.5 2.5 3 ACTB Nuclear", /CosMx.*exprMat_file\.csv/],
  [
    "∅ barcode_id global_x global_y global_z x y fov gene transcript_id | 4 1 1.5 2.5 0 3 4 0 ACTB t1",
    /MERSCOPE.*cell_by_gene/,
  ],
  ["x y z gene molecule_id cell confidence | 1 2 3 ACTB 1 c 0.5 | 2 3 3 ACTB 2 c 0.5", /molecules/],
  ["gene x y | ACTB 1 2 | ACTB 3 4 | CD3E 5 6", /molecules/],
  [`cell gene umi reads | ${A} ACTB ACGTACGTAC 3 | ${A} ACTB TTGTACGTAC 2`, /molecules/],
])("%s is no count matrix", async (table, message) => {
  await expectRefusal(readText(table), "no count matrix", message);
  if (!table.startsWith("chr1")) await expectRefusal(read(writeFile("t.feather", asArrow(table))), message);
});

test("info says how a table was read", async () => {
  const readingOf = async (table) => (await info(writeFile("s.tsv", asText(table)))).reading;
  expect(await readingOf("gene a b c length | g1 1 2 3 90")).toEqual({
    layout: "a wide table, with genes in rows",
    counts: 'columns 2 to 4 ("a" to "c")',
    leftOut: [],
  });
  expect((await readingOf(COSMX)).leftOut).toEqual(["cell_ID 0"]);
  expect((await readingOf(HTSEQ)).leftOut).toEqual(["__no_feature"]);
  expect(await readingOf(GEM)).toMatchObject({ counts: '"MIDCount"', leftOut: ["ExonCount"] });
  const path = writeFile("quant.sf", asText(SALMON));
  expect(cellbrook(["info", path]).stdout).toMatch(/Layout +salmon.*\n +Counts +"NumReads"\n +Left out +"TPM"/);
  expect(JSON.parse(cellbrook(["info", path, "--json"]).stdout).reading.leftOut).toEqual(["TPM"]);
});

test("any mixture of headings and values gives a matrix or one of our errors", () => {
  const tables = [SALMON, KALLISTO, RSEM, ISOFORMS, STAR, HTSEQ, GEM, COSMX, `chr1 10 180 ${A} 1`];
  const others = "∅ cell gene sample count a_count a_TPM a label umi target padj B NA 0 -1 1,5 obs.x gene_name Total";
  const word = fc.constantFrom(...new Set(rowsOf([...tables, others].join(" | ")).flat()));
  const edit = fc.record({ kind: fc.nat(3), row: fc.nat(3), field: fc.nat(8), word });
  const options = fc.record({ layer: word, cellsIn: fc.constantFrom("rows", "columns") }, { requiredKeys: [] });
  const edited = (rows, { kind, row, field, word }) =>
    rows.map((fields, at) => {
      if (kind === 0) return fields.toSpliced(field, 1);
      if (kind === 1) return fields.toSpliced(field, 0, at === 0 ? word : String(at));
      return at === (kind === 2 ? 0 : row) ? fields.toSpliced(field, 1, word) : fields;
    });
  return fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...tables),
      fc.array(edit, { maxLength: 6 }),
      fc.option(options, { nil: {}, freq: 2 }),
      async (table, edits, given) => {
        const text = edits.reduce(edited, rowsOf(table)).map((row) => `${row.join("\t")}\n`);
        const found = await read(writeFile("s.tsv", text.join("")), given).catch((error) => {
          if (!(error instanceof CellbrookError)) throw error;
          expect(error.message).not.toContain("undefined");
        });
        if (found) expect([...found.cells, ...found.genes].filter((name) => typeof name !== "string")).toEqual([]);
      },
    ),
    { numRuns: Number(process.env.CELLBROOK_FUZZ_RUNS ?? 200) },
  );
});
