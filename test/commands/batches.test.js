import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import * as library from "../../src/index.ts";
import { HEAD_BYTES, KeyOrder, writeHead } from "../../src/stream/disk/key-order.ts";
import { atlasOf, first, inThread, KINDS, second } from "../support/atlas.js";
import { temporaryFolder, temporaryPath } from "../support/files.js";
import { pickGenes, range, shuffled, simulate, writeTenx } from "../support/matrices.js";
import { collect, epochOf, expectRefusal, splitRows } from "../support/reading.js";

const { convert, filterCells, fit, logTransform, normalizeDepth, open, pca, project, scale } = library;
const ascending = (numbers) => numbers.toSorted((a, b) => a - b);
const asFloat32 = (rows) => rows.map((row) => row.map(Math.fround));

const annotated = {
  ...first,
  columns: {
    kind: first.counts.map((_, cell) => ["β cell", "", null][cell % 3]),
    age: first.counts.map((_, cell) => (cell % 5 ? cell / 3 : Number.NaN)),
  },
  embeddings: { spatial: first.counts.map((_, cell) => [cell, -cell / 4]) },
};

test.each([false, true])("an epoch has every cell once, with its own values and columns (dense: %s)", async (dense) => {
  const options = { size: 32, dense, columns: ["kind", "age", "barcode"], embeddings: ["spatial"] };
  const { sizes, cells, rows, columns, embeddings } = await epochOf(await open(annotated), options);
  expect(sizes).toEqual([32, 32, 32, 24]);
  expect(ascending(cells)).toEqual(range(120));
  const of = (values) => cells.map((cell) => values[cell]);
  expect(rows).toEqual(of(first.counts));
  expect(columns).toEqual({
    kind: of(annotated.columns.kind),
    age: of(annotated.columns.age),
    barcode: of(first.barcodes),
  });
  expect(embeddings).toEqual({ spatial: of(annotated.embeddings.spatial) });
});

test.each([
  [
    "large counts",
    3,
    [
      [70_000, 0, 1],
      [0, 0, 0],
      [1, 2, 3],
    ],
  ],
  [
    "fractions and negative numbers",
    3,
    [
      [0.5, 0, -1],
      [0, 0, 0],
      [0.25, 2, 3],
    ],
  ],
  ["the most genes that are packed", 65_536, [{ 0: 1, 65535: 65_535 }, { 300: 256 }, {}]],
  ["more genes than that", 65_537, [{ 0: 1, 65536: 2 }, { 300: 256 }, {}]],
])("%s survive", async (_, geneCount, given) => {
  const counts = given.map((row) => Object.assign(new Array(geneCount).fill(0), row));
  const source = await open({ counts, geneIds: range(geneCount).map(String) });
  for (const dense of [false, true]) {
    const { cells, rows } = await epochOf(source, { size: 2, dense });
    expect(rows.map(String)).toEqual(cells.map((cell) => String(counts[cell])));
  }
});

test("the order follows from the seed and the epoch, and from nothing else", async () => {
  const inputs = [await writeTenx(first), second];
  const merged = await open(inputs);
  const chosen = { seed: 7, epoch: 2 };
  const { cells, rows } = await epochOf(merged, chosen);
  expect(rows).toEqual(cells.map((cell) => [...first.counts, ...second.counts][cell]));
  for (const options of [{ threads: 3, blockSize: 100 }, { size: 1, dense: true }, { blockSize: 1 }])
    expect(await epochOf(merged, { ...chosen, ...options })).toMatchObject({ cells, rows });
  for (const kind of KINDS) {
    const output = temporaryPath(`merged.${kind}`);
    await convert(inputs, { ...inThread, output });
    expect(await epochOf(await open(output), chosen)).toMatchObject({ cells, rows });
  }
  // Two random orders agree in one place on average.
  for (const other of [
    { seed: 7, epoch: 3 },
    { seed: 8, epoch: 2 },
    { seed: 2, epoch: 7 },
  ]) {
    const order = (await epochOf(merged, other)).cells;
    expect(order.filter((cell, i) => cell === cells[i]).length).toBeLessThan(8);
  }
});

test("dropLast leaves out only a smaller last batch", async () => {
  const source = await open(first);
  expect((await epochOf(source, { size: 50, dropLast: true })).sizes).toEqual([50, 50]);
  expect((await epochOf(source, { size: 60, dropLast: true })).sizes).toEqual([60, 60]);
  expect((await epochOf(source, { size: 1e9, dense: true })).sizes).toEqual([120]);
});

test.each([false, true])(
  "a projection gives the cells that pass, with its low-rank terms added (dense: %s)",
  async (dense) => {
    const steps = [filterCells({ minGenes: 40 }), normalizeDepth(), logTransform(), scale(), pca({ components: 3 })];
    const analysis = await fit(await open(first), steps, inThread);
    const query = pickGenes(second, range(78));
    const projected = project(await open(query), analysis);
    const all = await collect(projected, { columns: ["barcode"] });
    const options = { dense, columns: ["barcode", "total_counts"], embeddings: ["X_pca"] };
    const { cells, rows, columns, embeddings } = await epochOf(projected, options);
    expect(all.rows.length).toBeLessThan(second.counts.length);
    expect(ascending(cells).map((cell) => second.barcodes[cell])).toEqual(all.columns.barcode);
    const of = (values) => columns.barcode.map((name) => values[all.columns.barcode.indexOf(name)]);
    expect(rows).toEqual(asFloat32(of(all.rows)));
    expect(embeddings.X_pca).toEqual(asFloat32(of(all.scores)));
    expect(columns.total_counts).toEqual(of(all.columns.total_counts));
  },
);

