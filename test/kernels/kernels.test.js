// Each kernel against its plain version.
import fc from "fast-check";
import { expect, test } from "vitest";
import { kernels } from "../../src/kernels/index.ts";
import { Arena, bytesOf, withArena } from "../../src/kernels/memory.ts";
import { convertNumbers } from "../../src/kernels/numbers.ts";
import { canonicalizer } from "../../src/stream/gene-mapping.ts";
import { range, toCsr } from "../support/matrices.js";
import { mapValues, multiply, sum, transpose } from "../support/oracle.js";
import { expectClose, splitRows } from "../support/reading.js";

const exactly = (item, length) => fc.array(item, { minLength: length, maxLength: length });
const entry = fc.oneof(
  fc.constant(0),
  fc.integer({ min: 1, max: 40 }).map((n) => n / 4),
);
const matrix = fc
  .tuple(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 90 }))
  .chain(([cells, genes]) => exactly(exactly(entry, genes), cells));
const pattern = (rows, columns) => range(rows).map((i) => range(columns).map((j) => ((i * 7 + j * 3) % 11) - 5));

function property(name, ...args) {
  const check = args.pop();
  test(name, () => fc.assert(fc.property(...args, (...values) => withArena((arena) => void check(arena, ...values)))));
}

function load(arena, { offsets, genes, values }) {
  return { offsets: arena.copyUint32(offsets), genes: arena.copyUint32(genes), values: arena.copyFloat64(values) };
}

function unload({ offsets, genes, values }, cells = offsets.length - 1) {
  return {
    offsets: [...offsets.slice(0, cells + 1)],
    genes: [...genes.slice(0, offsets[cells])],
    values: [...values.slice(0, offsets[cells])],
  };
}

property(
  "arenas never hand out the same memory twice",
  fc.array(fc.tuple(fc.nat(2), fc.nat(300_000), fc.boolean()), { maxLength: 30 }),
  (_, moves) => {
    const arenas = range(3).map(() => ({ arena: new Arena(), arrays: [] }));
    for (const [which, length, releases] of moves) {
      if (releases) arenas[which].arena.release();
      arenas[which].arrays = [...(releases ? [] : arenas[which].arrays), arenas[which].arena.bytes(length)];
    }
    const live = arenas.flatMap(({ arrays }) => arrays).sort((a, b) => a.byteOffset - b.byteOffset);
    for (let i = 1; i < live.length; i++)
      expect(live[i].byteOffset).toBeGreaterThanOrEqual(live[i - 1].byteOffset + live[i - 1].length + 64);
    for (const { arena } of arenas) arena.release();
  },
);

test("an arena lasts until the promise of its work has settled", async () => {
  const nextAddress = () => withArena((arena) => arena.bytes(8).byteOffset);
  const before = nextAddress();
  const work = withArena(async (arena) => {
    arena.bytes(8);
    await null;
    throw new Error("failed");
  });
  expect(nextAddress()).not.toBe(before);
  await expect(work).rejects.toThrow("failed");
  expect(nextAddress()).toBe(before);
});

test("kernels refuse arrays from outside their memory", () => {
  expect(() => kernels.dot(new Float64Array(4), new Float64Array(4), 4)).toThrow(/Arena/);
});

property(
  "rows come out sorted, summed and without zeros",
  fc.array(fc.array(fc.tuple(fc.nat(140), fc.integer({ min: -2, max: 2 })), { size: "medium" })),
  fc.boolean(),
  (arena, given, presorted) => {
    const cells = presorted ? given.map((entries) => [...new Map(entries)].sort(([a], [b]) => a - b)) : given;
    const offsets = range(cells.length + 1).map((cell) => cells.slice(0, cell).flat().length);
    const rows = load(arena, {
      offsets,
      genes: cells.flat().map(([gene]) => gene),
      values: cells.flat().map(([, value]) => value),
    });
    const repeats = canonicalizer(arena, 141)(rows);
    const dense = cells.map((entries) =>
      range(141).map((gene) => sum(entries.filter(([own]) => own === gene).map(([, value]) => value))),
    );
    expect(unload(rows)).toEqual(toCsr(dense));
    expect(repeats).toBe(sum(cells.map((entries) => entries.length - new Map(entries).size)));
  },
);

