// Graphs as lists of [cell, cell, weight], and what Leiden promises, computed plainly.
import { leidenClusters } from "../../src/algorithms/leiden/leiden.ts";
import { withSession } from "../../src/runtime/session.ts";
import { GraphWriter } from "../../src/stream/disk/graph-file.ts";
import { inThread } from "./atlas.js";
import { readGraph } from "./graphs.js";
import { range } from "./matrices.js";

export function graphOf(cellCount, edges) {
  const rows = range(cellCount).map(() => new Map());
  for (const [a, b, weight = 1] of edges) if (a !== b) rows[a].set(b, weight) && rows[b].set(a, weight);
  const offsets = new Uint32Array(cellCount + 1);
  for (const [cell, row] of rows.entries()) offsets[cell + 1] = offsets[cell] + row.size;
  const [indices, weights] = ["keys", "values"].map((part) => rows.flatMap((row) => [...row[part]()]));
  return { offsets, indices: Uint32Array.from(indices), weights: Float32Array.from(weights) };
}

export const graphIn = (store) => readGraph(store, "connectivities");

export const clustersIn = (graph, resolutions = [1], options = inThread) =>
  withSession(options, (session) => leidenClusters(new GraphWriter(session).add(graph), resolutions, session));

export function modularityOf({ offsets, indices, weights }, clusters, resolution = 1) {
  const degrees = new Map();
  let [inside, total] = [0, 0];
  for (const [cell, own] of clusters.entries()) {
    for (let link = offsets[cell]; link < offsets[cell + 1]; link++) {
      if (clusters[indices[link]] === own) inside += weights[link];
      degrees.set(own, (degrees.get(own) ?? 0) + weights[link]);
      total += weights[link];
    }
  }
  return [...degrees.values()].reduce((sum, degree) => sum - resolution * (degree / total) ** 2, inside / total);
}

/** The number of connected pieces that the clusters have. */
export function pieceCount({ offsets, indices }, clusters) {
  const isSeen = new Uint8Array(clusters.length);
  return range(clusters.length).filter((start) => {
    if (isSeen[start]) return false;
    const reached = [start];
    for (const cell of reached)
      for (const other of indices.subarray(offsets[cell], offsets[cell + 1]))
        if (!isSeen[other] && clusters[other] === clusters[cell]) isSeen[other] = reached.push(other) && 1;
    return true;
  }).length;
}