test("a store without counts gives its scores, and the levels of its columns", async () => {
  const source = await open(await atlasOf("zarr", [first, second], { counts: false }));
  await expectRefusal(epochOf(source), /holds no counts/);
  const { scores } = await collect(source, { values: false });
  const { cells, embeddings } = await epochOf(source, { values: false, embeddings: ["X_pca"] });
  expect(embeddings.X_pca).toEqual(asFloat32(cells.map((cell) => scores[cell])));
  expect([source.levels("sample"), source.levels("total_counts")]).toEqual([["first", "second"], undefined]);
});

test("samples that lie one after the other mix as in a true shuffle", async () => {
  const [sizes, size] = [[6_000, 3_000, 1_500, 700, 500, 300], 100];
  const inputs = sizes.map((cells) => ({
    counts: { offsets: range(cells + 1), genes: range(cells).fill(0), values: range(cells).fill(1) },
    geneIds: ["a"],
  }));
  const output = temporaryPath("atlas.zarr");
  await convert(inputs, { ...inThread, output });
  const source = await open(output);
  const stored = source.samples.flatMap((sample, i) => new Array(sizes[i]).fill(sample));
  /** Pearson's χ² of batches × samples over its degrees of freedom, which is 1 ± 0.06 in a true shuffle. */
  function unevenness(samples) {
    const batches = splitRows(samples, samples.length / size);
    const terms = batches.flatMap((batch) =>
      source.samples.map((sample, i) => {
        const expected = (size * sizes[i]) / samples.length;
        return (batch.filter((own) => own === sample).length - expected) ** 2 / expected;
      }),
    );
    return terms.reduce((a, b) => a + b) / ((batches.length - 1) * (sizes.length - 1));
  }
  const epochs = [];
  for (const epoch of range(8)) epochs.push(await epochOf(source, { size, epoch, columns: ["sample"] }));
  const mean = (values) => values.reduce((a, b) => a + b) / values.length;
  const ours = mean(epochs.map(({ columns }) => unevenness(columns.sample)));
  const truly = mean(range(8).map((seed) => unevenness(shuffled(stored, seed))));
  expect(unevenness(stored)).toBeGreaterThan(90);
  // Three standard errors of a mean of eight, and of the difference of two.
  expect(Math.abs(ours - 1)).toBeLessThan(0.062);
  expect(Math.abs(ours - truly)).toBeLessThan(0.087);

  // Nor do neighbours in the store, or in the last epoch, stay together: by chance 99 ± 10 pairs share a batch.
  const batchOf = new Map(epochs[1].cells.map((cell, i) => [cell, Math.floor(i / size)]));
  for (const order of [range(stored.length), epochs[0].cells]) {
    const together = order.filter((cell, i) => batchOf.get(cell) === batchOf.get(order[i + 1])).length;
    expect(Math.abs(together - 99)).toBeLessThan(35);
  }
});

describe("scratch files", () => {
  test("go when the epoch ends, is left or is cancelled", async () => {
    const [source, scratch, controller] = [
      await open(simulate({ cells: 50 })),
      temporaryFolder(),
      new AbortController(),
    ];
    const options = { ...inThread, size: 5, scratch };
    await epochOf(source, options);
    for await (const _ of source.batches(options)) {
      expect(readdirSync(scratch)).toHaveLength(1);
      break;
    }
    const batches = source.batches({ ...options, signal: controller.signal });
    await batches.next();
    controller.abort();
    await expect(batches.next()).rejects.toMatchObject({ name: "AbortError" });
    expect(readdirSync(scratch)).toEqual([]);
  });

  test("and after a damaged input, which is named", async () => {
    const [path, scratch] = [
      await writeTenx(first, { edit: ({ genes }) => genes.splice(-1, 1, 999) }),
      temporaryFolder(),
    ];
    await expectRefusal(epochOf(await open(path), { scratch }), /sample.h5: cell "CELL119-1".*gene index 999/);
    expect(readdirSync(scratch)).toEqual([]);
  });
});

test("mistakes are named", async () => {
  const source = await open(annotated);
  await expectRefusal(epochOf(source, { size: 0 }), /`size` must be a whole number of at least 1/);
  await expectRefusal(epochOf(source, { columns: ["type"] }), /no cell column "type"/);
  await expectRefusal(epochOf(source, { embeddings: ["X_pca"] }), /no embedding "X_pca"; choose one of "spatial"/);
});

test.each([2 ** 24, 1_000])(
  "records come in the order of their keys, if %i bytes are sorted at once",
  (sortedBytes) => {
    const random = new Random(1);
    // Some keys are equal, many are close, and one record is longer than what is read at once.
    const keys = range(3_000).map((i) => (i % 50 === 0 ? 0.5 : random.uniform() ** (i % 2 ? 1 : 30)));
    const records = keys.map((key, i) => {
      const record = Buffer.alloc(HEAD_BYTES + 4 + (i === 77 ? 1_500_000 : random.uint32() % 3_000), i);
      writeHead(record, 0, record.length, key);
      record.writeUInt32LE(i, HEAD_BYTES);
      return record;
    });
    const [folder, path] = [temporaryFolder(), temporaryPath("records")];
    const order = new KeyOrder(join(folder, "part"), sortedBytes);
    for (const part of [records.slice(0, 1_000), records.slice(1_000)]) {
      writeFileSync(path, Buffer.concat(part));
      order.addFile(path);
    }
    expect(readdirSync(folder).length).toBeGreaterThan(1);
    const taken = [...order.take()];
    const wanted = range(keys.length).sort((a, b) => keys[a] - keys[b]);
    expect(taken.map((record) => record.readUInt32LE(HEAD_BYTES))).toEqual(wanted);
    expect(Buffer.concat(taken).equals(Buffer.concat(wanted.map((i) => records[i])))).toBe(true);
    expect(readdirSync(folder)).toEqual([]);
  },
);