property(
  "genes are dropped and renumbered",
  matrix,
  fc.integer({ min: 2, max: 60 }),
  fc.boolean(),
  (arena, dense, period, keepsFew) => {
    const kept = range(dense[0].length).filter((gene) => (gene % period === 1) === keepsFew);
    const rows = load(arena, toCsr(dense));
    kernels.mapGenes(
      rows.offsets,
      dense.length,
      rows.genes,
      rows.values,
      arena.copyUint32(dense[0].map((_, gene) => kept.indexOf(gene))),
    );
    expect(unload(rows)).toEqual(toCsr(dense.map((row) => kept.map((gene) => row[gene]))));
  },
);

property("rows are dropped", matrix, fc.nat(511), (arena, dense, mask) => {
  const kept = range(dense.length).filter((cell) => mask & (1 << cell));
  const rows = load(arena, toCsr(dense));
  kernels.keepRows(rows.offsets, rows.genes, rows.values, arena.copyUint32(kept), kept.length);
  expect(unload(rows, kept.length)).toEqual(toCsr(kept.map((cell) => dense[cell])));
});

property("sums by cell, by gene set and by gene", matrix, (arena, dense) => {
  const { offsets, genes, values } = load(arena, toCsr(dense));
  const [cells, geneCount] = [dense.length, dense[0].length];
  const totals = arena.float64(cells);
  kernels.rowSums(offsets, cells, values, totals);
  expect([...totals]).toEqual(dense.map(sum));

  const sets = range(geneCount).map((gene) => (gene % 3 ? 0 : (gene * 37) % 256));
  const bySet = arena.zeros(8 * cells);
  kernels.rowSetSums(offsets, cells, genes, values, arena.copyBytes(Uint8Array.from(sets)), bySet);
  expect(splitRows(bySet, cells)).toEqual(
    multiply(
      dense,
      sets.map((bits) => range(8).map((set) => (bits >> set) & 1)),
    ),
  );

  for (const withSquares of [true, false]) {
    const pairs = arena.zeros(2 * geneCount);
    kernels.addGeneSums(genes, values, values.length, withSquares, pairs);
    expect(splitRows(pairs, geneCount)).toEqual(
      transpose(dense).map((column) => [sum(column), sum(column.map((x) => (withSquares ? x * x : Math.sign(x))))]),
    );
  }
});

property("products with dense matrices", matrix, fc.constantFrom(8, 16, 56), (arena, dense, width) => {
  const { offsets, genes, values } = load(arena, toCsr(dense));
  const [cells, geneCount] = [dense.length, dense[0].length];
  const [forward, backward] = [arena.zeros(cells * width), arena.zeros(geneCount * width)];
  kernels.addProduct(
    offsets,
    cells,
    genes,
    values,
    arena.copyFloat64(pattern(geneCount, width).flat()),
    width,
    forward,
  );
  kernels.addTransposedProduct(
    offsets,
    cells,
    genes,
    values,
    arena.copyFloat64(pattern(cells, width).flat()),
    width,
    backward,
  );
  expectClose(forward, multiply(dense, pattern(geneCount, width)), 0);
  expectClose(backward, multiply(transpose(dense), pattern(cells, width)), 0);
});

property("the packed Gram matrix and its products", matrix, (arena, dense) => {
  const { offsets, genes, values } = load(arena, toCsr(dense));
  const size = dense[0].length;
  const full = multiply(transpose(dense), dense);
  const packed = arena.zeros((size * (size + 1)) / 2);
  kernels.addGram(
    offsets,
    dense.length,
    genes,
    values,
    size,
    packed,
    arena.uint32(size + 1),
    arena.uint32(2 * values.length),
  );
  expectClose(
    packed,
    full.map((row, i) => row.slice(0, i + 1)),
    0,
  );
  const product = arena.float64(4 * size);
  kernels.multiplyPacked(packed, size, arena.copyFloat64(pattern(size, 4).flat()), product);
  expectClose(product, multiply(full, pattern(size, 4)), 0);
});

