// Against the median modularity of igraph 1.0.0 (10 seeds, 2 iterations), on data by 10x Genomics and Zheng et al. (2017).
import { beforeAll, describe, expect, test } from "vitest";
import { fitClusterModels } from "../../src/algorithms/leiden/model.ts";
import { openChain } from "../../src/atlas/open.ts";
import { annotate, leiden, run } from "../../src/index.ts";
import { withSession } from "../../src/runtime/session.ts";
import { embeddingKey } from "../../src/stream/columns.ts";
import { hooksOf } from "../../src/stream/model-hooks.ts";
import { inThread } from "../support/atlas.js";
import { clustersIn, graphIn, modularityOf, pieceCount } from "../support/clusters.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { range } from "../support/matrices.js";
import { readAll, readArray } from "../support/reading.js";
import { hasSharedData, shared } from "../support/shared.js";

const RESOLUTIONS = [1, 0.5, 2];

// The last figure bounds what is recovered. With igraph's clusters of pbmc3k, NumPy gave 0.909 to 0.948 over 8 seeds.
describe.skipIf(!hasSharedData).each([
  ["pbmc3k", [0.668, 0.806, 0.536], 0.9],
  ["pbmc_facs", [0.798, 0.877, 0.683], 0.96],
  ["pbmc4k_half", [0.795, 0.865, 0.672], 0.955],
])("%s", (name, igraph, leastRecovered) => {
  let store;
  beforeAll(async () => {
    store = (await run(shared(`data/real/${name}`), { ...inThread, output: temporaryPath("a.zarr") })).output;
    await leiden(store, inThread);
  });

  test("clusters are connected, and reach igraph's modularity for every seed", async () => {
    const graph = await graphIn(store);
    const seeds = [];
    for (const seed of range(10)) seeds.push(await clustersIn(graph, RESOLUTIONS, { ...inThread, seed }));
    for (const [i, resolution] of RESOLUTIONS.entries()) {
      const found = seeds.map((all) => modularityOf(graph, all[i].clusters, resolution));
      expect(found.reduce((sum, each) => sum + each) / 10).toBeGreaterThan(igraph[i] - 0.005);
      expect(Math.min(...found)).toBeGreaterThan(igraph[i] - 0.012);
      for (const all of seeds) expect(pieceCount(graph, all[i].clusters)).toBe(all[i].sizes.length);
    }
    expect(await readArray(store, "obs/leiden/codes")).toEqual([...seeds[0][0].clusters]);
  });

  test("the discriminant gives every fifth cell back its cluster, when it is held out", async () => {
    const { _index: names, leiden: truth } = (await readAll(store, { columns: ["_index", "leiden"] })).columns;
    const rows = names.flatMap((cell, i) => (i % 5 === 0 ? [] : `${cell},${truth[i]}`));
    await annotate(store, { ...inThread, annotations: writeFile("t.csv", ["cell,cluster", ...rows].join("\n")) });
    const given = await withSession(inThread, async (session) => {
      const pipeline = await (await openChain(store, {})).pipeline(session);
      const [model] = await fitClusterModels(pipeline, { basis: "X_pca", width: 50 }, [
        { column: "cluster", where: [] },
      ]);
      hooksOf(model.kind).labels.give(model, pipeline, { reference: store });
      const read = { columns: ["cluster", embeddingKey("X_pca")], valuesAt: 0, ignoresValues: true, isExplicit: false };
      const all = [];
      for await (const { columns } of pipeline.blocks("", read)) all.push(...columns.get("cluster"));
      return all;
    });
    const held = range(truth.length).filter((cell) => cell % 5 === 0);
    const recovered = held.filter((cell) => given[cell] === truth[cell]).length / held.length;
    expect(recovered).toBeGreaterThan(leastRecovered);
  });
});
