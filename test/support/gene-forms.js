// One small matrix in every format that can hold its genes.
import { tableFromArrays, tableToIPC } from "apache-arrow";
import { writeFile } from "./files.js";
import { textOf } from "./genomic.js";
import { range, writeMatrixMarket, writeTenx } from "./matrices.js";
import { dense, transposed, writeH5ad, writeHdf5 } from "./trees.js";

const BARCODES = ["AAACCCAAGAAACACT-1", "AAACCCAAGAAACCAT-1", "AAACCCAAGAAACCCA-1"];

/** Every count is another, and above 0. */
export function matrixOf(geneIds, geneSymbols = geneIds) {
  const counts = BARCODES.map((_, cell) => range(geneIds.length).map((gene) => 1 + gene + 50 * cell));
  return { counts, barcodes: BARCODES, geneIds, geneSymbols };
}

const feather = (columns) => writeFile("t.feather", tableToIPC(tableFromArrays(columns), "file"));
const columnsOf = (names, columns) => Object.fromEntries(names.map((name, i) => [name, Int32Array.from(columns[i])]));

/** Each writes the genes' ids, and most nothing else of them. */
export const FORMS = {
  "genes in rows": ({ counts, barcodes, geneIds }) =>
    writeFile("t.tsv", textOf([["", ...barcodes], ...transposed(counts).map((row, i) => [geneIds[i], ...row])])),
  "cells in rows": ({ counts, barcodes, geneIds }) =>
    writeFile("t.tsv", textOf([["", ...geneIds], ...counts.map((row, i) => [barcodes[i], ...row])])),
  "a long table": ({ counts, barcodes, geneIds }) =>
    writeFile(
      "t.tsv",
      textOf([
        ["gene", "cell", "count"],
        ...counts.flatMap((row, i) => row.map((n, j) => [geneIds[j], barcodes[i], n])),
      ]),
    ),
  "Feather with genes in rows": ({ counts, barcodes, geneIds }) =>
    feather({ gene: geneIds, ...columnsOf(barcodes, counts) }),
  "Feather with cells in rows": ({ counts, barcodes, geneIds }) =>
    feather({ barcode: barcodes, ...columnsOf(geneIds, transposed(counts)) }),
  "Matrix Market": (matrix) => writeMatrixMarket(matrix),
  "10x HDF5": (matrix) => writeTenx(matrix, { chunk: 3 }),
  h5ad: (matrix) => writeH5ad(matrix, { X: dense(matrix.counts) }),
  loom: ({ counts, barcodes, geneIds }) =>
    writeHdf5({ matrix: dense(transposed(counts)), row_attrs: { Gene: geneIds }, col_attrs: { CellID: barcodes } }),
};