property(
  "dense combinations and inner products",
  fc.integer({ min: 1, max: 1100 }),
  fc.integer({ min: 1, max: 9 }),
  (arena, length, count) => {
    const [vectors, others, weights] = [
      pattern(count, length),
      mapValues(pattern(3, length), (x) => x * x),
      pattern(3, count),
    ];
    const [left, right, products] = [
      arena.copyFloat64(vectors.flat()),
      arena.copyFloat64(others.flat()),
      arena.float64(3 * count),
    ];
    kernels.dotAll(left, count, right, 3, length, products);
    expectClose(products, multiply(others, transpose(vectors)), 0);
    kernels.addCombinations(right, 3, left, count, arena.copyFloat64(weights.flat()), -1, length);
    expectClose(
      right,
      multiply(weights, vectors).map((row, j) => row.map((x, i) => others[j][i] - x)),
      0,
    );
  },
);

property(
  "logarithms",
  fc.array(fc.double({ min: 0, max: 1e9, noNaN: true }), { minLength: 1, size: "medium" }),
  (arena, given) => {
    const values = arena.copyFloat64([...given, ...given]);
    kernels.logValues(values, values.length, 0.5, 3);
    expectClose(
      values,
      [...given, ...given].map((x) => 3 * Math.log1p(x / 2)),
      1e-15,
    );
  },
);

const oddValue = fc.constantFrom(
  0.5,
  -1,
  -0.25,
  Number.NaN,
  Infinity,
  2 ** 31,
  2 ** 32,
  2 ** 32 + 1,
  2 ** 52,
  2 ** 60,
  1e-300,
  2 ** 31 - 1,
);
property(
  "counts are told from other values",
  fc.array(fc.integer({ min: 1, max: 70_000 })),
  fc.option(oddValue),
  fc.nat(),
  (arena, counts, odd, place) => {
    const values = odd === null ? counts : counts.toSpliced(place % (counts.length + 1), 0, odd);
    const areCounts = values.every((x) => Number.isInteger(x) && x >= 0 && x < 2 ** 31);
    expect(kernels.largestCount(arena.copyFloat64(values), values.length)).toBe(
      areCounts ? Math.max(0, ...values) : -1,
    );
    expect(kernels.findInvalidValue(arena.copyFloat64(values), values.length, 0)).toBe(
      values.findIndex((x) => !(x >= 0 && x < Infinity)),
    );
  },
);

const ARRAYS = {
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int64: BigInt64Array,
  uint64: BigUint64Array,
  float32: Float32Array,
  float64: Float64Array,
};
for (const [type, TypedArray] of Object.entries(ARRAYS)) {
  property(
    `${type} converts to values and to indices`,
    fc.array(fc.oneof(fc.integer({ min: -200, max: 70_000 }), fc.constant(2 ** 32 + 5))),
    (arena, given) => {
      const stored = TypedArray.from(given, type.endsWith("int64") ? BigInt : Number);
      const [values, indices] = [arena.float64(given.length), arena.uint32(given.length)];
      for (const out of [values, indices]) convertNumbers(arena.copyBytes(bytesOf(stored)), type, out);
      const numbers = Array.from(stored, Number);
      expect([...values]).toEqual(numbers);
      expect(Array.from(indices, (x) => (x < 2 ** 31 ? x : "bad"))).toEqual(
        numbers.map((x) => (x >= 0 && x < 2 ** 31 ? x : "bad")),
      );
    },
  );
}

property("bytes shuffle into planes and back", fc.constantFrom(1, 2, 4, 8, 18), fc.nat(70), (arena, width, count) => {
  const elements = range(count).map((i) => range(width).map((byte) => (i * 31 + byte * 7) % 256));
  const [planes, back] = [arena.bytes(count * width), arena.bytes(count * width)];
  kernels.shuffle(arena.copyBytes(Uint8Array.from(elements.flat())), count, width, planes);
  expect([...planes]).toEqual(range(width).flatMap((byte) => elements.map((element) => element[byte])));
  kernels.unshuffle(planes, count, width, back);
  expect([...back]).toEqual(elements.flat());
});
