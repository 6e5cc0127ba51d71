// Sorts points into lists by k-means, and measures how many lists a search must scan.
import type { Session } from "../../stream/contracts.ts";
import { Random } from "../numerics/random.ts";
import { type Points, pickPoints } from "./points.ts";
import { exactIndex, groupItems, nearest, nearestOnWorkers, type PointIndex } from "./search.ts";

export const MOST_FOR_EXACT = 10_000;
export const TRAINING_POINTS_PER_LIST = 32;
const TRAINING_ROUNDS = 6;
export const TRIAL_QUERIES = 1_000;
export const WANTED_RECALL = 0.98;

export interface BuiltIndex {
  readonly index: PointIndex;
  /** For each point of the index, its place among the given ones. */
  readonly order: Uint32Array;
  /** The share of the true neighbours that a search finds, for a seeded sample of the points. 1 if it is exact. */
  readonly recall: number;
}

/** `wanted` of the numbers below `count`, or all of them, ascending. */
export function drawPositions(count: number, wanted: number, random: Random): Uint32Array {
  const drawn = new Uint32Array(Math.min(count, wanted));
  for (let position = 0, taken = 0; taken < drawn.length; position++)
    if (random.uniform() * (count - position) < drawn.length - taken) drawn[taken++] = position;
  return drawn;
}

/** By k-means, on about `TRAINING_POINTS_PER_LIST` points for each. */
export async function findCentres(
  training: Points,
  listCount: number,
  random: Random,
  session: Session,
): Promise<Float32Array> {
  const { width } = training;
  const centres = pickPoints(training, drawPositions(training.count, listCount, random)).values;
  for (let round = 0; round < TRAINING_ROUNDS; round++) {
    const { indices: homes } = await nearestOnWorkers(exactIndex(centres, width), training.values, 1, session);
    const [sums, sizes] = [new Float64Array(centres.length), new Uint32Array(listCount)];
    for (const [point, home] of homes.entries()) {
      sizes[home]++;
      for (let j = 0; j < width; j++) sums[home * width + j] += training.values[point * width + j];
    }
    for (let i = 0; i < sums.length; i++)
      if (sizes[Math.floor(i / width)] > 0) centres[i] = sums[i] / sizes[Math.floor(i / width)];
  }
  return centres;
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
  return { probes, recall: found / (trials.length * k) };
}

/** For searches of about `k` neighbours. The points' values should be `shared`. */
export async function buildIndex(
  points: Points,
  k: number,
  session: Session,
  mostForExact = MOST_FOR_EXACT,
): Promise<BuiltIndex> {
  const { count, width, values } = points;
  if (count <= Math.max(mostForExact, 4 * k))
    return { index: exactIndex(values, width), order: new Uint32Array(count).map((_, point) => point), recall: 1 };
  session.progress({ stage: "Indexing", done: 0, unit: "" });
  const random = new Random(session.seed, count);
  const listCount = Math.round(2 * Math.sqrt(count));
  const training = pickPoints(points, drawPositions(count, TRAINING_POINTS_PER_LIST * listCount, random));
  const centres = await findCentres(training, listCount, random, session);
  const { indices: homes } = await nearestOnWorkers(exactIndex(centres, width), values, 1, session);
  const { probes, recall } = await findProbes(points, centres, homes, k, random, session);
  const { starts, members: order } = groupItems(homes, listCount);
  return { index: { width, points: pickPoints(points, order).values, starts, centres, probes }, order, recall };
}
