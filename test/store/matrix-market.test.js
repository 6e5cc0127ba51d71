import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { editFile, writeFiles } from "../support/files.js";
import { matrixMarketFiles, shuffled, simulate } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";
import { transposed } from "../support/trees.js";

const matrix = simulate({ cells: 30, genes: 20 });
const lists = { "genes.tsv": "a\nb\n", "barcodes.tsv": "x\ny\n" };
const withMatrix = (text) => writeFiles({ ...lists, "matrix.mtx": text });
const BANNER = "%%MatrixMarket matrix coordinate real general\n";
const SYMMETRIC = BANNER.replace("general", "symmetric");
const PATTERN = BANNER.replace("real", "pattern");
const ARRAY = BANNER.replace("coordinate", "array");

test("entries may come in any order, gzipped or not", async () => {
  for (const reorder of [undefined, shuffled]) {
    const files = matrixMarketFiles(matrix, reorder);
    const zipped = Object.fromEntries(Object.entries(files).map(([name, text]) => [`GSM1_a_${name}.gz`, text]));
    for (const folder of [writeFiles(files), writeFiles(zipped)]) {
      const { rows, columns, source } = await readAll(folder, { columns: ["barcode"] });
      expect(rows).toEqual(matrix.counts);
      expect(columns.barcode).toEqual(matrix.barcodes);
      expect(source.genes.symbols).toEqual(matrix.geneSymbols);
    }
  }
});

test("a matrix larger than one range and one buffer is sorted through disk", async () => {
  const large = simulate({ cells: 1500, genes: 600, depth: 6 });
  const files = matrixMarketFiles(large, (lines) => lines.reverse());
  expect(Number(files["matrix.mtx"].split("\n", 2)[1].split(" ")[2])).toBeGreaterThan(2 ** 19);
  expect((await readAll(writeFiles(files))).rows.join()).toBe(large.counts.join());
});

test("every spelling of a number gives the nearest float64", () => {
  const spell = fc.constantFrom(
    String,
    (x) => x.toExponential(15),
    (x) => x.toPrecision(17),
    (x) => x.toFixed(3),
    (x) => `+${x}`.toUpperCase(),
  );
  const number = fc.oneof(
    fc.double({ min: 1e-30, max: 1e20, noNaN: true }),
    fc.integer({ min: 1 }),
    fc.nat(9999).map((n) => n / 100),
  );
  return fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(number, spell), { minLength: 4, maxLength: 4 }), async (pairs) => {
      const texts = pairs.map(([value, write]) => write(value));
      const { rows } = await readAll(
        withMatrix(`${BANNER}2 2 4\n${texts.map((text, i) => `${1 + (i % 2)} ${1 + (i >> 1)} ${text}`).join("\n")}`),
      );
      expect(rows.flat()).toEqual(texts.map(Number));
    }),
  );
});

test.each([
  ["a float banner and tabs", "%%MatrixMarket matrix coordinate float general\n2\t2\t2\n1\t1\t3\n2\t2\t4"],
  ["a bare banner and comments", "%%\n% one\n%two   \n2 2 2\n1 1 3\n\n2 2 4e0\n\n"],
  ["Windows line endings and a byte-order mark", `\ufeff${BANNER}2 2 2\n 1 1 3 \n2 2 4\n`.replaceAll("\n", "\r\n")],
  ["old Mac line endings", `${BANNER}2 2 2\n1 1 3\n2 2 4\n`.replaceAll("\n", "\r")],
  ["UTF-16", Buffer.from(`\ufeff${BANNER}2 2 2\n1 1 3\n2 2 4\n`, "utf16le")],
  ["a repeated entry and a stored zero", `${BANNER}2 2 4\n1 1 1\n2 1 0\n2 2 4\n1 1 2\n`],
])("the same counts are read from %s", async (_, text) => {
  expect((await readAll(withMatrix(text))).rows).toEqual([
    [3, 0],
    [0, 4],
  ]);
});

