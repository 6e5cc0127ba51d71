// Graphs and points between scratch disk and memory.
import { mkdirSync } from "node:fs";
import { PointWriter } from "../../src/algorithms/neighbours/point-file.ts";
import { storedGraph } from "../../src/atlas/neighbour-graph.ts";
import { thisThread } from "../../src/runtime/executors.ts";
import { openPath } from "../../src/store/detect.ts";
import { GraphWriter, readGraphRows } from "../../src/stream/disk/graph-file.ts";
import { temporaryPath } from "./files.js";

/** Its files last as long as the tests' others. */
export const lastingSession = {
  executor: thisThread,
  scratch: {
    folder(purpose) {
      const path = temporaryPath(purpose);
      mkdirSync(path);
      return path;
    },
  },
  blockSize: 1 << 16,
  seed: 0,
  progress() {},
};

export const wholeGraph = (graph) => readGraphRows(graph, 0, graph.cellCount);
export const graphFileOf = (rows) => new GraphWriter(lastingSession).add(rows);
export const pointFileOf = ({ width, values }) => new PointWriter(width, lastingSession).add(values.slice());

export function neighboursFile({ k, indices, distances }) {
  const offsets = Uint32Array.from({ length: indices.length / k + 1 }, (_, row) => k * row);
  return graphFileOf({ offsets, indices, weights: distances });
}

/** `obsp/NAME` of a store or file, if it has one. */
export async function readGraph(path, name) {
  const input = await openPath(path, {});
  const graph = await storedGraph(
    { path, input, extras: await input.cells.readExtras(), session: lastingSession },
    name,
  );
  return graph && wholeGraph(graph);
}
