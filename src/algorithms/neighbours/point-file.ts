// The cells as points on scratch disk, in float32. The file is the driver's own, so only local jobs can read it.

import { join } from "node:path";
import type { Arena } from "../../kernels/memory.ts";
import { shared } from "../../stream/buffers.ts";
import type { Session } from "../../stream/contracts.ts";
import { OpenFile, withFile } from "../../stream/files.ts";
import type { RowBlock } from "../../stream/row-blocks.ts";
import { drawPositions, type Random } from "../numerics/random.ts";
import type { Points } from "./points.ts";

export interface PointFile {
  readonly path: string;
  readonly count: number;
  readonly width: number;
  /** The others lack a place, and are NaN throughout. */
  readonly placed: number;
}

const VALUES_IN_A_RUN = 1 << 17;
/** Reading over a gap of so many is faster than another read. */
const VALUES_SKIPPED = 1 << 11;

export class PointWriter implements PointFile {
  readonly path: string;
  readonly width: number;
  count = 0;
  placed = 0;

  constructor(width: number, { scratch }: Pick<Session, "scratch">) {
    [this.path, this.width] = [join(scratch.folder("points"), "rows"), width];
    this.add(new Float32Array(0));
  }

  /** Row-major. It may change them. */
  add(values: Float32Array): this {
    for (let start = 0; start < values.length; start += this.width, this.count++) {
      let total = 0;
      for (let at = start; at < start + this.width; at++) total += values[at];
      if (Number.isFinite(total)) this.placed++;
      else values.fill(Number.NaN, start, start + this.width);
    }
    withFile(this.path, "a", (file) => file.write(values));
    return this;
  }
}

/** Yields all rows through `buffer`, each run with its first row. */
export function* pointRuns(
  { path, count, width }: PointFile,
  buffer: Float32Array = new Float32Array(width * Math.ceil(VALUES_IN_A_RUN / width)),
): Generator<[number, Float32Array]> {
  const file = new OpenFile(path);
  try {
    for (let first = 0; first < count; first += buffer.length / width)
      yield [first, file.read(buffer.subarray(0, (count - first) * width))];
  } finally {
    file.close();
  }
}

/** Into kernel memory. */
export function readPointBlock({ path, width }: PointFile, { first, count }: RowBlock, arena: Arena): Float32Array {
  return withFile(path, "r", (file) => file.read(arena.float32(count * width), 4 * first * width));
}

/** Their values are `shared`. */
export function readPoints({ path, width }: PointFile, rows: Uint32Array): Points {
  const values = shared(Float32Array, rows.length * width);
  const follows = (i: number) => rows[i] > rows[i - 1] && (rows[i] - rows[i - 1]) * width <= VALUES_SKIPPED;
  const buffer = new Float32Array(Math.max(width, Math.min(VALUES_IN_A_RUN, rows.length * width)));
  withFile(path, "r", (file) => {
    for (let i = 0, end = 1; i < rows.length; end = i + 1) {
      const first = rows[i];
      while (end < rows.length && follows(end) && (rows[end] + 1 - first) * width <= buffer.length) end++;
      file.read(buffer.subarray(0, (rows[end - 1] + 1 - first) * width), 4 * first * width);
      for (; i < end; i++)
        for (let axis = 0, from = (rows[i] - first) * width; axis < width; axis++)
          values[i * width + axis] = buffer[from + axis];
    }
  });
  return { count: rows.length, width, values };
}

/** The rows of `wanted` of the placed points, or of all, ascending. */
export function drawRows(points: PointFile, wanted: number, random: Random): Uint32Array {
  const drawn = drawPositions(points.placed, wanted, random);
  if (points.placed === points.count) return drawn;
  let [position, taken] = [0, 0];
  for (const [first, values] of pointRuns(points))
    for (let at = 0; at < values.length; at += points.width)
      if (!Number.isNaN(values[at]) && position++ === drawn[taken]) drawn[taken++] = first + at / points.width;
  return drawn;
}

/** The first `most` coordinates of all points. */
export function leadingPoints(points: PointFile, most: number): Points {
  const [{ count }, width] = [points, Math.min(most, points.width)];
  const leading = new Float32Array(count * width);
  for (const [first, values] of pointRuns(points))
    for (let at = 0, to = first * width; at < values.length; at += points.width)
      for (let axis = 0; axis < width; axis++) leading[to++] = values[at + axis];
  return { count, width, values: leading };
}
