// Names and texts that must come back as they went in.
import { expect, test } from "vitest";
import { convert, info, open, quantileTable } from "../../src/index.ts";
import { candidatesByKind } from "../../src/store/formats/candidates.ts";
import { first, inThread } from "../support/atlas.js";
import { temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { matrixMarketFiles, range } from "../support/matrices.js";
import { readAll } from "../support/reading.js";

const converted = (input, name, options) => convert(input, { ...inThread, output: temporaryPath(name), ...options });

test("a table of counts is no list of names, whatever else its name says", () => {
  const names = ["gene_count_matrix.csv", "s3_gene_counts.csv", "cells_expression.tsv"];
  const folder = writeFiles(Object.fromEntries([...names, "barcodes.tsv", "genes_s1.tsv"].map((name) => [name, ""])));
  expect(candidatesByKind(folder).tables).toEqual(names.toSorted());
});

test("a summary by barcode does not take the place of the barcodes", async () => {
  const summary = first.barcodes.toReversed().map((barcode) => `${barcode}\t9\n`);
  const folder = writeFiles({ ...matrixMarketFiles(first), "barcode_counts.tsv": summary.join("") });
  expect((await readAll(folder, { columns: ["barcode"] })).columns.barcode).toEqual(first.barcodes);
});

test.each(["zarr", "h5ad"])("in %s, no gene column takes the place of the ids or symbols", async (format) => {
  const lines = [
    "gene_id\tgene_name\tensembl_id\tgene_symbols",
    ...first.geneIds.map((id, gene) => `${id}\tS${gene}\tother${gene}\t${gene}`),
  ];
  const folder = writeFiles({ ...matrixMarketFiles(first), "features.tsv": `${lines.join("\n")}\n` });
  const { output, notices } = await converted(folder, `out.${format}`);
  expect((await open(output)).genes).toMatchObject({
    ids: first.geneIds,
    symbols: range(80).map((gene) => `S${gene}`),
  });
  expect((await info(output)).geneColumns.map(({ name }) => name)).toEqual(["ensembl_id", "gene_symbols_original"]);
  expect(notices.join()).toMatch('"gene_symbols" is kept as "gene_symbols_original"');
});

test("a printed table that is divided by spaces quotes the names that hold one", async () => {
  const table = writeFile("counts.txt", '"gene name" "sample 1" "sample 2"\n"a b" 1 3\n"c" 3 1\n');
  const printed = [];
  for await (const bytes of quantileTable(table, inThread)) printed.push(bytes);
  expect(Buffer.concat(printed).toString()).toBe('"gene name" "sample 1" "sample 2"\n"a b" 1 3\nc 3 1\n');
});
