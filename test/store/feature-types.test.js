import { tableFromArrays, tableToIPC } from "apache-arrow";
import { describe, expect, test } from "vitest";
import { cellQc } from "../../src/index.ts";
import { everythingIn } from "../support/contents.js";
import { writeFile } from "../support/files.js";
import { fitAndApply } from "../support/reading.js";
import { dense, transposed, writeH5ad, writeHdf5 } from "../support/trees.js";

const geneIds = ["CD4", "ACTB", "CD4"];
const barcodes = ["AAACCTGA-1", "AAACCTGC-1"];
const counts = [
  [1, 2, 300],
  [4, 5, 600],
];
const text = (columns) =>
  writeFile(
    "table.csv",
    [Object.keys(columns), ...transposed(Object.values(columns))].map((row) => `${row}\n`).join(""),
  );
const arrow = (columns) => writeFile("table.feather", tableToIPC(tableFromArrays(columns), "file"));
const wide = (name, types) => ({ gene: geneIds, [name]: types, [barcodes[0]]: counts[0], [barcodes[1]]: counts[1] });
const long = (name, types) => ({
  gene: [...geneIds, ...geneIds],
  cell: barcodes.flatMap((barcode) => geneIds.map(() => barcode)),
  [name]: [...types, types[0].toUpperCase(), ...types.slice(1)],
  count: counts.flat(),
});

const WRITERS = {
  h5ad: (name, types) =>
    writeH5ad(
      { barcodes, geneIds },
      { X: dense(counts), var: { attributes: { "column-order": [name] }, _index: geneIds, [name]: types } },
    ),
  loom: (name, types) =>
    writeHdf5({
      matrix: dense(transposed(counts)),
      row_attrs: { Gene: geneIds, [name]: types },
      col_attrs: { CellID: barcodes },
    }),
  "a bare matrix": (name, types) => writeHdf5({ counts: dense(counts), genes: geneIds, barcodes, [name]: types }),
  "a wide table": (...column) => text(wide(...column)),
  "a long table": (...column) => text(long(...column)),
  "a wide Arrow table": (...column) => arrow(wide(...column)),
  "a long Arrow table": (...column) => arrow(long(...column)),
};

const totalsOf = async (input, options) => (await fitAndApply(input, [cellQc(options)])).columns.total_counts;

describe.each(Object.entries(WRITERS))("in %s", (_, write) => {
  test.each([
    ["feature_types", "GEX", "ADT"],
    ["feature_type", "gene expression", "Antibody Capture"],
    ["modality", "rna", "prot"],
  ])("%s with %s and %s tells genes from antibodies", async (name, genes, antibodies) => {
    const path = await write(name, [genes, genes, antibodies]);
    expect(await everythingIn(path)).toMatchObject({
      rows: counts,
      genes: { symbols: geneIds, featureTypes: ["Gene Expression", "Gene Expression", antibodies] },
    });
  });

  test("biotypes are all genes", async () => {
    const path = await write("feature_type", ["protein_coding", "snRNA", "lncRNA"]);
    expect(await totalsOf(path)).toEqual([303, 609]);
    expect(new Set((await everythingIn(path)).genes.featureTypes)).toEqual(new Set(["Gene Expression"]));
  });
});

test("the words for one type are one in merges and options", async () => {
  const [ours, theirs] = [
    ["Gene Expression", "Antibody Capture"],
    ["RNA", "ADT"],
  ].map(([genes, antibodies]) => ({
    counts,
    geneIds,
    featureTypes: [genes, genes, antibodies],
  }));
  expect((await everythingIn([ours, theirs])).rows).toEqual([...counts, ...counts]);
  expect(await totalsOf(theirs)).toEqual([3, 9]);
  expect(await totalsOf(theirs, { featureTypes: ["Antibody Capture"] })).toEqual([300, 600]);
  expect(await totalsOf(theirs, { featureTypes: ["RNA", "ADT"] })).toEqual([303, 609]);
});
