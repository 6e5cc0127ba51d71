// Sorts points into lists by k-means, and measures how many lists a search must scan.

import type { Session } from "../../stream/contracts.ts";
import { drawPositions, Random } from "../numerics/random.ts";
import { findCentres, TRAINING_POINTS_PER_LIST } from "./k-means.ts";
import { type Points, pickPoints } from "./points.ts";
import { exactIndex, groupItems, nearest, nearestOnWorkers, type PointIndex } from "./search.ts";

export const MOST_FOR_EXACT = 10_000;
export const TRIAL_QUERIES = 1_000;
export const WANTED_RECALL = 0.98;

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
  const foundAt = new Uint32Array(listCount);
  for (const [trial, self] of trials.entries()) {
    const lists = nearest(
      exactIndex(centres, width),
      queries.subarray(trial * width, (trial + 1) * width),
      listCount,
    ).indices;
    const others = truth.indices.subarray(trial * (k + 1), (trial + 1) * (k + 1)).filter((point) => point !== self);
    for (const point of others.subarray(0, k)) foundAt[lists.indexOf(homes[point])]++;
  }
  let [probes, found] = [0, 0];
  while (found < WANTED_RECALL * trials.length * k) found += foundAt[probes++];
  return probes;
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
