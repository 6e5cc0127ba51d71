import fc from "fast-check";
import { expect, test } from "vitest";
import { buildIndex, neighboursAmong } from "../../src/algorithms/neighbours/build-index.ts";
import { exactIndex, nearest } from "../../src/algorithms/neighbours/search.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { withSession } from "../../src/runtime/session.ts";
import { range } from "../support/matrices.js";
import { expectClose } from "../support/reading.js";

/** By distance, and then by position. */
function byBruteForce({ count, width, values }, query) {
  const squares = new Float64Array(count);
  for (let i = 0; i < values.length; i++) squares[Math.floor(i / width)] += (values[i] - query[i % width]) ** 2;
  return { squares, order: range(count).sort((a, b) => squares[a] - squares[b] || a - b) };
}

function cloud(count, width, clusters) {
  const random = new Random(3);
  const centres = range(clusters * width).map(() => 2 * random.normal());
  const values = Float32Array.from({ length: count * width }, (_, i) => random.normal() + centres[i % centres.length]);
  return { count, width, values };
}

const rowOf = ({ width, values }, point) => values.subarray(point * width, (point + 1) * width);

test("an exact search equals brute force at any shape, ties and duplicates included", () => {
  const shapes = [
    fc.integer({ min: 1, max: 1100 }),
    fc.integer({ min: 1, max: 9 }),
    fc.integer({ min: 1, max: 7 }),
    fc.integer({ min: 1, max: 30 }),
  ];
  fc.assert(
    fc.property(...shapes, (count, width, queryCount, wanted) => {
      const random = new Random(count, width);
      const grid = (points) => Float32Array.from({ length: points * width }, () => Math.floor(6 * random.uniform()));
      const [values, queries, k] = [grid(count), grid(queryCount), Math.min(count, wanted)];
      const { indices, distances } = nearest(exactIndex(values, width), queries, k);
      for (const query of range(queryCount)) {
        const { squares, order } = byBruteForce({ count, width, values }, queries.subarray(query * width));
        expect([...indices.subarray(query * k, (query + 1) * k)]).toEqual(order.slice(0, k));
        expectClose(
          distances.subarray(query * k, (query + 1) * k),
          order.slice(0, k).map((point) => Math.sqrt(squares[point])),
          1e-6,
        );
      }
    }),
  );
});

const graphOf = (points, k, options, mostForExact) =>
  withSession(options, async (session) => {
    const built = await buildIndex(points, k, session, mostForExact);
    return { ...built, ...(await neighboursAmong(built, k, session)) };
  });

test.each([
  ["clusters", cloud(12_000, 30, 25)],
  ["noise without structure", cloud(11_000, 16, 1)],
])("an approximate search of %s finds at least 95% of the neighbours, and knows how many", async (_, points) => {
  const { index, recall, indices } = await graphOf(points, 14, { threads: 1 });
  expect(index.probes).toBeLessThan(index.starts.length / 2);
  const hits = range(150).flatMap((i) => {
    const point = i * 71;
    const found = indices.subarray(point * 14, (point + 1) * 14);
    expect(found).not.toContain(point);
    return byBruteForce(points, rowOf(points, point))
      .order.slice(1, 15)
      .filter((other) => found.includes(other));
  });
  expect(hits.length / (150 * 14)).toBeGreaterThanOrEqual(0.95);
  expect(Math.abs(hits.length / (150 * 14) - recall)).toBeLessThan(0.015);
});

test("threads do not change the result", async () => {
  const points = cloud(3_000, 10, 5);
  const [one, two] = [await graphOf(points, 10, { threads: 1 }, 0), await graphOf(points, 10, { threads: 2 }, 0)];
  expect([[...two.indices], [...two.distances]]).toEqual([[...one.indices], [...one.distances]]);
});

test("a query whose lists hold too few points searches them all", () => {
  const index = {
    width: 1,
    points: Float32Array.of(0, 5, 6, 7),
    starts: Uint32Array.of(0, 1, 4),
    centres: Float32Array.of(0, 6),
    probes: 1,
  };
  expect([...nearest(index, Float32Array.of(1, 7), 3).indices]).toEqual([0, 1, 2, 3, 2, 1]);
});

test("identical points are each other's neighbours, and never their own", async () => {
  const { indices } = await graphOf({ count: 300, width: 2, values: new Float32Array(600) }, 3, { threads: 1 }, 0);
  expect(
    range(300).filter((point) => new Set([point, ...indices.subarray(3 * point, 3 * point + 3)]).size < 4),
  ).toEqual([]);
});
