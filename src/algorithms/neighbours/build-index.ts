// Sorts points into lists by k-means, and measures how many lists a search must scan.

import type { Session } from "../../stream/contracts.ts";
import { drawPositions, Random } from "../numerics/random.ts";
import { findCentres, TRAINING_POINTS_PER_LIST } from "./k-means.ts";
import { type Points, pickPoints } from "./points.ts";
import { exactIndex, groupItems, nearest, nearestOnWorkers, type PointIndex } from "./search.ts";

export const MOST_FOR_EXACT = 10_000;
export const TRIAL_QUERIES = 1_000;
export const WANTED_RECALL = 0.98;
const FIRST_RANKED = 32;

export interface BuiltIndex {
  readonly index: PointIndex;
  /** For each point of the index, its place among the given ones. */
  readonly order: Uint32Array;
}

/** The fewest lists in which the points' true neighbours lie often enough. `homes` gives each point's list. */
async function findProbes(
  points: Points,
  centres: Float32Array,
  homes: Uint32Array,
  k: number,
  random: Random,
  session: Session,
) {
  const { width } = points;
  const listCount = centres.length / width;
  const trials = drawPositions(points.count, TRIAL_QUERIES, random);
  const queries = pickPoints(points, trials).values;
  const truth = await nearestOnWorkers(exactIndex(points.values, width), queries, k + 1, session);
  const wanted = Array.from(trials, (self, trial) =>
    truth.indices
      .subarray(trial * (k + 1), (trial + 1) * (k + 1))
      .filter((point) => point !== self)
      .subarray(0, k),
  );
  // Ranking all lists would take far longer.
  for (let ranked = Math.min(listCount, FIRST_RANKED); ; ranked = Math.min(listCount, 4 * ranked)) {
    const [lists, foundAt] = [nearest(exactIndex(centres, width), queries, ranked).indices, new Uint32Array(ranked)];
    for (const [trial, others] of wanted.entries()) {
      const own = lists.subarray(trial * ranked, (trial + 1) * ranked);
      for (const point of others) if (own.includes(homes[point])) foundAt[own.indexOf(homes[point])]++;
    }
    for (let probes = 1, found = 0; probes <= ranked; probes++) {
      found += foundAt[probes - 1];
      if (found >= WANTED_RECALL * trials.length * k || probes === listCount) return probes;
    }
  }
}

/** For searches of about `k` neighbours. The points' values should be `shared`. */
export async function buildIndex(points: Points, k: number, session: Session): Promise<BuiltIndex> {
  const { count, width, values } = points;
  if (count <= Math.max(MOST_FOR_EXACT, 4 * k))
    return { index: exactIndex(values, width), order: new Uint32Array(count).map((_, point) => point) };
  session.progress({ stage: "Indexing", done: 0, unit: "" });
  const random = new Random(session.seed, count);
  const listCount = Math.round(2 * Math.sqrt(count));
  const training = pickPoints(points, drawPositions(count, TRAINING_POINTS_PER_LIST * listCount, random));
  const centres = await findCentres(training, listCount, random, session);
  const { indices: homes } = await nearestOnWorkers(exactIndex(centres, width), values, 1, session);
  const probes = await findProbes(points, centres, homes, k, random, session);
  const { starts, members: order } = groupItems(homes, listCount);
  return { index: { width, points: pickPoints(points, order).values, starts, centres, probes }, order };
}
