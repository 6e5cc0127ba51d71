// Downloads as they come: a file for each sample, with other forms of it and side tables beside it.
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { annotate, convert, open } from "../../src/index.ts";
import { temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { collect, expectRefusal } from "../support/reading.js";

async function read(inputs, options) {
  const source = await open(inputs, options);
  const { rows, columns } = await collect(source, { columns: source.columns }).finally(() => source.close());
  return { rows, columns, symbols: source.chain.dataset.genes.symbols, notices: source.notices.join("\n") };
}

const sample = (a, b) => `ACTB\t${a}\nGAPDH\t${b}\n`;
const [P1, P2] = [sample(1, 2), sample(3, 4)];
const ROWS = [
  [1, 2],
  [3, 4],
];

describe.each(["", "*"])("a folder of samples, given as folder/%s", (star) => {
  test.each([
    ["_counts", "_tpm"],
    ["", ".FPKM"],
    ["_raw_counts", "_normalized_counts"],
    ["_raw", "_log2CPM"],
    ["_read_counts", "_TPM"],
  ])("has P1%s read, and not P1%s", async (counts, other) => {
    const folder = writeFiles({
      [`P1${counts}.txt`]: P1,
      [`P1${other}.txt`]: sample(10, 20),
      [`P2${counts}.txt`]: P2,
      [`P2${other}.txt.gz`]: gzipSync(sample(30, 40)),
    });
    const { rows, notices } = await read(join(folder, star));
    expect(rows).toEqual(ROWS);
    expect(notices).toContain(`passed over "P1${other}.txt"`);
  });

  test.each([
    ["P1_tpm.txt", "P2_tpm.txt"],
    ["P1_counts.txt", "P2_tpm.txt"],
    ["P1.txt", "P1_norm.txt"],
    ["P1_CPM_counts.txt", "P1_counts.txt"],
  ])("keeps both %s and %s", async (first, second) => {
    const { rows } = await read(join(writeFiles({ [first]: P1, [second]: P2 }), star));
    expect(rows.toSorted()).toEqual(ROWS);
  });

  test.each([
    ["P1.txt.summary.gz", "Status\tP1.bam\nAssigned\t3\nUnassigned_NoFeatures\t9\n"],
    ["P1_Log.final.out.gz", "Number of input reads |\t100\n"],
    ["P1_scalefactors_json.json.gz", '{"tissue_hires_scalef": 0.1}'],
    ["P1.bw", "\0\0\0"],
    ["P1_tissue_positions_list.csv.gz", "AAACAAGTATCTCCCA-1,1,50,102,7237,8230\n"],
    ["P1_fov_positions_file.csv.gz", "fov,x_global_px,y_global_px\n1,100.5,20.1\n"],
    ["P1_umap.csv.gz", ",UMAP_1,UMAP_2\nAAACAAGTATCTCCCA-1,1.5,-2\n"],
  ])("passes over %s", async (name, text) => {
    const folder = writeFiles({ "P1.txt": P1, "P2.txt": P2, [name]: name.endsWith(".gz") ? gzipSync(text) : text });
    expect((await read(join(folder, star))).rows).toEqual(ROWS);
  });
});

describe("a folder from GEO", () => {
  test.each([".tab", ".tabular", ".dge", "_genes.txt", "_gene_tpm.tsv", "_cells.txt"])(
    "has its sample GSM2_b%s read, alone or beside others",
    async (ending) => {
      for (const first of ["GSM1_a.txt", `GSM1_a${ending}`])
        expect((await read(writeFiles({ [first]: P1, [`GSM2_b${ending}.gz`]: gzipSync(P2) }))).rows).toEqual(ROWS);
    },
  );

  test("has a list beside a sample's counts left out", async () => {
    const folder = writeFiles({ "GSM1_a.txt": P1, "GSM1_a_genes.txt": sample(900, 800), "GSM2_b.txt": P2 });
    expect((await read(folder)).rows).toEqual(ROWS);
  });

  test("gets a warning of a sample of which no file is read", async () => {
    const { rows, notices } = await read(
      writeFiles({ "GSM1_a.txt": P1, "GSM1_a.bed": "", "GSM2_b.txt": P2, "GSM3_c.dat": sample(5, 6) }),
    );
    expect(rows).toEqual(ROWS);
    expect(notices).toMatch(/Warning: in .*, "GSM3_c.dat" are not read/);
  });
});

describe("annotations", () => {
  const design = () => writeFile("design.csv", "sample,genotype\nP3,het\nP2,ko\nP1,wt\n");

  test("with a row for each sample serve a file for each sample", async () => {
    const { columns } = await read(writeFiles({ "P1.txt": P1, "P2.txt": P2 }), { annotations: design() });
    expect(columns).toMatchObject({ sample: ["P1", "P2"], genotype: ["wt", "ko"] });
  });

  test("with a row for each sample serve all cells of an input", async () => {
    const cells = "gene,a,b\nACTB,1,3\nGAPDH,2,4\n";
    const { columns } = await read(writeFiles({ "P1.csv": cells, "P2.csv": cells }), { annotations: design() });
    expect(columns.genotype).toEqual(["wt", "wt", "ko", "ko"]);
  });

  test("go by the columns of a bulk table that is named after one of them", async () => {
    const { columns } = await read(writeFile("P1.csv", "gene,P1,P2\nACTB,1,3\nGAPDH,2,4\n"), { annotations: design() });
    expect(columns.genotype).toEqual(["wt", "ko"]);
  });

  const COSMX = "fov,cell_ID,ACTB,GAPDH\n1,0,9,9\n1,1,1,2\n1,2,3,4\n2,1,5,6\n";

  test.each([
    "fov,cell_ID,Area\n2,1,30\n1,2,20\n1,1,10\n",
    "cell_ID,fov,Area\n1,2,30\n2,1,20\n1,1,10\n",
    "cell,fov,cell_ID,Area\nc_1_2_1,2,1,30\nc_1_1_2,1,2,20\nc_1_1_1,1,1,10\n",
  ])("of CosMx go by cell and field of view: %j", async (text) => {
    const annotations = writeFile("metadata_file.csv", text);
    const { columns } = await read(writeFile("exprMat_file.csv", COSMX), { annotations });
    expect(columns).toMatchObject({ barcode: ["1_1", "2_1", "1_2"], Area: [10, 20, 30] });
  });

  test("of CosMx can be added to a store", async () => {
    const output = temporaryPath("slide.zarr");
    await convert(writeFile("exprMat_file.csv", COSMX), { output, threads: 1 });
    const annotations = writeFile("metadata_file.csv", "fov,cell_ID,Area\n2,1,30\n1,2,20\n1,1,10\n");
    await annotate(output, { annotations, threads: 1 });
    expect((await read(output)).columns.Area).toEqual([10, 20, 30]);
  });

  test("of one CosMx slide are not given to two", async () => {
    const folder = writeFiles({ "A_exprMat_file.csv": COSMX, "B_exprMat_file.csv": COSMX });
    const annotations = writeFile("metadata_file.csv", "fov,cell_ID,Area\n2,1,30\n1,2,20\n1,1,10\n");
    await expectRefusal(read(folder, { annotations }), /is in the samples "A" and "B"/);
  });
});

test.each([
  ["symbols", ["DDX11L1", "MT-CO1"], ["DDX11L1", "MT-CO1"]],
  ["sentences", ["a helicase", "an oxidase"], ["ENSG00000223972.5", "ENSG00000198804.2"]],
  ["nothing", ["na", "na"], ["ENSG00000223972.5", "ENSG00000198804.2"]],
])("the genes of a GCT file whose descriptions are %s", async (_, [first, second], symbols) => {
  const rows = `ENSG00000223972.5\t${first}\t1\t3\nENSG00000198804.2\t${second}\t2\t4\n`;
  const path = writeFile("gene_reads.gct", `#1.2\n2\t2\nName\tDescription\ta\tb\n${rows}`);
  expect(await read(path)).toMatchObject({ rows: ROWS, symbols });
});
