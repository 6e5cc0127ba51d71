import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { editFile, temporaryFolder, writeFile } from "../support/files.js";
import { simulate, writeTenx } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";
import { dense, mutants, unlessRefused, writeH5ad } from "../support/trees.js";

const matrix = simulate({ cells: 60, genes: 50 });

test.each([7, 1000])("a 10x file with chunks of %i entries is read whole", async (chunk) => {
  const { rows, columns, source } = await readAll(await writeTenx(matrix, { chunk }), { columns: ["barcode"] });
  expect(rows).toEqual(matrix.counts);
  expect(columns.barcode).toEqual(matrix.barcodes);
  expect(source.genes).toMatchObject({ ids: matrix.geneIds, symbols: matrix.geneSymbols });
});

test.each([
  [
    "an index past the genes",
    ({ genes, offsets }) => genes.splice(offsets[2], 1, 50),
    /cell "CELL2-1" \(number 3\) has gene index 50/,
  ],
  ["a negative index", ({ genes }) => genes.splice(0, 1, -1), /cell "CELL0-1".*negative/],
  ["an index that 32 bits would wrap", ({ genes }) => genes.splice(0, 1, 2 ** 32 + 1), /oversized/],
  ["offsets that decrease", ({ offsets }) => offsets.splice(5, 1, 1), /indptr goes from \d+ to 1 at position 5/],
  ["offsets past the end", ({ offsets }) => offsets.splice(-1, 1, 2 ** 33), /indptr holds 8589934592 at position 60/],
  ["offsets that end early", ({ offsets }) => offsets.splice(-1, 1, offsets.at(-1) - 1), /indptr ends at/],
  ["too few offsets", ({ offsets }) => offsets.pop(), /indptr has 60 entries where 61/],
])("refuses %s", async (_, edit, message) =>
  expectRefusal(readAll(await writeTenx(matrix, { edit })), "sample.h5", message),
);

test("a cut-off file is refused", async () => {
  const path = await writeTenx(matrix);
  editFile(path, (bytes) => bytes.subarray(0, bytes.length / 2));
  await expectRefusal(readAll(path), path, /cut off/);
});

test("a damaged chunk is refused, not read as zeros", async () => {
  const path = await writeTenx(matrix);
  editFile(path, (bytes) => {
    bytes[bytes.indexOf(Buffer.of(0x78, 0x5e)) + 20] ^= 0x55;
  });
  await expectRefusal(readAll(path), path, /chunk 0 of matrix\/data/);
});

test.each([
  ["chunk index", "TREE\x01", 24 + 16 * 40, 250],
  ["heap of strings", "GCOL", 600, 60],
])("a damaged %s gives the right counts or is refused", async (_, signature, length, count) => {
  const path = await writeH5ad(matrix, { X: dense(matrix.counts, { chunks: [16, 16], compression: "gzip" }) });
  const bytes = readFileSync(path);
  const from = bytes.indexOf(signature);
  for (const mutant of mutants(bytes, count, { from, to: from + length })) {
    writeFileSync(path, mutant);
    const { rows = matrix.counts } = (await unlessRefused(readAll(path, { columns: ["barcode"] }))) ?? {};
    expect(rows).toEqual(matrix.counts);
  }
});

test("what is no matrix is refused", async () => {
  await expectRefusal(readAll("no/such.h5"), "no/such.h5", /no such file/);
  await expectRefusal(readAll(writeFile("empty.h5", "")), "empty.h5", /empty/);
  await expectRefusal(readAll(writeFile("page.h5", "<!DOCTYPE html><html>Not found</html>")), "page.h5", /10x HDF5/);
  await expectRefusal(readAll(temporaryFolder()), /holds neither/);
});
