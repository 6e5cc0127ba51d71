import fc from "fast-check";
import { expect, test } from "vitest";
import { everythingIn } from "../support/contents.js";
import { convertTo } from "../support/converting.js";

const AWKWARD = [
  "NA",
  "007",
  "1e3",
  "=1+1",
  "'=x",
  "-",
  " padded ",
  'say "hi"',
  "a,b;c",
  "#1",
  "β 🧬",
  "gene",
  "Total",
  "TRUE",
];
const name = fc.oneof(fc.constantFrom(...AWKWARD), fc.string({ minLength: 1, maxLength: 6, unit: "grapheme" }));
const number = fc.oneof(
  fc.double(),
  fc.float(),
  fc.integer(),
  fc.constantFrom(2 ** 31, 2 ** 53 - 1, Number.MIN_VALUE, Infinity, Number.NaN),
);
const listOf = (item, length) => fc.array(item, { minLength: length, maxLength: length });

const matrices = fc
  .record({
    cells: fc.integer({ min: 1, max: 9 }),
    genes: fc.integer({ min: 1, max: 7 }),
    value: fc.constantFrom(fc.nat(5), fc.float(), number),
  })
  .chain(({ cells, genes, value }) =>
    fc.record({
      counts: listOf(
        listOf(
          fc.oneof(fc.constant(0), value).map((x) => x + 0),
          genes,
        ),
        cells,
      ),
      geneIds: listOf(name, genes),
      geneSymbols: listOf(name, genes),
      featureTypes: listOf(fc.constantFrom("Gene Expression", "Antibody Capture"), genes),
      barcodes: fc.uniqueArray(name, { minLength: cells, maxLength: cells }),
      columns: fc.record({ label: listOf(fc.option(name), cells), score: listOf(number, cells) }),
    }),
  );

/** Converts through each format in turn, and yields what is read back from each. */
async function* through(matrix, endings, blockSize) {
  let input = matrix;
  for (const ending of endings) {
    input = (await convertTo(`out.${ending}`, input, { blockSize })).output;
    yield await everythingIn(input);
  }
}

const orders = (endings) => fc.shuffledSubarray(endings, { minLength: endings.length });
const blockSizes = fc.constantFrom(1, 5, undefined);
const numRuns = Number(process.env.ROUND_TRIPS ?? 4);

test.concurrent("everything survives any chain of the full formats", () =>
  fc.assert(
    fc.asyncProperty(
      matrices,
      orders(["zarr", "arrow", "h5ad", "feather"]),
      blockSizes,
      async (matrix, endings, blockSize) => {
        const expected = await everythingIn(matrix);
        expect(expected.rows).toEqual(matrix.counts);
        for await (const found of through(matrix, endings, blockSize)) expect(found).toEqual(expected);
      },
    ),
    { numRuns, endOnFailure: true },
  ));

test.concurrent("values and names survive any chain of the text formats", () =>
  fc.assert(
    fc.asyncProperty(matrices, orders(["csv", "tsv.gz", "mtx"]), blockSizes, async (matrix, endings, blockSize) => {
      const { counts: rows, barcodes: names, geneIds: ids, geneSymbols: symbols, featureTypes } = matrix;
      let genes = endings[0] === "mtx" ? { ids, symbols, featureTypes } : { ids };
      for await (const found of through(matrix, endings, blockSize)) {
        expect(found).toMatchObject({ rows, names, genes });
        genes = { ids };
      }
    }),
    { numRuns, endOnFailure: true },
  ));
