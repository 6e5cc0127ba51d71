// Sorts points into lists on scratch disk, each of those that are nearest to one centre.

import type { Session } from "../../stream/contracts.ts";
import { type Dealt, DealtPartitions, deal } from "../../stream/disk/dealt.ts";
import { type GraphFile, readGraphRows } from "../../stream/disk/graph-file.ts";
import { defineJob } from "../../stream/registry.ts";
import { type RowBlock, rowBlocks } from "../../stream/row-blocks.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import { Random } from "../numerics/random.ts";
import { findCentres, TRAINING_POINTS_PER_LIST } from "./k-means.ts";
import { drawRows, type PointFile, readPointBlock, readPoints } from "./point-file.ts";
import { type Points, pickPoints } from "./points.ts";
import { exactIndex, nearest } from "./search.ts";

const MOST_LISTS = 8_192;
const MOST_TRAINING_VALUES = 1 << 22;
const VALUES_IN_A_JOB = 1 << 20;
const POINTS_IN_A_SEARCH = 2_048;

/** A list is three partitions: of points with no known neighbour, with too few, and with all. */
export const [FRESH, SHORT, FULL, STATES] = [0, 1, 2, 3];

/** What follows a point's coordinates: its distance from the centre, its row, and the square of that to its last known neighbour. */
export const [FROM_HOME, ROW, WORST, FIELDS] = [0, 1, 2, 3];

/** Centres that follow each other mostly lie close, so that the points of a few lists scan the same others. */
function chained(centres: Points): Points {
  const { count, width, values } = centres;
  const { k, indices } = nearest(exactIndex(values, width), values, Math.min(count, 32));
  const [order, left] = [[] as number[], new Set(Array(count).keys())];
  for (let next = 0; left.delete(next); ) {
    order.push(next);
    next =
      indices.subarray(next * k, (next + 1) * k).find((other) => left.has(other)) ?? left.values().next().value ?? -1;
  }
  return pickPoints(centres, order);
}

/** About 2√points of them, by k-means on a seeded sample. */
export async function centresOf(points: PointFile, session: Session): Promise<Points> {
  const [{ placed, width }, random] = [points, new Random(session.seed, points.placed)];
  const count = Math.min(
    placed,
    MOST_LISTS,
    Math.round(2 * Math.sqrt(placed)),
    Math.ceil(MOST_TRAINING_VALUES / width / 4),
  );
  const rows = drawRows(
    points,
    Math.min(TRAINING_POINTS_PER_LIST * count, Math.ceil(MOST_TRAINING_VALUES / width)),
    random,
  );
  return chained({ count, width, values: await findCentres(readPoints(points, rows), count, random, session) });
}

export interface ListPlan {
  readonly points: PointFile;
  readonly centres: Points;
  readonly k: number;
  readonly known?: GraphFile;
}

const dealPoints = defineJob<ListPlan & RowBlock, Dealt>({
  name: "dealPoints",
  isLocal: true,
  async run({ points, centres, k, known, ...block }, { arena }) {
    const [{ width }, { first, count }, values] = [points, block, readPointBlock(points, block, arena)];
    const links = known && readGraphRows(known, first, count, arena);
    const [places, fromHome] = [arena.uint32(count), arena.float32(count)];
    for (const run of rowBlocks(count, POINTS_IN_A_SEARCH)) {
      const queries = values.subarray(run.first * width, (run.first + run.count) * width);
      const { indices, distances } = nearest(exactIndex(centres.values, width), queries, 1);
      places.set(indices, run.first);
      fromHome.set(distances, run.first);
    }
    const lengthOf = (point: number) => (links ? links.offsets[point + 1] - links.offsets[point] : 0);
    const unplaced = STATES * centres.count;
    for (let point = 0; point < count; point++) {
      const state = lengthOf(point) >= k ? FULL : lengthOf(point) > 0 ? SHORT : FRESH;
      places[point] = Number.isNaN(values[point * width]) ? unplaced : STATES * places[point] + state;
    }
    const dealt = deal(places, unplaced + 1, width + FIELDS);
    const floats = new Float32Array(dealt.words.buffer);
    for (let point = 0; point < count; point++) {
      const fields = places[point] + width;
      for (let axis = 0; axis < width; axis++) floats[fields - width + axis] = values[point * width + axis];
      floats[fields + FROM_HOME] = fromHome[point];
      dealt.words[fields + ROW] = first + point;
      floats[fields + WORST] =
        links && lengthOf(point) >= k ? links.weights[links.offsets[point] + k - 1] ** 2 : Infinity;
    }
    return dealt;
  },
});

export async function sortIntoLists(plan: ListPlan, session: Session): Promise<DealtPartitions> {
  const { count, width } = plan.points;
  const lists = new DealtPartitions(STATES * plan.centres.count, session);
  const blocks = rowBlocks(count, Math.ceil(VALUES_IN_A_JOB / Math.max(width + FIELDS, plan.k)));
  const advance = startStage(session, "Indexing", count, "cells");
  const argsOf = (block: RowBlock) => ({ ...plan, ...block });
  for await (const [block, dealt] of runJobs(session, dealPoints, blocks, argsOf, { lookahead: 1 })) {
    lists.take(dealt);
    advance(block.count);
  }
  return lists;
}
