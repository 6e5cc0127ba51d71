import { readdirSync, statSync, truncateSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { withArena } from "../../src/kernels/memory.ts";
import { workBlock } from "../../src/stream/block.ts";
import { cachePath, cacheWriter, readCache } from "../../src/stream/block-cache.ts";
import { encodeFrame, readFrames } from "../../src/stream/disk/frames.ts";
import { ItemPartitions } from "../../src/stream/disk/items.ts";
import { mergeRuns } from "../../src/stream/disk/merge.ts";
import { PartitionWriter, readRecords } from "../../src/stream/disk/partitions.ts";
import { Sorter } from "../../src/stream/disk/sorter.ts";
import { readColumns, Transposer } from "../../src/stream/disk/transpose.ts";
import { inRemoteSession } from "../../src/stream/remote/context.ts";
import { temporaryFolder } from "../support/files.js";
import { range } from "../support/matrices.js";

const folder = temporaryFolder();
const newPrefix = () => join(temporaryFolder(), "part");

function recordsOf(partition, atOnce = 4) {
  const records = [];
  for (const filled of readRecords(partition, new Uint32Array(atOnce))) records.push(...filled);
  return records;
}

/** Each row is a list of [column, value]. */
function sparse(rows) {
  const offsets = [0];
  for (const row of rows) offsets.push(offsets.at(-1) + row.length);
  return {
    offsets: Uint32Array.from(offsets),
    genes: Uint32Array.from(rows.flat(), ([column]) => column),
    values: Float64Array.from(rows.flat(), ([, value]) => value),
  };
}

const rowsOf = (columns, value) =>
  fc.array(fc.uniqueArray(fc.tuple(fc.nat(columns - 1), value), { selector: ([column]) => column }));

describe("partitions", () => {
  test("give back what several writers added, in the order of the writers, through a buffer of any size", () => {
    const additions = fc.array(fc.tuple(fc.nat(3), fc.uint32Array()));
    fc.assert(
      fc.property(fc.array(additions, { maxLength: 3 }), fc.integer({ min: 1, max: 9 }), (tasks, atOnce) => {
        const prefix = newPrefix();
        const writers = tasks.map((_, task) => new PartitionWriter(`${prefix}${task}`));
        for (const task of range(tasks.length).toReversed())
          for (const [part, records] of tasks[task]) writers[task].add(part, records);
        for (const part of range(4)) {
          const expected = tasks.flat().flatMap(([own, records]) => (own === part ? [...records] : []));
          expect(
            recordsOf(
              writers.flatMap((writer) => writer.partition(part)),
              atOnce,
            ),
          ).toEqual(expected);
        }
      }),
    );
  });

  test("have no file while they are empty", () => {
    const prefix = newPrefix();
    const writer = new PartitionWriter(prefix);
    writer.add(0, new Uint32Array(0));
    writer.add(1, Uint32Array.of(5));
    writer.remove(1);
    expect([writer.partition(0), writer.partition(1), readdirSync(dirname(prefix))]).toEqual([[], [], []]);
  });

  test("replace what an earlier attempt left", () => {
    const prefix = newPrefix();
    new PartitionWriter(prefix).add(0, Uint32Array.of(1, 2, 3));
    const writer = new PartitionWriter(prefix);
    expect([writer.add(0, Uint32Array.of(4)), writer.add(0, Uint32Array.of(5))]).toEqual([0, 4]);
    expect(recordsOf(writer.partition(0))).toEqual([4, 5]);
  });

  test("follow a redirect, which does not hear of private ones", () => {
    const [prefix, aside, written] = [newPrefix(), temporaryFolder(), []];
    const toRead = (path) => path.replace(dirname(prefix), aside);
    inRemoteSession({ redirect: { toRead, toWrite: toRead, onWritten: (path) => written.push(path) } }, () => {
      for (const isPrivate of [false, true]) {
        const writer = new PartitionWriter(prefix, { isPrivate });
        for (const record of [1, 2]) writer.add(0, Uint32Array.of(record));
        expect([readdirSync(dirname(prefix)), recordsOf(writer.partition(0))]).toEqual([[], [1, 2]]);
        writer.remove(0);
      }
    });
    expect([written, readdirSync(aside)]).toEqual([[`${prefix}-0`], []]);
  });
});

describe("frames", () => {
  const array = fc.oneof(
    fc.uint8Array(),
    fc.uint32Array(),
    fc.float32Array(),
    fc.float64Array({ maxLength: 900, size: "max" }),
  );
  const text = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.nat(5000).map((length) => "é".repeat(length)),
  );
  const frames = fc.array(
    fc.record({ first: array, text, second: array }, { requiredKeys: [], noNullPrototype: true }),
  );

  test("come back as they were, from any frame on, with or without an arena", () => {
    fc.assert(
      fc.property(frames, fc.nat(), (frames, pick) => {
        const writer = new PartitionWriter(newPrefix());
        const starts = frames.map((frame) => writer.add(0, ...encodeFrame(frame)));
        const first = pick % Math.max(1, frames.length);
        expect([...readFrames(writer.partition(0))]).toEqual(frames);
        withArena((arena) =>
          expect([...readFrames(writer.partition(0), arena, starts[first])]).toEqual(frames.slice(first)),
        );
      }),
    );
  });

  test("refuse an array that they could not give back", () => {
    expect(() => encodeFrame({ signed: Int32Array.of(-1) })).toThrow("cannot hold Int32Array");
  });

  test("name a file that is cut off, wherever that is", () => {
    const writer = new PartitionWriter(newPrefix());
    writer.add(0, ...encodeFrame({ name: "a", values: Float64Array.of(1, 2) }));
    const [path] = writer.partition(0);
    for (let size = statSync(path).size - 1; size > 0; size--) {
      truncateSync(path, size);
      expect(() => [...readFrames([path])]).toThrow(/part-0.*it ends before byte/);
    }
  });
});

