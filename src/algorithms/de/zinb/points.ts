// Cells with the same row of the design differ only in their offset, in which the likelihood is smooth. So a few points
// stand for them: Chebyshev's nodes in narrow bands of offset. Each gene's fit then costs the same for any number of cells.

import { BAND_NODES, NODES, nodeWeight } from "../../numerics/depth-nodes.ts";
import { groupBy } from "../../numerics/vectors.ts";
import { type Design, designMatrix, designWidth } from "../design.ts";
import { strataOf } from "../variables.ts";

/** One value for each cell. */
export interface CellTerms {
  /** Added to the logarithm of the mean. */
  readonly offsets?: Float64Array;
  /** Added to the logit of the zero inflation. */
  readonly zeroOffsets?: Float64Array;
  readonly weights?: Float64Array;
}

/** A stratum is a distinct row of the design, with a zero offset. */
export interface Points {
  readonly width: number;
  /** strata × width */
  readonly rows: Float64Array;
  readonly zeroOffsets: Float64Array;
  /** Stratum s has the points from starts[s] up to starts[s + 1]. */
  readonly starts: Uint32Array;
  /** For each point. */
  readonly offsets: Float64Array;
  /** The first points of the bands that have nodes. */
  readonly bands: Uint32Array;
  /** For each cell, its own point or the first of its band. */
  readonly cellPoints: Uint32Array;
  /** For each cell, from -1 to 1 across its band; NaN if it has a point of its own. */
  readonly positions: Float64Array;
  readonly cellWeights?: Float64Array;
}

/** Follows the log likelihood to about 1e-9 a cell. */
const BAND_WIDTH = 0.6;

function spanOf(cells: readonly number[], offsetOf: (cell: number) => number): [number, number] {
  let [low, high] = [Infinity, -Infinity];
  for (const cell of cells) [low, high] = [Math.min(low, offsetOf(cell)), Math.max(high, offsetOf(cell))];
  return [low, high - low];
}

function hasManyValues(cells: readonly number[], offsetOf: (cell: number) => number): boolean {
  const seen = new Set<number>();
  return cells.some((cell) => seen.add(offsetOf(cell)).size > BAND_NODES);
}

export function arrangePoints(design: Design, given: CellTerms): Points {
  const { cellCount, variables } = design;
  const [cellPoints, positions] = [new Uint32Array(cellCount), new Float64Array(cellCount).fill(Number.NaN)];
  const offsetOf = (cell: number) => given.offsets?.[cell] ?? 0;
  const zeroOffsets = given.zeroOffsets ? [{ name: "", values: given.zeroOffsets }] : [];
  const { codes, examples } = strataOf([...variables, ...zeroOffsets], cellCount);
  const [starts, offsets, bands]: number[][] = [[0], [], []];
  const addPoint = (cells: readonly number[]) => {
    for (const cell of cells) cellPoints[cell] = offsets.length;
    offsets.push(offsetOf(cells[0]));
  };
  const addNodes = (cells: readonly number[]) => {
    const [low, span] = spanOf(cells, offsetOf);
    for (const cell of cells) {
      cellPoints[cell] = offsets.length;
      positions[cell] = (2 * (offsetOf(cell) - low)) / span - 1;
    }
    bands.push(offsets.length);
    offsets.push(...NODES.map((node) => low + span * node));
  };
  for (const cells of groupBy(codes.keys(), (cell) => codes[cell]).values()) {
    const [low] = spanOf(cells, offsetOf);
    for (const band of groupBy(cells, (cell) => Math.floor((offsetOf(cell) - low) / BAND_WIDTH)).values()) {
      if (hasManyValues(band, offsetOf)) addNodes(band);
      else for (const alike of groupBy(band, offsetOf).values()) addPoint(alike);
    }
    starts.push(offsets.length);
  }
  return {
    width: designWidth(design),
    rows: designMatrix(design, examples),
    zeroOffsets: Float64Array.from(examples, (cell) => given.zeroOffsets?.[cell] ?? 0),
    starts: Uint32Array.from(starts),
    offsets: Float64Array.from(offsets),
    bands: Uint32Array.from(bands),
    cellPoints,
    positions,
    cellWeights: given.weights,
  };
}

/** For each point, the weight of these cells, and the weighted sum of their counts. */
export function sumAtPoints(
  { offsets, bands, cellPoints, positions, cellWeights }: Points,
  cells: ArrayLike<number>,
  values: ArrayLike<number>,
): { weights: Float64Array; counts: Float64Array } {
  const [weights, counts] = [new Float64Array(offsets.length), new Float64Array(offsets.length)];
  for (let i = 0; i < cells.length; i++) {
    const cell = cells[i];
    const point = cellPoints[cell];
    const x = positions[cell];
    const value = values[i];
    let current = cellWeights ? cellWeights[cell] : 1;
    weights[point] += current;
    counts[point] += current * value;
    if (Number.isNaN(x)) continue;
    // A band first gathers the sums of Chebyshev's polynomials.
    for (let degree = 1, previous = current * x; degree < BAND_NODES; degree++) {
      const next = 2 * x * current - previous;
      previous = current;
      current = next;
      weights[point + degree] += current;
      counts[point + degree] += current * value;
    }
  }
  for (const sums of [weights, counts]) {
    const moments = sums.slice();
    for (const first of bands) for (let k = 0; k < BAND_NODES; k++) sums[first + k] = nodeWeight(k, moments, first);
  }
  return { weights, counts };
}
