// Leiden clustering (Traag, Waltman and van Eck 2019) by modularity. Every level's links stay on scratch disk, so that
// memory holds a few numbers for each cell, and neither its size nor the threads change the result.

import { discard } from "../../stream/buffers.ts";
import { iterate } from "../../stream/checkpoints.ts";
import type { Session } from "../../stream/contracts.ts";
import { type GraphFile, removeGraph } from "../../stream/disk/graph-file.ts";
import { plural } from "../../stream/errors.ts";
import { mapInOrder } from "../../stream/schedule.ts";
import { startStage } from "../../stream/stage.ts";
import { Random } from "../numerics/random.ts";
import { aggregate, linksGathered } from "./aggregate.ts";
import { type Level, levelOfCells } from "./level.ts";
import { moveAndRefine } from "./moves.ts";
import { type Clustering, connectedPieces } from "./pieces.ts";

/** In modularity. A sweep or an iteration that gains no more is the last. */
const LEAST_GAIN = { sweep: 1e-5, iteration: 5e-4 };
/** The iterations start from about so many links. In a graph that large, a second one gains next to nothing. */
const LINKS_ITERATED = 1 << 25;
const MOST_ITERATIONS = 10;
/** The sweeps of a level read about so many links. In a large graph, the levels above do the rest for less. */
const LINKS_SWEPT = 1 << 23;
const FEWEST_SWEEPS = 3;
/** For each cell: in the driver for all resolutions and for each one under way, and in a job that moves or gathers. */
const BYTES = { shared: 8, underWay: 24, result: 4, moving: 45, gathering: 16 };

interface Search {
  readonly session: Session;
  readonly resolution: number;
  /** The sum of the degrees. */
  readonly total: number;
  readonly random: Random;
  readonly jobBytes: number;
}

/** It ends the life of `clusters`. The gain is in modularity. */
async function move({ runs, degrees, linkCount }: Level, clusters: Uint32Array, refines: boolean, search: Search) {
  const { session, resolution, total, random } = search;
  const moving = {
    runs,
    degrees,
    clusters,
    scale: resolution / total,
    leastGain: (LEAST_GAIN.sweep * total) / 2,
    mostSweeps: Math.max(FEWEST_SWEEPS, LINKS_SWEPT / linkCount),
    seed: random.uint32(),
    refines,
  };
  const moved = await session.executor.run(moveAndRefine, moving, { signal: session.signal });
  discard([clusters.buffer]);
  return { ...moved, gain: (2 * moved.gain) / total };
}

/** Numbers the labels from 0, in place, and returns how many there are. */
function renumber(labels: Uint32Array): number {
  const numbers = new Uint32Array(labels.length);
  let count = 0;
  for (let node = 0; node < labels.length; node++) {
    numbers[labels[node]] ||= ++count;
    labels[node] = numbers[labels[node]] - 1;
  }
  discard([numbers.buffer]);
  return count;
}

/** Numbers the parts in place, those of one cluster together, and returns the cluster of each. */
function numberParts(parts: Uint32Array, clusters: Uint32Array, clusterCount: number): Uint32Array {
  const next = new Uint32Array(clusterCount + 1);
  for (let node = 0; node < parts.length; node++) if (parts[node] === node) next[clusters[node] + 1]++;
  for (let cluster = 0; cluster < clusterCount; cluster++) next[cluster + 1] += next[cluster];
  if (next[clusterCount] === parts.length) {
    // No two nodes have joined, so only the clusters themselves make a smaller level.
    parts.set(clusters);
    return new Uint32Array(clusterCount).map((_, cluster) => cluster);
  }
  const [numbers, above] = [new Uint32Array(parts.length), new Uint32Array(next[clusterCount])];
  for (let node = 0; node < parts.length; node++) {
    if (parts[node] !== node) continue;
    numbers[node] = next[clusters[node]]++;
    above[numbers[node]] = clusters[node];
  }
  for (let node = 0; node < parts.length; node++) parts[node] = numbers[parts[node]];
  discard([numbers.buffer, next.buffer]);
  return above;
}