test("items go to disk once they are many, come back in order, and leave no file", () => {
  const prefix = newPrefix();
  const items = new ItemPartitions(prefix);
  const itemOf = (i) => [i, "é\n".repeat(400)];
  for (const i of range(2500)) items.add(i % 3, itemOf(i));
  expect(readdirSync(dirname(prefix))).toEqual([]);
  for (const i of range(4400)) items.add((2500 + i) % 3, itemOf(2500 + i));
  expect(readdirSync(dirname(prefix))).toHaveLength(3);
  for (const part of [1, 0, 2])
    expect([...items.take(part)].flat()).toEqual(range(2300).map((i) => itemOf(3 * i + part)));
  expect([[...items.take(1)].flat(), readdirSync(dirname(prefix))]).toEqual([[], []]);
});

describe("the transpose", () => {
  function transposed(blocks, columns, runEntries) {
    const transposer = new Transposer(newPrefix(), columns, runEntries);
    let firstRow = 0;
    for (const rows of blocks) {
      transposer.add(
        sparse(rows),
        firstRow,
        rows.flat().every(([, value]) => Object.is(value & 0xffff, value)),
      );
      firstRow += rows.length;
    }
    return transposer.finish();
  }

  const columnsOf = (matrix, first, end) =>
    withArena((arena) => {
      const { offsets, rows, values } = readColumns(matrix, first, end, arena);
      return range(end - first).map((i) =>
        range(offsets[i + 1] - offsets[i]).map((k) => [rows[offsets[i] + k], values[offsets[i] + k]]),
      );
    });

  test("gives any span of columns, whatever the blocks and the size of a run", () => {
    const blocks = fc.array(fc.oneof(rowsOf(7, fc.nat(65_535)), rowsOf(7, fc.double())));
    fc.assert(
      fc.property(blocks, fc.constantFrom(1, 20, 1e6), fc.nat(3), fc.nat(4), (blocks, runEntries, first, count) => {
        const expected = range(count).map((i) =>
          blocks
            .flat()
            .flatMap((entries, row) =>
              entries.flatMap(([column, value]) => (column === first + i ? [[row, value]] : [])),
            ),
        );
        expect(columnsOf(transposed(blocks, 7, runEntries), first, first + count)).toEqual(expected);
      }),
    );
  });

  test("numbers more rows than 16 bits can", () => {
    const block = range(4096).map((row) => (row === 4095 ? [[0, 9]] : []));
    const matrix = transposed(
      range(40).map(() => block),
      1,
      1e6,
    );
    expect(columnsOf(matrix, 0, 1)).toEqual([range(40).map((i) => [4096 * i + 4095, 9])]);
  });
});

