import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { open, run } from "../../src/index.ts";
import { mutations, readOrRefuse } from "../support/arrow.js";
import { everythingIn } from "../support/contents.js";
import { convertTo } from "../support/converting.js";
import { temporaryFolder, temporaryPath } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";
import { peer } from "./peer.js";

const kind = range(120).map((cell) => ["T", "B", null][cell % 3]);
const matrix = { ...simulate({ depth: 3 }), columns: { kind } };
const folder = temporaryFolder();
const at = (name) => join(folder, name);
let ours;
let theirs;

beforeAll(async () => {
  const options = { minGenes: 0, genes: 30, components: 4, threads: 1, blockSize: 1000 };
  const { output } = await run(matrix, { ...options, output: temporaryPath("a.arrow") });
  ours = await everythingIn(output);
  theirs = peer("arrow_files.py", output, (await convertTo("a.feather", output, { blockSize: 1000 })).output, folder);
});

test.each(["store", "feather"])("pyarrow reads our %s", (name) =>
  expect(theirs[name]).toEqual({
    rows: matrix.counts,
    valueType: "int32",
    names: matrix.barcodes,
    kind,
    scores: ours.scores,
    ids: matrix.geneIds,
    loadings: [...ours.geneMatrices.PCs.values],
    variance: [...ours.saved["pca/variance"].values],
  }),
);

test.each(["uncompressed", "lz4", "zstd", "stream", "large"])("our Feather file survives pyarrow: %s", async (name) =>
  expect(await everythingIn(at(`own-${name}`))).toEqual(ours),
);

test.each([
  ...["uncompressed", "lz4", "zstd", "cells", "large_string", "string_view"].map((name) => `wide-${name}`),
  ...["category", "indexed", "numbered", "stream", "unended"].map((name) => `long-${name}`),
])("we read %s", async (name) =>
  expect(await everythingIn(at(name))).toMatchObject({
    rows: matrix.counts,
    names: matrix.barcodes,
    genes: { ids: matrix.geneIds },
  }),
);

test("we read Parquet", async () => {
  const { source, rows, columns } = await readAll(at("parquet"), { columns: ["barcode"] });
  expect([source.genes.ids, columns.barcode, rows]).toEqual([matrix.geneIds, matrix.barcodes, matrix.counts]);
});

test.each(["lz4", "zstd"])("we read one large %s batch", async (codec) => {
  const source = await open(at(`big-${codec}`));
  let [cell, wrong, entries] = [0, 0, 0];
  for await (const { cellCount, offsets, genes, values } of source.blocks()) {
    for (let row = 0; row < cellCount; row++, cell++)
      for (let i = offsets[row]; i < offsets[row + 1]; i++) wrong += matrix.counts[cell % 120][genes[i]] !== values[i];
    entries += values.length;
  }
  source.close();
  expect([cell, wrong, entries]).toEqual([60_000, 0, 500 * matrix.counts.flat().filter(Boolean).length]);
  expect(entries).toBeGreaterThan(2 ** 21);
});

test("columns that pyarrow added are kept exactly, or named", async () => {
  const { rows, columns, schemas } = await everythingIn(at("columns"));
  expect(rows).toEqual(matrix.counts.slice(3, 5));
  expect(columns).toMatchObject({ hash: ["9223372036854775809", "5"], flag: [1, Number.NaN], last: ["p", null] });
  const levels = ["10", "2", "7"];
  expect(schemas).toContainEqual({ name: "dose", type: "category", levels, levelType: "integer", ordered: true });
  expect((await open(at("columns"))).notices.join()).toContain('left out "day", "pair"');
});

test.each([
  ["null", 'cell 2 has a null in "values"'],
  ["uneven", "cell 2 has more or fewer values"],
  ["bare", "lost the metadata"],
])("%s is refused", (name, message) => expectRefusal(readAll(at(name)), message));

test.each(["own-lz4", "own-zstd", "wide-string_view"])("a changed %s is read or refused", (name) => {
  const original = readFileSync(at(name));
  return fc.assert(
    fc.asyncProperty(mutations, async (mutate) => {
      writeFileSync(at("changed"), mutate(original));
      const read = await readOrRefuse(at("changed"));
      if (mutate.kind === "cut" || mutate.kind === "add") expect(read).toBeUndefined();
    }),
    { numRuns: 80, seed: 7 },
  );
});