test.each([
  ["", /empty/],
  [`${BANNER}2 2\n`, /line 2 should give the numbers/],
  [`${BANNER}2 2 2\n1 1 3\n3 2 4\n`, /line 4 names row 3, outside 1 to 2/],
  [`${BANNER}2 2 1\n1 0 3\n`, /line 3 names column 0/],
  [`${BANNER}2 2 1\n4294967297 1 3\n`, /line 3 names row 4294967297/],
  [`${BANNER}2 2 2\n1 1 3\n2 2 four\n`, /line 4 should be a row, a column and a value/],
  [`${BANNER}2 2 3\n1 1 3\n2 2 4\n`, /after 2 of its 3 entries/],
  [`${BANNER}2 2 1\n1 1 3\n2 2 4\n`, /line 2 announces 1 entries, but more follow/],
  [`${BANNER}2 2 1\n1 1 3 4 5\n`, /line 3 has three values/],
  [`${BANNER}3 5 1\n1 1 3\n`, /3 rows and 5 columns, but .* lists 2 genes and .* 2 cells/],
  [`${BANNER.replace("real", "complex")}2 2 1\n1 1 3 0\n`, /complex numbers/],
  [`${SYMMETRIC}2 2 2\n2 1 3\n1 2 3\n`, /line 4 lies in the other triangle/],
  [`${SYMMETRIC}2 3 1\n2 1 3\n`, /line 2 gives 2 rows and 3 columns/],
  [`${PATTERN}2 2 1\n2 1 3\n`, /line 3 should be a row and a column/],
  [`${PATTERN}2 2 1\n2 3\n`, /line 3 names column 3/],
  [`${ARRAY}2 2 4\n1\n2\n3\n4\n`, /line 2 should give the numbers of rows and columns/],
  [`${ARRAY}2 2\n1 2\n3 4\n`, /line 3 should be one value/],
  [`${ARRAY}2 2\n1\n2\n3\n`, /after 3 of its 4 entries/],
  [`${ARRAY}2 2\n1\n2\n3\n4\n5\n`, /announces 4 entries, but more follow/],
])("refuses %j", (text, message) => expectRefusal(readAll(withMatrix(text)), "matrix.mtx", message));

test("a gzip stream that ends early is refused", () => {
  const { "matrix.mtx": text, ...others } = matrixMarketFiles(matrix);
  const folder = writeFiles({ ...others, "matrix.mtx.gz": text });
  editFile(join(folder, "matrix.mtx.gz"), (bytes) => bytes.subarray(0, -5));
  return expectRefusal(readAll(folder), "matrix.mtx.gz", /cut off/);
});

test("a missing list is named", () => {
  const { "barcodes.tsv": _, ...files } = matrixMarketFiles(matrix);
  return expectRefusal(readAll(writeFiles(files)), /no barcodes\.tsv/);
});

test("lists may be quoted, headed and in a Windows code page", async () => {
  const folder = writeFiles({
    "matrix.mtx": readFileSync(join(withMatrix(`${BANNER}2 2 1\n1 1 3\n`), "matrix.mtx")),
    "features.tsv": Buffer.from("007\tG\xe8ne 1\tGene Expression\tchr1\r\nNA\t\x80\r\n", "latin1"),
    "barcodes.tsv": '"x"\n"AAA-1"\n"CCC-1"\n',
  });
  const { source, columns } = await readAll(folder, { columns: ["barcode"], encoding: "windows-1252" });
  expect(source.genes).toMatchObject({ ids: ["007", "NA"], symbols: ["Gène 1", "€"] });
  expect(columns.barcode).toEqual(["AAA-1", "CCC-1"]);
  expect(source.notices.join()).toMatch(/heading/);
});

test.each([
  ["%MatrixMarket matrix coordinate real symmetric\n2 2 2\n2 1 3\n2 2 4\n", [0, 3, 3, 4]],
  [`${SYMMETRIC}2 2 1\n1 2 3\n`, [0, 3, 3, 0]],
  [`${PATTERN}2 2 2\n2 1\r\n 2\t2 \n`, [0, 1, 0, 1]],
  [`${ARRAY}2 2\n0\n+2\n\n% next\n0.12345678901234567\n4`, [0, 2, Number("0.12345678901234567"), 4]],
])("%j gives all its entries", async (text, values) => {
  expect((await readAll(withMatrix(text))).rows.flat()).toEqual(values);
});

test("an array larger than one buffer runs down the columns, whichever of them has the cells", async () => {
  const large = simulate({ cells: 1100, genes: 500, depth: 1 });
  const files = matrixMarketFiles(large);
  for (const columns of [large.counts, transposed(large.counts)]) {
    const text = `${ARRAY}${columns[0].length} ${columns.length}\n${columns.flat().join("\n")}\n`;
    expect((await readAll(writeFiles({ ...files, "matrix.mtx": text }))).rows.join()).toBe(large.counts.join());
  }
});
