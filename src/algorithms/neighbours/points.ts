import { shared } from "../../stream/buffers.ts";

/** Cells in a space of few dimensions, such as that of the components. */
export interface Points {
  readonly count: number;
  readonly width: number;
  /** Row-major. */
  readonly values: Float32Array;
}

/** For each of some points, its `k` nearest by Euclidean distance, nearest first. */
export interface Neighbours {
  readonly k: number;
  /** Row-major, points × k. */
  readonly indices: Uint32Array;
  readonly distances: Float32Array;
}

/** Their values are `shared`. */
export function pickPoints({ width, values }: Points, positions: ArrayLike<number>): Points {
  const picked = shared(Float32Array, positions.length * width);
  for (let i = 0; i < positions.length; i++)
    for (let j = 0; j < width; j++) picked[i * width + j] = values[positions[i] * width + j];
  return { count: positions.length, width, values: picked };
}

/** The first `width` of each cell's scores. */
export function leadingScores(scores: Float64Array | Float32Array, cellCount: number, width: number): Float32Array {
  const [leading, stride] = [new Float32Array(cellCount * width), scores.length / cellCount];
  for (let cell = 0; cell < cellCount; cell++)
    for (let j = 0; j < width; j++) leading[cell * width + j] = scores[cell * stride + j];
  return leading;
}

/** How many reference cells place or label a new one. */
export const VOTERS = 10;

export function voteWeight(distance: number): number {
  return 1 / Math.min(1e60, Math.max(distance ** 2, 1e-12));
}