/** One iteration from this level up. On the way back its nodes move again, which finds most of what the next would. */
async function improve(
  level: Level,
  start: Uint32Array,
  search: Search,
): Promise<{ clusters: Uint32Array; gain: number }> {
  const { clusters, gain, parts = clusters } = await move(level, start, true, search);
  const clusterCount = renumber(clusters);
  if (clusterCount === clusters.length) return { clusters, gain };
  const grouped = numberParts(parts, clusters, clusterCount);
  const next = await aggregate(level, parts, grouped.length, search.jobBytes, search.session);
  const above = await improve(next, grouped, search);
  for (const { file, row } of next.runs) if (row === 0) removeGraph(file);
  for (let node = 0; node < clusters.length; node++) clusters[node] = above.clusters[parts[node]];
  discard([parts, above.clusters, next.degrees, next.lengths].map(({ buffer }) => buffer));
  if (above.gain === 0) return { clusters, gain };
  const back = await move(level, clusters, false, search);
  return { clusters: back.clusters, gain: gain + above.gain + back.gain };
}

function cluster(cells: Level, search: Search, advance: (iterations: number) => void): Promise<Clustering> {
  const [{ runs, degrees, linkCount }, { session, resolution }] = [cells, search];
  const most = Math.max(1, Math.min(MOST_ITERATIONS, Math.floor(LINKS_ITERATED / linkCount)));
  return iterate<{ done: number; clusters: Uint32Array; gain: number }, Clustering>(session, {
    title: "Clustering",
    details: [resolution, degrees.length, linkCount],
    start: () => ({ done: 0, clusters: new Uint32Array(degrees.length).map((_, cell) => cell), gain: Infinity }),
    goesOn: ({ done, gain }) => done < most && gain > LEAST_GAIN.iteration,
    async step({ done, clusters }) {
      const improved = await improve(cells, clusters, search);
      advance(1);
      return { ...improved, done: done + 1 };
    },
    arrays: () => [search.random.state],
    finish: ({ clusters }) =>
      session.executor.run(connectedPieces, { runs, degrees, clusters, resolution }, { signal: session.signal }),
  });
}

/** What clustering takes of a graph of this size. */
export function memoryForLeiden({ cellCount, linkCount }: Omit<GraphFile, "folder">, resolutions: number) {
  return {
    what: `Clustering ${plural(cellCount, "cell")}`,
    driverBytes: cellCount * (BYTES.shared + BYTES.underWay + BYTES.result * resolutions),
    taskBytes: Math.max(cellCount * BYTES.moving, cellCount * BYTES.gathering + 8 * linksGathered(linkCount)),
  };
}

/** A clustering for each resolution, which does not depend on the others. The graph is symmetric, with weights above 0. */
export async function leidenClusters(
  graph: GraphFile,
  resolutions: readonly number[],
  session: Session,
): Promise<Clustering[]> {
  const { executor, seed, signal } = session;
  const need = memoryForLeiden(graph, resolutions.length);
  const release = session.reserve(need);
  try {
    const advance = startStage(session, "Clustering", undefined, "iterations");
    // The jobs are local, whatever a cluster could run at once.
    const concurrency = executor.cluster ? 1 : executor.concurrency(need.taskBytes);
    const jobBytes =
      need.taskBytes + (concurrency > 1 && resolutions.length > 1 ? graph.cellCount * BYTES.underWay : 0);
    const pace = { concurrency: Math.min(concurrency, executor.concurrency(jobBytes)), lookahead: resolutions.length };
    const cells = await executor.run(levelOfCells, graph, { signal });
    const total = cells.degrees.reduce((sum, degree) => sum + degree, 0);
    const search = (resolution: number) =>
      cluster(cells, { session, resolution, total, random: new Random(seed), jobBytes }, advance);
    const found: Clustering[] = [];
    for await (const [, clustering] of mapInOrder(resolutions, pace, search)) found.push(clustering);
    return found;
  } finally {
    release();
  }
}
