// Damaged text gives one of our errors, or a result that differs no more than the damage explains.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { CellbrookError, open } from "../../src/index.ts";
import { readGeneList } from "../../src/store/text/name-lists.ts";
import { writeFiles } from "../support/files.js";
import { matrixMarketFiles, simulate } from "../support/matrices.js";
import { collect } from "../support/reading.js";

const matrix = simulate({ cells: 6, genes: 8, depth: 5 });
const { counts, geneIds, barcodes } = matrix;
const lines = (rows) => rows.map((row) => `${row.join(",")}\n`).join("");
const FILES = {
  ...matrixMarketFiles(matrix),
  "by-gene.csv": lines([["gene", ...barcodes], ...geneIds.map((id, gene) => [id, ...counts.map((row) => row[gene])])]),
  "by-cell.csv": lines([["", ...geneIds], ...counts.map((row, cell) => [`"${barcodes[cell]}"`, ...row])]),
  "long.csv": lines([
    ["gene", "cell", "count"],
    ...counts.flatMap((row, cell) => row.map((x, gene) => [geneIds[gene], barcodes[cell], x])),
  ]),
  "labels.csv": lines([
    ["barcode", "type", "score"],
    ...barcodes.map((name, cell) => [name, `"T, ${cell % 2}"`, cell / 4]),
  ]),
  "sheet.csv": "path,sample,age\nmatrix.mtx,P1,3\nlong.csv,P2,4\n",
  "keep.txt": barcodes.join("\n"),
  "markers.txt": geneIds.join("\n"),
};

async function readFile(folder, name) {
  const path = join(folder, name);
  if (name === "markers.txt") return { rows: [], names: await readGeneList(path) };
  const options = {
    "labels.csv": { annotations: path },
    "keep.txt": { cells: path },
    "sheet.csv": { sampleSheet: path },
  }[name];
  const input = options || !name.endsWith(".csv") ? join(folder, "matrix.mtx") : path;
  const source = await open(name === "sheet.csv" ? [] : input, options);
  const { rows, columns } = await collect(source, { columns: source.columns }).finally(() => source.close());
  return { rows, columns, names: source.genes.ids };
}

function refused(error) {
  if (!(error instanceof CellbrookError)) throw error;
}

/** Each value under its cell's and gene's names. */
const entriesOf = ({ rows, columns, names }) =>
  rows.flatMap((row, cell) =>
    row.flatMap((value, gene) => (value === 0 ? [] : { cell: columns.barcode[cell], gene: names[gene], value })),
  );

const mutation = fc.record({
  kind: fc.constantFrom("cut", "flip", "insert", "overlong"),
  place: fc.nat(9999),
  byte: fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('\n\r\t ,;."#-e09'))),
});

function mutate(bytes, { kind, place, byte }) {
  const at = Math.floor(((place * 0.618034) % 1) * bytes.length);
  const middle = Buffer.alloc({ cut: 0, flip: 1, insert: 1, overlong: 20_000 }[kind], byte);
  return Buffer.concat([
    bytes.subarray(0, at),
    middle,
    bytes.subarray({ cut: bytes.length, flip: at + 1 }[kind] ?? at),
  ]);
}

test.each(Object.keys(FILES))("%s, damaged", async (name) => {
  const folder = writeFiles(FILES);
  const truth = await readFile(folder, name);
  const known = new Map(entriesOf(truth).map(({ cell, gene, value }) => [`${cell} ${gene}`, value]));
  await fc.assert(
    fc.asyncProperty(mutation, fc.boolean(), async (change, isZipped) => {
      const whole = isZipped ? gzipSync(FILES[name]) : Buffer.from(FILES[name]);
      writeFileSync(join(folder, name), mutate(whole, change));
      const found = await readFile(folder, name).catch(refused);
      if (!found) return;
      // gzip has a checksum, so what passes is whole, unless it no longer starts as gzip.
      if (isZipped && mutate(whole, change).subarray(0, 2).equals(whole.subarray(0, 2))) expect(found).toEqual(truth);
      // One change may alter a name or a value, or move an entry. It must not shift the others.
      const isNamed = ({ cell, gene }) => barcodes.includes(cell) && geneIds.includes(gene);
      const wrong = entriesOf(found).filter(
        (entry) => isNamed(entry) && known.get(`${entry.cell} ${entry.gene}`) !== entry.value,
      );
      expect(wrong.length).toBeLessThanOrEqual(1);
    }),
    { numRuns: 50 },
  );
});
