import fc from "fast-check";
import { expect, test } from "vitest";
import { findNeighbours } from "../../src/algorithms/neighbours/all-neighbours.ts";
import { buildIndex } from "../../src/algorithms/neighbours/build-index.ts";
import { connectivities } from "../../src/algorithms/neighbours/connectivities.ts";
import { exactIndex, nearest } from "../../src/algorithms/neighbours/search.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { withSession } from "../../src/runtime/session.ts";
import { graphFileOf, lastingSession, neighboursFile, pointFileOf, wholeGraph } from "../support/graphs.js";
import { bruteNeighbours } from "../support/layouts.js";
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

test("rounding loses no neighbour, whatever the scale, the offset and the outliers", () => {
  const sizes = [fc.integer({ min: 1, max: 60 }), fc.integer({ min: -8, max: 12 }), fc.constantFrom(0, 1e3)];
  fc.assert(
    fc.property(...sizes, fc.constantFrom(1, 30, 1e4), (width, power, offset, outlier) => {
      const random = new Random(width, power + 8);
      const draw = (count, far) =>
        Float32Array.from({ length: count * width }, (_, at) => {
          const stretch = Math.floor(at / width) % 7 === 3 ? far : 1;
          return 10 ** power * (offset + stretch * random.normal());
        });
      const [values, queries] = [draw(200, outlier), draw(5, width % 2 ? outlier : 1)];
      const { distances } = nearest(exactIndex(values, width), queries, 190);
      for (const query of range(5)) {
        const { squares, order } = byBruteForce({ count: 200, width, values }, queries.subarray(query * width));
        const ratios = order
          .slice(0, 190)
          .map((point, rank) => distances[190 * query + rank] ** 2 / squares[point] || 1);
        expectClose(ratios, Array(190).fill(1), 1e-5);
      }
    }),
    { numRuns: 60 },
  );
});

const graphOf = (points, k, options, more) =>
  withSession(options, async (session) => {
    const { distances, recall } = await findNeighbours(pointFileOf(points), k, session, more);
    return { ...wholeGraph(distances), joined: wholeGraph(await connectivities(distances, session)), recall };
  });

test.each([
  ["clusters", cloud(12_000, 30, 25)],
  ["noise without structure", cloud(11_000, 16, 1)],
])("an approximate search of %s finds at least 95% of the neighbours, and knows how many", async (_, points) => {
  const { recall, indices } = await graphOf(points, 14, { threads: 1 });
  expect(recall).toBeLessThan(1);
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

test("an index in memory finds at least 95% of the neighbours, in under half of its lists", async () => {
  const points = cloud(12_000, 30, 25);
  const { index, order } = await buildIndex(points, 14, lastingSession);
  expect(index.probes).toBeLessThan(index.starts.length / 2);
  const found = nearest(index, points.values.subarray(0, 100 * 30), 14).indices.map((place) => order[place]);
  const isTrue = (point, other) => found.subarray(14 * point, 14 * point + 14).includes(other);
  const hits = range(100).flatMap((point) =>
    byBruteForce(points, rowOf(points, point))
      .order.slice(0, 14)
      .filter((other) => isTrue(point, other)),
  );
  expect(hits.length / (100 * 14)).toBeGreaterThanOrEqual(0.95);
});

test("threads do not change the result", async () => {
  const points = cloud(3_000, 10, 5);
  const onThreads = (threads) => graphOf(points, 10, { threads }, { mostForExact: 0 });
  expect(await onThreads(2)).toEqual(await onThreads(1));
});

test("links between blocks of rows join into one symmetric graph, and points without a place have none", async () => {
  const points = cloud(1_500, 3, 4);
  for (const point of [0, 700, 1_499]) points.values[3 * point + 1] = Number.NaN;
  const { offsets, indices, joined } = await graphOf(points, 6, { threads: 1 }, { mostForExact: 0 });
  const linksOf = (graph) =>
    range(1_500).flatMap((row) =>
      range(graph.offsets[row + 1] - graph.offsets[row]).map((rank) => {
        const link = graph.offsets[row] + rank;
        return [row, graph.indices[link], graph.weights?.[link]];
      }),
    );
  const inOrder = (links) => links.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const [own, links] = [linksOf({ offsets, indices }), linksOf(joined)];
  expect(inOrder(links.map(([row, other, weight]) => [other, row, weight]))).toEqual(links);
  expect(new Set(links.map(([row, other]) => `${row} ${other}`))).toEqual(
    new Set(own.flatMap(([row, other]) => [`${row} ${other}`, `${other} ${row}`])),
  );
  expect([
    own.length,
    own.filter(([row, other]) => [0, 700, 1_499].some((lost) => lost === row || lost === other)),
  ]).toEqual([6 * 1_497, []]);
});

test("an exact search gives the same from any part of the earlier neighbours", async () => {
  const cases = [fc.integer({ min: 8, max: 700 }), fc.integer({ min: 0, max: 300 }), fc.constantFrom(0, 0.05, 0.7)];
  await fc.assert(
    fc.asyncProperty(...cases, async (stored, added, lost) => {
      const [random, all] = [new Random(stored, added), cloud(stored + added, 3, 2)];
      const before = bruteNeighbours({ count: stored, width: 3, values: all.values }, 4);
      const kept = range(stored + added).filter((row) => row < 5 || row >= stored || random.uniform() >= lost);
      const rows = kept.map((row) =>
        range(row < stored ? 4 : 0)
          .map((rank) => [kept.indexOf(before.indices[4 * row + rank]), before.distances[4 * row + rank]])
          .filter(([other]) => other >= 0),
      );
      const offsets = new Uint32Array(rows.length + 1);
      for (const [row, { length }] of rows.entries()) offsets[row + 1] = offsets[row] + length;
      const indices = Uint32Array.from(rows.flat(), ([other]) => other);
      const earlier = graphFileOf({ offsets, indices, weights: Float32Array.from(rows.flat(), ([, gap]) => gap) });
      const points = {
        count: kept.length,
        width: 3,
        values: Float32Array.from(kept.flatMap((row) => [...rowOf(all, row)])),
      };
      const { distances } = await findNeighbours(pointFileOf(points), 4, lastingSession, { earlier });
      expect(wholeGraph(distances).indices).toEqual(bruteNeighbours(points, 4).indices);
    }),
    { numRuns: 25 },
  );
});

test("where the search is approximate, an extension finds as many true neighbours as a new search", async () => {
  const [count, stored, k, { values }] = [13_000, 10_500, 10, cloud(13_000, 6, 1)];
  const search = (cells, more) => graphOf({ width: 6, values: values.subarray(0, 6 * cells) }, k, { threads: 1 }, more);
  const [truth, anew, before] = [
    await search(count, { mostForExact: count }),
    await search(count),
    await search(stored),
  ];
  const earlier = neighboursFile({ k, ...before, distances: before.weights }).addEmpty(count - stored);
  const recall = ({ indices }) =>
    indices.filter((other, slot) => truth.indices.subarray(slot - (slot % k), slot - (slot % k) + k).includes(other))
      .length / indices.length;
  expect(recall(await search(count, { earlier }))).toBeGreaterThan(Math.max(0.97, recall(anew) - 0.005));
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
  const { indices } = await graphOf(
    { count: 300, width: 2, values: new Float32Array(600) },
    3,
    { threads: 1 },
    { mostForExact: 0 },
  );
  expect(
    range(300).filter((point) => new Set([point, ...indices.subarray(3 * point, 3 * point + 3)]).size < 4),
  ).toEqual([]);
});
