// Totals, unassigned reads and control probes among the genes.
import { describe, expect, test } from "vitest";
import { add, atlasOf, first, projected, second } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { convertTo } from "../support/converting.js";
import { writeFile } from "../support/files.js";
import { FORMS, matrixOf } from "../support/gene-forms.js";
import { pickGenes, writeMatrixMarket } from "../support/matrices.js";
import { readAll, readArray } from "../support/reading.js";
import { dense, writeH5ad } from "../support/trees.js";

const GENE = "Gene Expression";
const withLast = (matrix, name, count) => ({
  ...matrix,
  counts: matrix.counts.map((row, cell) => [...row, count + (cell % 7)]),
  geneIds: [...matrix.geneIds, name],
  geneSymbols: [...matrix.geneSymbols, name],
});

test.each(Object.keys(FORMS))("summaries are left out of %s, and controls get their type", async (form) => {
  const matrix = matrixOf(["N_unmapped", "ACTB", "Blank-3", "__no_feature", "CD3E", "unmapped"]);
  const { source, rows } = await readAll(await FORMS[form](matrix));
  expect(rows).toEqual(pickGenes(matrix, [1, 2, 4]).counts);
  expect(source.genes).toMatchObject({
    ids: ["ACTB", "Blank-3", "CD3E"],
    featureTypes: [GENE, "Blank Codeword", GENE],
  });
  expect(source.notices.join()).toMatch(
    /left out 3 \w+ of totals .*"N_unmapped", "__no_feature", "unmapped".*1 control/,
  );
});

describe("summaries", () => {
  test("are known in each tool's spelling, and in R's and Seurat's", async () => {
    const summaries =
      `__too_low_aQual X__ambiguous --no-feature not_aligned N-noFeature N_multimapping no_match bad-struct
      total_reads miRNAtotal Total SUM`.split(/\s+/);
    const genes = ["SUMO1", "TotalSeqA", "unmapped1", "N4BP1", "NAMPT", "no", "_x"];
    expect((await everythingIn(writeMatrixMarket(matrixOf([...summaries, ...genes])))).genes.ids).toEqual(genes);
    const fly = matrixOf(["FBgn0000001", "FBgn0000002"], ["sum", "total"]);
    expect((await everythingIn(writeMatrixMarket(fly))).rows).toEqual(fly.counts);
  });

  test.each(["Total,,\n", 'Total,"1,234",x\n', "__no_feature,9\n"])("need not hold numbers: %j", async (row) => {
    const genes = Array.from({ length: 30 }, (_, gene) => `g${gene},1,2\n`).join("");
    const { rows } = await readAll(writeFile("t.csv", `gene,a,b\n${genes}${row}last,3,4\n`));
    expect(rows.map((own) => own.slice(29))).toEqual([
      [1, 3],
      [2, 4],
    ]);
  });

  test("leave layers, raw and gene matrices too", async () => {
    const matrix = matrixOf(["N_unmapped", "ACTB", "CD3E"]);
    const X = dense(matrix.counts);
    const raw = { X, var: { _index: ["ACTB", "__ambiguous", "CD3E"] } };
    const varm = { PCs: dense([[1], [2], [3]]) };
    const { output } = await convertTo("o.zarr", await writeH5ad(matrix, { X, layers: { again: X }, raw, varm }));
    expect((await readAll(output, { layer: "again" })).rows).toEqual(pickGenes(matrix, [1, 2]).counts);
    expect((await readAll(output, { layer: "raw" })).rows).toEqual(pickGenes(matrix, [0, 2]).counts);
    expect(await readArray(output, "varm/PCs")).toEqual([[2], [3]]);
  });

  test("are left out of a table that starts as ours do", async () => {
    const { source } = await readAll(writeFile("t.csv", "cell,ACTB,__no_feature\na,1,2\n"));
    expect(source.genes.ids).toEqual(["ACTB"]);
  });
});

describe("controls", () => {
  test("are known in each tool's spelling", async () => {
    const kinds = {
      "Blank Codeword": ["Blank-0", "Blank.12", "BLANK_0006"],
      "Negative Control Probe": ["NegPrb3", "Negative10", "NegControlProbe_00042", "antisense_PROKR2"],
      "Negative Control Codeword": ["NegControlCodeword-0500", "SystemControl1", "FalseCode7"],
      "Unassigned Codeword": ["UnassignedCodeword_0013"],
      "Deprecated Codeword": ["DeprecatedCodeword_0007"],
      "Genomic Control": ["Intergenic_Region_10000"],
      [GENE]: ["blanks", "BLNK", "NEGR1", "Negative"],
    };
    const { genes } = await everythingIn(writeMatrixMarket(matrixOf(Object.values(kinds).flat())));
    expect(genes.featureTypes).toEqual(Object.entries(kinds).flatMap(([type, names]) => names.map(() => type)));
  });

  test("keep a type that the file gives, and antisense alone is a gene", async () => {
    const typed = { ...matrixOf(["ACTB", "Negative1"]), featureTypes: [GENE, "CRISPR Guide Capture"] };
    expect((await everythingIn(writeMatrixMarket(typed))).genes.featureTypes).toEqual(typed.featureTypes);
    const { genes } = await everythingIn(writeMatrixMarket(matrixOf(["ACTB", "antisense_ACTB"])));
    expect(genes.featureTypes).toEqual([GENE, GENE]);
  });

  test("are out of QC and models", async () => {
    const plain = await everythingIn(await atlasOf("zarr"));
    const found = await everythingIn(await atlasOf("zarr", writeMatrixMarket(withLast(first, "Blank-1", 900))));
    expect(found.genes.ids.at(-1)).toBe("Blank-1");
    expect([found.columns.total_counts, found.scores]).toEqual([plain.columns.total_counts, plain.scores]);
  });

  test("merge with a store that holds them as genes", async () => {
    const matrix = matrixOf(["ACTB", "Blank-1"]);
    const { output } = await convertTo("o.zarr", matrix);
    expect((await readAll([output, writeMatrixMarket(matrix)])).rows).toEqual([...matrix.counts, ...matrix.counts]);
  });
});

test.each(["zarr", "arrow", "h5ad", "feather", "mtx"])("our own %s is taken as it is", async (ending) => {
  const matrix = matrixOf(["__no_feature", "Total", "Blank-1", "ACTB"]);
  const { rows, genes } = await everythingIn((await convertTo(`o.${ending}`, matrix)).output);
  expect([rows, genes]).toEqual([matrix.counts, (await everythingIn(matrix)).genes]);
});

test.each(["unmapped", "Blank-1"])("a store with the gene %s projects and grows as it was stored", async (name) => {
  const [store, query] = [await atlasOf("zarr", withLast(first, name, 900)), withLast(second, name, 900)];
  const [wanted, path] = [await projected(query, store), writeMatrixMarket(query)];
  const found = await projected(path, store);
  expect([found.scores, found.columns.total_counts]).toEqual([wanted.scores, wanted.columns.total_counts]);
  const { genes } = await everythingIn(store);
  await add(store, path);
  const grown = await everythingIn(store);
  expect([grown.genes, grown.rows.at(-1)]).toEqual([genes, wanted.rows.at(-1)]);
});
