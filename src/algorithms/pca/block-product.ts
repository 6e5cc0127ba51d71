import { kernels } from "../../kernels/index.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addInto } from "../numerics/vectors.ts";

/** Row-major, genes × width. */
export interface Factor {
  readonly matrix: Float64Array;
  readonly width: number;
}

/** A task holds the matrix and its product, each with copies on their way. */
export const productBytes = (matrixLength: number) => 5 * 8 * matrixLength;

/** Sᵀ·S·Q for the sparse part S of the blocks, with Q and the result row-major, genes × width. */
export const blockProduct = defineReducer<Factor, Float64Array>({
  name: "blockProduct",
  cellsPerTask: (cellCount) => Math.min(20_000, Math.max(1_000, cellCount / 16)),
  bytes: ({ matrix }) => productBytes(matrix.length),
  start({ matrix, width }, arena) {
    const factor = arena.copyFloat64(matrix);
    const product = arena.zeros(matrix.length);
    return {
      add({ offsets, cellCount, genes, values, arena: blockArena }) {
        const scores = blockArena.zeros(cellCount * width);
        kernels.addProduct(offsets, cellCount, genes, values, factor, width, scores);
        kernels.addTransposedProduct(offsets, cellCount, genes, values, scores, width, product);
      },
      finish: () => product.slice(),
    };
  },
  merge: addInto,
});
