// Sorts points into lists by k-means, and measures how many lists a search must scan.
import type { Session } from "../../stream/contracts.ts";
import { startStage } from "../../stream/stage.ts";
import { Random } from "../numerics/random.ts";
import { type Neighbours, type Points, pickPoints, shared } from "./points.ts";
import { exactIndex, groupItems, nearest, nearestInRuns, nearestOnWorkers, type PointIndex } from "./search.ts";

export const MOST_FOR_EXACT = 10_000;
const TRAINING_POINTS_PER_LIST = 32;
const TRAINING_ROUNDS = 6;
const TRIAL_QUERIES = 1_000;
const WANTED_RECALL = 0.98;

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

async function findCentres(points: Points, listCount: number, random: Random, session: Session): Promise<Float32Array> {
  const { width } = points;
  const training = pickPoints(points, drawPositions(points.count, TRAINING_POINTS_PER_LIST * listCount, random));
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
  const centres = await findCentres(points, listCount, random, session);
  const { indices: homes } = await nearestOnWorkers(exactIndex(centres, width), values, 1, session);
  const { probes, recall } = await findProbes(points, centres, homes, k, random, session);
  const { starts, members: order } = groupItems(homes, listCount);
  return { index: { width, points: pickPoints(points, order).values, starts, centres, probes }, order, recall };
}

/**
 * For each of the indexed points its `k` nearest others, all by their places among the given points. With `some`, only
 * the rows of the open points are searched for, and written into the `known` ones.
 */
export async function neighboursAmong(
  { index, order }: BuiltIndex,
  k: number,
  session: Session,
  some?: { readonly known: Neighbours; readonly isOpen: Uint8Array },
): Promise<Neighbours> {
  const [count, { width, points: values }] = [order.length, index];
  const all = some?.known ?? { k, indices: shared(Uint32Array, count * k), distances: shared(Float32Array, count * k) };
  const places = order.map((_, place) => place).filter((place) => !some || some.isOpen[order[place]]);
  const queries = places.length < count ? pickPoints({ count, width, values }, places).values : values;
  const advance = startStage(session, "Neighbours", places.length, "cells");
  for await (const [first, { indices, distances }] of nearestInRuns(index, queries, k + 1, session)) {
    const found = indices.length / (k + 1);
    for (let query = 0; query < found; query++) {
      const self = places[first + query];
      const start = order[self] * k;
      for (let from = query * (k + 1), to = start; to < start + k; from++) {
        if (indices[from] === self) continue;
        all.indices[to] = order[indices[from]];
        all.distances[to++] = distances[from];
      }
    }
    advance(found);
  }
  return all;
}
