// The first centroids: k-means of a draw of the cells, by their directions.

import { paddedWidth } from "../../kernels/index.ts";
import { withArena } from "../../kernels/memory.ts";
import type { Session } from "../../stream/contracts.ts";
import { sumJobs } from "../../stream/partials.ts";
import { defineSummingJob } from "../../stream/registry.ts";
import { inPieces } from "../../stream/row-blocks.ts";
import { moveCentres } from "../neighbours/k-means.ts";
import { exactIndex, nearest } from "../neighbours/search.ts";
import { Random } from "../numerics/random.ts";
import { CellDraw, type DrawnCells, mergeDraws } from "./drawn-cells.ts";
import { readRound, START_CELLS, type Staged } from "./staging.ts";

const LLOYD_STEPS = 10;
const DRAWING_JOBS = 8;

const drawCells = defineSummingJob<{ folder: string; ranges: number[]; width: number; limit: number }, DrawnCells>({
  name: "harmonyDraw",
  async run({ folder, ranges, width, limit }) {
    const draw = new CellDraw(START_CELLS, width);
    for (const range of ranges) {
      withArena((arena) => {
        const { hashes, places, points } = readRound(folder, 0, range, arena);
        for (let cell = 0; cell < hashes.length; cell++)
          if (hashes[cell] <= limit) draw.offer(hashes[cell], [points], places[cell], paddedWidth(width));
      });
    }
    return draw.finish();
  },
  merge: (earlier, later) => mergeDraws(earlier, later, START_CELLS),
});

/** A row of zeros stays. */
export function scaleRowsToUnit<Rows extends Float32Array | Float64Array>(rows: Rows, width: number): Rows {
  for (let start = 0; start < rows.length; start += width) {
    let squares = 0;
    for (let j = start; j < start + width; j++) squares += rows[j] ** 2;
    for (let j = start, length = Math.sqrt(squares) || 1; j < start + width; j++) rows[j] /= length;
  }
  return rows;
}

/** By k-means++: each is drawn by its squared distance from the nearest so far. */
function seedCentres({ values, width, hashes }: DrawnCells, count: number, random: Random): Float32Array {
  const [centres, gaps] = [new Float32Array(count * width), new Float64Array(hashes.length).fill(4)];
  for (let k = 0, total = 4 * gaps.length; k < count; k++) {
    let chosen = 0;
    for (let left = random.uniform() * total - gaps[0]; left > 0 && chosen < gaps.length - 1; ) left -= gaps[++chosen];
    centres.set(values.subarray(chosen * width, (chosen + 1) * width), k * width);
    total = 0;
    for (let cell = 0; cell < gaps.length; cell++) {
      let squares = 0;
      for (let j = 0; j < width; j++) squares += (values[cell * width + j] - centres[k * width + j]) ** 2;
      gaps[cell] = Math.min(gaps[cell], squares);
      total += gaps[cell];
    }
  }
  return centres;
}

export async function startingCentroids(
  { folder, width, clusterCount }: { folder: string; width: number; clusterCount: number },
  { stretches, hashes }: Staged,
  session: Session,
): Promise<Float64Array> {
  const [all, limit] = [stretches.flatMap(({ ranges }) => ranges), hashes[hashes.length - 1]];
  const tasks = inPieces(all, Math.ceil(all.length / DRAWING_JOBS)).map((ranges) => ({ folder, ranges, width, limit }));
  const drawn = await sumJobs(session, drawCells, tasks);
  scaleRowsToUnit(drawn.values, width);
  const centres = seedCentres(drawn, clusterCount, new Random(session.seed));
  for (let i = 0; i < LLOYD_STEPS; i++)
    moveCentres(centres, drawn, nearest(exactIndex(centres, width), drawn.values, 1).indices);
  return scaleRowsToUnit(new Float64Array(centres), width);
}