describe("the sort", () => {
  function sortedThroughDisk(items, capacity) {
    const sorter = new Sorter(join(folder, "run"), 2, capacity);
    for (const [key, ...record] of items) sorter.records.set(record, sorter.add(key));
    const sorted = [];
    for (const { key, records, from, to } of mergeRuns(sorter.finish(), 2))
      for (let at = from; at < to; at += 2) sorted.push([key, records[at], records[at + 1]]);
    return sorted;
  }

  const inOrder = (items) => items.toSorted((a, b) => (a[0] === b[0] ? a[1] - b[1] : a[0] < b[0] ? -1 : 1));

  test("records come back from disk in order, and equal ones as they came", () => {
    const key = fc.constantFrom("", "chr1", "chr10", "chré", "𝛘", "x".repeat(2000));
    const pairs = fc.array(
      fc.tuple(
        key,
        fc.oneof(
          fc.nat(4),
          fc.nat().map((n) => 2 ** 34 - 1 - n),
        ),
      ),
      { maxLength: 150, size: "max" },
    );
    fc.assert(
      fc.property(pairs, fc.constantFrom(1, 7, 500), (pairs, capacity) => {
        const items = pairs.map((pair, i) => [...pair, i]);
        expect(sortedThroughDisk(items, capacity)).toEqual(inOrder(items));
      }),
      { numRuns: 20 },
    );
  });

  test("more keys than a run holds, and a key of many pages, are sorted too", () => {
    const items = Array.from({ length: 50_000 }, (_, i) => [
      i % 4 ? `s${(i * 7919) % 40_009}` : "one",
      (i * 31) % 977,
      i,
    ]);
    expect(sortedThroughDisk(items, 1 << 19).join()).toBe(inOrder(items).join());
  });
});

test("cached blocks lose nothing, whether or not genes and values fit 16 bits", () => {
  const values = fc.constantFrom(
    fc.integer({ min: 1, max: 65_535 }),
    fc.double({ noNaN: true }).filter((value) => value !== 0),
  );
  const cases = fc
    .tuple(fc.constantFrom(9, 65_536, 70_000), values)
    .chain(([geneCount, value]) =>
      fc.tuple(fc.constant(geneCount), fc.array(rowsOf(geneCount, value), { minLength: 1 })),
    );
  const plain = ({ offsets, genes, values, rows, columns }) =>
    [offsets, genes, values, rows, columns.get("depth")].map((array) => [...array]);
  fc.assert(
    fc.property(cases, ([geneCount, blocks]) =>
      withArena((arena) => {
        const [write, cells, found] = [cacheWriter(folder, ["depth"]), { index: 3 }, []];
        const expected = blocks.map((rows) => {
          const { offsets, genes, values } = sparse(rows);
          const entries = {
            offsets: arena.copyUint32(offsets),
            genes: arena.copyUint32(genes),
            values: arena.copyFloat64(values),
          };
          const block = workBlock(
            cells,
            arena,
            entries,
            Uint32Array.from(rows, (_, row) => 2 * row),
            geneCount,
          );
          block.columns.set(
            "depth",
            Float64Array.from(rows, ({ length }) => length / 3),
          );
          write(block);
          return plain(block);
        });
        for (const block of readCache(cachePath(folder, 3), cells, arena)) found.push(plain(block));
        expect(found).toEqual(expected);
      }),
    ),
  );
});
