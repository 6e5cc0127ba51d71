import { kernels } from "../../kernels/index.ts";
import { withArena } from "../../kernels/memory.ts";

export interface Eigenpairs {
  /** Descending. */
  readonly values: Float64Array;
  /** Unit vectors, one after another. */
  readonly vectors: Float64Array;
}

/** All eigenpairs of the leading size × size corner of a symmetric matrix whose rows are `stride` apart. */
export function symmetricEigen(matrix: Float64Array, size: number, stride = size): Eigenpairs {
  return withArena((arena) => {
    const corner = arena.float64(size * size);
    for (let row = 0; row < size; row++) corner.set(matrix.subarray(row * stride, row * stride + size), row * size);
    const values = arena.float64(size);
    const unordered = arena.float64(size * size);
    if (!kernels.symmetricEigen(corner, size, values, unordered, arena.float64(2 * size))) {
      throw new RangeError("The matrix to decompose is not finite.");
    }
    const order = [...values.keys()].sort((a, b) => values[b] - values[a]);
    const vectors = new Float64Array(size * size);
    for (const [place, row] of order.entries())
      vectors.set(unordered.subarray(row * size, (row + 1) * size), place * size);
    return { values: Float64Array.from(order, (row) => values[row]), vectors };
  });
}
