import { addScaled, dot } from "./vectors.ts";

export interface LeastSquares {
  /** Zero for a column that the earlier ones explain. */
  readonly coefficients: Float64Array;
  readonly rank: number;
  /** The squared lengths of the target's parts within and outside the span of the columns. */
  readonly explained: number;
  readonly unexplained: number;
}

/** For a few columns, by modified Gram–Schmidt. Overwrites its arguments. */
export function leastSquares(columns: readonly Float64Array[], target: Float64Array): LeastSquares {
  const sizes = columns.map((column) => dot(column, column));
  const coefficients = new Float64Array(columns.length);
  const overlaps = columns.map(() => new Float64Array(columns.length));
  let [rank, explained] = [0, 0];
  for (const [i, column] of columns.entries()) {
    const size = dot(column, column);
    if (!(size > 1e-14 * sizes[i])) continue;
    rank++;
    coefficients[i] = dot(column, target) / size;
    explained += coefficients[i] ** 2 * size;
    addScaled(target, column, -coefficients[i]);
    for (let j = i + 1; j < columns.length; j++) {
      overlaps[i][j] = dot(column, columns[j]) / size;
      addScaled(columns[j], column, -overlaps[i][j]);
    }
  }
  for (let i = columns.length - 1; i >= 0; i--) coefficients[i] -= dot(overlaps[i], coefficients);
  return { coefficients, rank, explained, unexplained: dot(target, target) };
}
