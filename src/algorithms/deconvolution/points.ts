// The reference cells' coordinates, cached on scratch disk, and passes over them.

import { paddedWidth } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { Job, Session, SummingJob } from "../../stream/contracts.ts";
import type { Partition } from "../../stream/disk/partitions.ts";
import { partitionPath, readRecords } from "../../stream/disk/partitions.ts";
import { sumJobs } from "../../stream/partials.ts";
import { inPieces } from "../../stream/row-blocks.ts";
import { groupByCells } from "../../stream/schedule.ts";
import { runJobs } from "../../stream/stage.ts";

/** Consecutive cells. The paths of its partitions start with `prefix`. */
export interface Part {
  readonly prefix: string;
  readonly cellCount: number;
}

/** A point is 1, then its `dimensions` coordinates, then zeros up to `widthOf(dimensions)`. */
export interface Points {
  readonly parts: readonly Part[];
  readonly dimensions: number;
}

/** What lies beside each point: its cell's total, and the numbers of its label and its batch. */
export const FACTS = { total: 0, label: 1, batch: 2, count: 3 } as const;
export const MOST_DIMENSIONS = 255;
export const TILE_CELLS = 1024;
/** The points that the kernel `addPointMoments` needs as work space. */
export const WORK_POINTS = 128;

export function widthOf(dimensions: number): number {
  return paddedWidth(dimensions + 1);
}

export function cellsIn(parts: readonly Part[]): number {
  return parts.reduce((total, { cellCount }) => total + cellCount, 0);
}

/** What is taken off each point so that these coordinates become the origin. */
export function centreAt(coordinates: ArrayLike<number>): Float64Array {
  const centre = new Float64Array(widthOf(coordinates.length));
  centre.set(coordinates, 1);
  return centre;
}

/** The partitions of a part. That of the names, as frames, is there only if weights are to be written. */
export const PARTITIONS = { points: 0, facts: 1, names: 2 } as const;

export function partitionOf({ prefix }: Part, name: keyof typeof PARTITIONS): Partition {
  return [partitionPath(prefix, PARTITIONS[name])];
}

/** It lives until the next one. */
export interface Tile {
  readonly count: number;
  readonly points: Float64Array;
  readonly facts: Float64Array;
}

export function* tilesOf({ parts, dimensions }: Points, arena: Arena, mostCells = TILE_CELLS): Generator<Tile> {
  const width = widthOf(dimensions);
  const [points, facts] = [arena.float64(mostCells * width), new Float64Array(mostCells * FACTS.count)];
  for (const part of parts) {
    const factTiles = readRecords(partitionOf(part, "facts"), facts);
    try {
      for (const { length } of readRecords(partitionOf(part, "points"), points)) {
        factTiles.next();
        yield { count: length / width, points, facts };
      }
    } finally {
      factTiles.return(undefined);
    }
  }
}

/** A task's arguments, results and sums stay below this. */
const TASK_BYTES = 2 ** 25;

/** Runs of parts that depend on the points alone. */
function tasksFor<Settings>({ parts, dimensions }: Points, settings: Settings): (Points & Settings)[] {
  const cells = cellsIn(parts);
  const runs = groupByCells(parts, Math.max(Math.min(65_536, Math.max(8_192, cells / 8)), cells / 4_096));
  return runs.map((own) => ({ ...settings, parts: own, dimensions }));
}

/** Yields each task with its result, in the order of the points. */
export function overPoints<Settings, Result>(
  session: Session,
  points: Points,
  job: Job<Points & Settings, Result>,
  settings: Settings,
) {
  return runJobs(session, job, tasksFor(points, settings), (task) => task, { bytes: TASK_BYTES });
}

export function sumOverPoints<Settings, Sums>(
  session: Session,
  points: Points,
  job: SummingJob<Points & Settings, Sums>,
  settings: Settings,
): Promise<Sums> {
  return sumJobs(session, job, tasksFor(points, settings), TASK_BYTES);
}

/** Cuts samples into as few runs as keep a task's sums within 4 MB. */
export function inRuns<Item>(items: readonly Item[], valuesEach: number): Item[][] {
  return inPieces(items, Math.ceil(2 ** 19 / valuesEach));
}
