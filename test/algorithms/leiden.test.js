import { expect, test } from "vitest";
import { fitForClustering } from "../../src/algorithms/leiden/given-graph.ts";
import { NO_CLUSTER } from "../../src/algorithms/leiden/pieces.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { withSession } from "../../src/runtime/session.ts";
import { GraphWriter } from "../../src/stream/disk/graph-file.ts";
import { inThread } from "../support/atlas.js";
import { clustersIn, graphOf, modularityOf, pieceCount } from "../support/clusters.js";
import { range } from "../support/matrices.js";

const clique = (cells) => cells.flatMap((a) => cells.map((b) => [a, b]));

/** Each cell links to random ones, of which a tenth are of any type. */
function planted(types, links) {
  const random = new Random(3);
  const pick = (cells) => cells[Math.floor(random.uniform() * cells.length)];
  const all = range(types.length);
  const members = new Map([...new Set(types)].map((type) => [type, all.filter((cell) => types[cell] === type)]));
  const edges = all.flatMap((cell) =>
    range(links).map(() => [
      cell,
      pick(random.uniform() < 0.1 ? all : members.get(types[cell])),
      0.1 + random.uniform(),
    ]),
  );
  return graphOf(types.length, edges);
}

test("clusters are numbered by falling size and then by their first cell, and a cell without links has none", async () => {
  const graph = graphOf(13, [
    ...clique([1, 4, 7]),
    ...clique([0, 5, 9]),
    ...clique([2, 3, 6, 10, 11]),
    [7, 9],
    [9, 11],
  ]);
  const [{ clusters, sizes, modularity }] = await clustersIn(graph);
  expect([...clusters]).toEqual([1, 2, 0, 0, 2, 1, 0, 2, NO_CLUSTER, 1, 0, 0, NO_CLUSTER]);
  expect(sizes).toEqual([5, 3, 3]);
  expect(modularity).toBeCloseTo(32 / 36 - (21 ** 2 + 8 ** 2 + 7 ** 2) / 36 ** 2, 12);
});

test("small graphs reach the highest modularity of all partitions", async () => {
  const partitions = range(7).reduce(
    (earlier) => earlier.flatMap((some) => range(Math.max(...some) + 2).map((next) => [...some, next])),
    [[0]],
  );
  const random = new Random(1);
  let best = 0;
  for (const resolution of range(30).map((i) => [0.5, 1, 2][i % 3])) {
    const ring = range(8).map((cell) => [cell, (cell + 1) % 8, random.uniform()]);
    const graph = graphOf(8, [...ring, [0, 4, random.uniform()], [2, 5, random.uniform()]]);
    const highest = Math.max(...partitions.map((clusters) => modularityOf(graph, clusters, resolution)));
    const [{ modularity }] = await clustersIn(graph, [resolution]);
    expect(modularity).toBeLessThan(highest + 1e-6);
    best += Number(modularity > highest - 1e-6);
  }
  expect(best).toBeGreaterThanOrEqual(26);
});

test("the ends of the resolution give the connected parts, and single cells", async () => {
  const graph = graphOf(
    40,
    range(38).map((cell) => [cell, cell + 2]),
  );
  const [low, high] = await clustersIn(graph, [1e-6, 1000]);
  expect([low.sizes, high.sizes]).toEqual([[20, 20], range(40).fill(1)]);
  expect(
    (
      await clustersIn(
        graphOf(
          500,
          range(500).map((cell) => [0, cell]),
        ),
      )
    )[0].sizes,
  ).toEqual([500]);
});

test("a graph of many runs and jobs gives its planted types, and the same labels on 1, 2 and 8 threads", async () => {
  const types = range(32_000).map((cell) => (cell % 200 === 0 ? 12 : cell % 12));
  const graph = planted(types, 10);
  const [found, fine] = await clustersIn(graph, [1, 20]);
  expect(new Set(types.map((type, cell) => `${type} ${found.clusters[cell]}`)).size).toBeLessThan(20);
  expect(found.sizes.length).toBe(13);
  expect(found.modularity).toBeGreaterThan(modularityOf(graph, types) - 1e-6);
  expect(fine.modularity).toBeCloseTo(modularityOf(graph, fine.clusters, 20), 6);
  expect(pieceCount(graph, fine.clusters)).toBe(fine.sizes.length);
  const spell = (all) => all.map(({ clusters, modularity }) => `${modularity} ${clusters.join()}`);
  for (const threads of [2, 8])
    expect(spell(await clustersIn(graph, [20, 1], { threads, memory: "2G" }))).toEqual(spell([fine, found]));
  expect(spell(await clustersIn(graph, [20], { ...inThread, seed: 1 }))).not.toEqual(spell([fine]));
});

test("another program's graph must be symmetric, with weights of 0 or more", () =>
  withSession(inThread, async (session) => {
    const edited = (edit) => {
      const graph = planted(range(300).fill(0), 5);
      edit(graph);
      return fitForClustering(new GraphWriter(session).add(graph), session);
    };
    expect(edited(() => {})).toMatchObject({ cellCount: 300 });
    expect(edited(({ weights }) => weights.fill(0, 7, 8))).toBe("is not symmetric");
    expect(edited(({ weights }) => weights.fill(-1, 7, 8))).toBe("has a weight of -1");
    expect(edited(({ weights }) => weights.fill(Number.NaN, 7, 8))).toBe("has a weight of NaN");
    expect(edited(({ weights }) => weights.fill(0))).toMatch("no links");
  }));
