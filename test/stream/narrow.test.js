// Narrow entries must give the bits that the same entries give as floats.
import { mkdirSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { run } from "../../src/index.ts";
import { bytesOf, withArena } from "../../src/kernels/memory.ts";
import { narrowNumbers } from "../../src/kernels/numbers.ts";
import { ChunkWriter } from "../../src/store/zarr/chunk-writer.ts";
import { cachePath, readCache } from "../../src/stream/block-cache.ts";
import { CELL_NAME } from "../../src/stream/columns.ts";
import { defineCollector, defineReaders } from "../../src/stream/registry.ts";
import { passJob } from "../../src/stream/task.ts";
import { temporaryPath } from "../support/files.js";
import { range, simulate, writeTenx } from "../support/matrices.js";
import { readArray } from "../support/reading.js";

const GENES = 40;

defineReaders({
  rows: {
    *given({ blocks, isNarrow }, _, __, arena) {
      for (const rows of blocks) {
        const [genes, values] = [0, 1].map((part) => rows.flat().map((entry) => entry[part]));
        const offsets = arena.copyUint32(range(rows.length + 1).map((end) => rows.slice(0, end).flat().length));
        const wide = { offsets, genes: arena.copyUint32(genes), values: arena.copyFloat64(values) };
        const narrow = { genes: arena.uint16(genes.length), counts: arena.uint16(genes.length) };
        narrow.genes.set(genes);
        narrow.counts.set(values);
        yield isNarrow ? { offsets, genes: wide.genes.fill(0), values: wide.values.fill(Number.NaN), narrow } : wide;
      }
    },
  },
});

const plain = ({ offsets, genes, values, rows, columns }) =>
  [offsets, genes, values, rows, ...columns.values()].map((array) => [...array]);
const listing = (name, takesNarrow, map) =>
  defineCollector({
    name,
    takesNarrow,
    start() {
      const items = [];
      return { add: (block) => void items.push(map(block)), finish: () => items };
    },
  });
listing("contents", undefined, plain);
listing("isNarrow", "scaled", ({ narrow }) => narrow !== undefined);

/** The stages of the main job's first three passes. */
async function passOver(blocks, isNarrow, { counted, set, kept, chosen }) {
  const folder = temporaryPath("cache");
  mkdirSync(folder);
  const model = (kind, fields) => ({ position: 0, model: { kind, ...fields } });
  const collector = (name, settings = null) => ({ collector: name, settings, geneCount: GENES });
  const stages = [
    model("checkCounts"),
    collector("valueSummaries"),
    model("cellQc", { counted, geneSets: [set, kept].map((members, name) => ({ name, members })) }),
    model("filterCells", { bounds: [{ column: "n_genes_by_counts", side: "max", limit: 17 }] }),
    collector("cache", { folder, columns: ["total_counts"] }),
    collector("rangeSizes", { hasValues: true, isForGrowth: true }),
    collector("geneTotals"),
    model("selectGenes", { kept }),
    model("normalizeDepth", { targetSum: 1e4 }),
    collector("powerSums", { undoLog: false }),
    model("selectGenes", { kept: chosen.filter((gene) => gene < kept.length) }),
    collector("isNarrow"),
    collector("contents"),
  ];
  const cells = {
    index: 0,
    input: 0,
    cellCount: blocks.flat().length,
    matrix: { kind: "given", blocks, isNarrow },
    inputGeneCount: GENES,
    columns: new Map([CELL_NAME, "sample"].map((name) => [name, { constant: "a" }])),
    embeddings: [],
  };
  const { partials, repeatedEntries } = await passJob.run({ ranges: [cells], stages, modules: [] }, {});
  const cached = withArena((arena) => Array.from(readCache(cachePath(folder, 0), cells, arena), plain));
  const [{ partial: stayedNarrow }] = partials.splice(-2, 1);
  return { stayedNarrow, results: { partials, repeatedEntries, cached } };
}

const genesOf = (minLength) => fc.subarray(range(GENES), { minLength });
const positions = fc.oneof(genesOf(1), fc.constant(range(GENES))).map((genes) => Uint32Array.from(genes));
const choices = fc.record({ counted: positions, set: genesOf(0), kept: positions, chosen: positions });
const count = fc.oneof({ weight: 9, arbitrary: fc.integer({ min: 1, max: 70 }) }, fc.integer({ min: 1, max: 65535 }));
const row = genesOf(0).chain((genes) => fc.tuple(...genes.map((gene) => fc.tuple(fc.constant(gene), count))));
const blocksOf = (own) => fc.array(fc.array(own, { minLength: 1 }), { minLength: 1, maxLength: 3 });

test("the main job's stages keep counts narrow, and give the same bits as on floats", async () => {
  const check = async (blocks, chosen) => {
    const [narrow, wide] = [await passOver(blocks, true, chosen), await passOver(blocks, false, chosen)];
    expect([narrow.stayedNarrow, wide.stayedNarrow]).toEqual([blocks.map(() => true), blocks.map(() => false)]);
    expect(narrow.results).toEqual(wide.results);
  };
  await fc.assert(fc.asyncProperty(blocksOf(row), choices, check));
});

test("one narrow entry that is zero, repeated, out of order or out of range is found", async () => {
  const flaws = fc.constantFrom(
    ([gene]) => [gene, 0],
    ([gene, value]) => [Math.max(0, gene - 1), value],
    ([gene, value]) => [gene + 2, value],
    ([, value]) => [65535, value],
  );
  const check = async (blocks, chosen, flaw, place) => {
    const entries = blocks.flat(2);
    const flawed = blocks.map((rows) =>
      rows.map((own) => own.map((entry) => (entry === entries[place % entries.length] ? flaw(entry) : entry))),
    );
    const outcome = (isNarrow) => passOver(flawed, isNarrow, chosen).then(({ results }) => results, String);
    expect(await outcome(true)).toEqual(await outcome(false));
  };
  await fc.assert(fc.asyncProperty(blocksOf(row), choices, flaws, fc.nat(), check));
});

test.each([
  ["int8", Int8Array, [-1]],
  ["uint8", Uint8Array, []],
  ["int16", Int16Array, [-1]],
  ["uint16", Uint16Array, []],
  ["int32", Int32Array, [-1, 65536, -(2 ** 31)]],
  ["uint32", Uint32Array, [65536, 2 ** 32 - 1]],
  ["int64", BigInt64Array, [-1, 65536, 2 ** 32]],
  ["uint64", BigUint64Array, [65536, 2 ** 32]],
  ...[Float32Array, Float64Array].map((Type) => [
    `float${8 * Type.BYTES_PER_ELEMENT}`,
    Type,
    [-1, 65536, 0.5, 1e-30, -0.25, 2 ** 23, 2 ** 32, 2 ** 52, -(2 ** 24), -(2 ** 53), Infinity, Number.NaN],
  ]),
])("%s becomes narrow only if every number fits", (type, Type, misfits) => {
  const narrowed = (numbers) =>
    withArena((arena) => {
      const [stored, out] = [
        Type.from(numbers, type.endsWith("int64") ? BigInt : Number),
        arena.uint16(numbers.length),
      ];
      return narrowNumbers(arena.copyBytes(bytesOf(stored)), type, out) && [...out];
    });
  const fitting = range(19).map((i) => (i % 2 ? i * 6 : Math.min(65535, 2 ** (8 * Type.BYTES_PER_ELEMENT - 1) - 1)));
  expect(narrowed(fitting)).toEqual(fitting);
  for (const misfit of misfits)
    for (const place of range(19)) expect(narrowed(fitting.with(place, misfit))).toBe(false);
});

test.each(["int32", "int64"])("chunks of %s are the same, whichever of their parts came narrow", (type) => {
  const layout = { path: "X", keys: "default", type, chunkLength: 256, dimensions: 1 };
  const chunksOf = (tasks, mayBeNarrow) =>
    withArena((arena) => {
      const chunks = new Map();
      const sink = (_, index, bytes) => void chunks.set(index, Buffer.from(bytes).toString("hex"));
      const joiner = new ChunkWriter(layout, arena, 0, sink);
      let position = 0;
      for (const parts of tasks) {
        const writer = new ChunkWriter(layout, arena, position, sink);
        for (const [length, isNarrow] of parts) {
          const values = isNarrow && mayBeNarrow ? arena.uint16(length) : arena.float64(length);
          values.set(range(length).map(() => (position++ * 997) % 65536));
          writer.append(values);
        }
        writer.handOn();
        for (const piece of writer.pieces) joiner.place(piece);
      }
      joiner.finish();
      return chunks;
    });
  const tasks = fc.array(fc.array(fc.tuple(fc.nat(600), fc.boolean()), { maxLength: 4 }), { maxLength: 5 });
  fc.assert(fc.property(tasks, (given) => void expect(chunksOf(given, true)).toEqual(chunksOf(given, false))));
});

test("a count that is too large for 16 bits is stored, and changes nothing with the block size", async () => {
  const matrix = simulate();
  matrix.counts[70][3] = 70_000;
  const input = await writeTenx(matrix);
  const stores = [];
  for (const blockSize of [50, 1e6]) {
    const output = temporaryPath("atlas.zarr");
    await run(input, { output, blockSize, minGenes: 1, genes: 30, components: 4, threads: 1 });
    stores.push(await Promise.all(["X/data", "obsm/X_pca"].map((path) => readArray(output, path))));
  }
  expect(stores[0][0]).toEqual(matrix.counts.flat().filter(Boolean));
  expect(stores[0]).toEqual(stores[1]);
});
