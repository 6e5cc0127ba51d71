// The true neighbours of a seeded sample of the points. They tell how far a search must reach, and how well it did.

import type { Session } from "../../stream/contracts.ts";
import { type GraphFile, readGraphRows } from "../../stream/disk/graph-file.ts";
import { defineJob } from "../../stream/registry.ts";
import { type RowBlock, rowBlocks } from "../../stream/row-blocks.ts";
import { runJobs } from "../../stream/stage.ts";
import { Random } from "../numerics/random.ts";
import { TRIAL_QUERIES, WANTED_RECALL } from "./build-index.ts";
import { drawRows, type PointFile, pointRuns, readPoints } from "./point-file.ts";
import type { Neighbours, Points } from "./points.ts";
import { POINTS_AT_ONCE, Scan } from "./scan.ts";
import { exactIndex, nearestOnWorkers } from "./search.ts";

const TRIALS_IN_A_JOB = 250;
/** Of a trial's links, so many tell enough. */
const LINKS_TRIED = 16;

export interface Trials {
  readonly rows: Uint32Array;
  readonly points: Points;
}

export function drawTrials(points: PointFile, { seed }: Session): Trials {
  const rows = drawRows(points, TRIAL_QUERIES, new Random(seed, points.placed, 1));
  return { rows, points: readPoints(points, rows) };
}

function squaredDistance(a: Points, i: number, b: Points, j: number): number {
  let squares = 0;
  for (let axis = 0; axis < a.width; axis++)
    squares += (a.values[i * a.width + axis] - b.values[j * a.width + axis]) ** 2;
  return squares;
}

/** False if another program has moved the points, or written other links, since these neighbours were found. */
export function areStillNeighbours(known: GraphFile, points: PointFile, trials: Trials): boolean {
  return trials.rows.every((row, trial) => {
    const { indices, weights } = readGraphRows(known, row, 1);
    const others = readPoints(points, indices.subarray(0, LINKS_TRIED));
    return weights.subarray(0, LINKS_TRIED).every((stated, rank) => {
      const distance = Math.sqrt(squaredDistance(trials.points, trial, others, rank));
      return indices[rank] !== row && !(stated < weights[rank - 1]) && Math.abs(distance - stated) <= 1e-4 * stated;
    });
  });
}

const searchAll = defineJob<{ points: PointFile; queries: Float32Array; k: number }, Neighbours>({
  name: "searchAll",
  isLocal: true,
  async run({ points, queries, k }, { arena }) {
    const [{ width }, values] = [points, arena.copyFloat32(queries)];
    const scan = new Scan({ values, stride: width }, width, values, k, arena);
    for (const [first, run] of pointRuns(points, arena.float32(POINTS_AT_ONCE * width)))
      scan.offerFrom(first, { values: run, stride: width }, scan.all);
    return { k, indices: scan.ids.slice(), distances: scan.squares.map(Math.sqrt) };
  },
});

/** Each trial's `k` nearest, and before them itself or a point in the same place. */
export async function trueNeighbours(
  points: PointFile,
  { points: { count, width, values } }: Trials,
  k: number,
  session: Session,
): Promise<Neighbours> {
  const all = { k: k + 1, indices: new Uint32Array(count * (k + 1)), distances: new Float32Array(count * (k + 1)) };
  const blocks = rowBlocks(count, TRIALS_IN_A_JOB);
  const queriesFrom = (first: number) => values.subarray(first * width, (first + TRIALS_IN_A_JOB) * width);
  const argsOf = ({ first }: RowBlock) => ({ points, queries: queriesFrom(first), k: all.k });
  for await (const [{ first }, { indices, distances }] of runJobs(session, searchAll, blocks, argsOf)) {
    all.indices.set(indices, first * all.k);
    all.distances.set(distances, first * all.k);
  }
  return all;
}

/** The least reach (see the kernel `chooseQueries`) with which the lists of enough true neighbours are scanned. */
export async function findReach(
  points: PointFile,
  centres: Points,
  trials: Trials,
  truth: Neighbours,
  session: Session,
): Promise<number> {
  const tried = Math.min(LINKS_TRIED, truth.k - 1);
  const rows = new Uint32Array(trials.rows.length * tried).map((_, link) => {
    const rank = 1 + Math.floor((((link % tried) + 0.5) * (truth.k - 1)) / tried);
    return truth.indices[Math.floor(link / tried) * truth.k + rank];
  });
  const homesOf = ({ values }: Points) =>
    nearestOnWorkers(exactIndex(centres.values, centres.width), values, 1, session);
  const [own, others] = [await homesOf(trials.points), await homesOf(readPoints(points, rows))];
  const needed = Float64Array.from(others.indices, (home, link) => {
    const trial = Math.floor(link / tried);
    const [theirs, ours] = [home, own.indices[trial]].map((list) =>
      squaredDistance(trials.points, trial, centres, list),
    );
    return theirs > ours ? (theirs - ours) / truth.distances[(trial + 1) * truth.k - 1] ** 2 : 0;
  });
  return needed.sort()[Math.floor(WANTED_RECALL * (needed.length - 1))];
}

/** The share of the trials' links that are as short as those to their true neighbours. */
export function recallOf(found: GraphFile, { rows }: Trials, { k, distances }: Neighbours): number {
  let hits = 0;
  for (const [trial, row] of rows.entries())
    for (const distance of readGraphRows(found, row, 1).weights)
      if (distance <= (1 + 1e-6) * distances[(trial + 1) * k - 1]) hits++;
  return hits / (rows.length * (k - 1));
}
