// The two ways to get Sᵀ·S·Q, for the sparse part S of the blocks.
import { kernels } from "../../kernels/index.ts";
import type { Rows } from "../../stream/block.ts";
import type { Reducer } from "../../stream/contracts.ts";
import { addInto } from "../numerics/vectors.ts";

/** A batch should stay in a core's cache, yet be worth a sweep over the whole Gram matrix. */
const BATCH_ENTRIES = 65_536;

export function packedLength(geneCount: number): number {
  return (geneCount * (geneCount + 1)) / 2;
}

/** Sᵀ·S as a packed lower triangle. */
export const gramMatrix: Reducer<null, Float64Array> = {
  name: "gramMatrix",
  cellsPerTask: 6_000,
  bytes: (_, geneCount) => 3 * 8 * packedLength(geneCount),
  start(_, arena, geneCount) {
    const capacity = Math.max(BATCH_ENTRIES, geneCount);
    const gram = arena.zeros(packedLength(geneCount));
    const batch: Rows = {
      offsets: arena.uint32(capacity + 1),
      genes: arena.uint32(capacity),
      values: arena.float64(capacity),
    };
    const ends = arena.uint32(geneCount + 1);
    const spans = arena.uint32(2 * capacity);
    let cells = 0;
    batch.offsets[0] = 0;
    const flush = () => {
      kernels.addGram(batch.offsets, cells, batch.genes, batch.values, geneCount, gram, ends, spans);
      cells = 0;
    };
    return {
      add({ cellCount, offsets, genes, values }) {
        for (let cell = 0; cell < cellCount; cell++) {
          const [start, end] = [offsets[cell], offsets[cell + 1]];
          if (start === end) continue;
          if (batch.offsets[cells] + end - start > capacity) flush();
          const used = batch.offsets[cells];
          batch.genes.set(genes.subarray(start, end), used);
          batch.values.set(values.subarray(start, end), used);
          batch.offsets[++cells] = used + end - start;
        }
      },
      finish() {
        flush();
        return gram.slice();
      },
    };
  },
  merge: addInto,
};

/** Sᵀ·S·Q, with Q and the result row-major, genes × width. */
export const blockProduct: Reducer<{ matrix: Float64Array; width: number }, Float64Array> = {
  name: "blockProduct",
  cellsPerTask: 1_000,
  bytes: ({ matrix }) => 5 * matrix.byteLength,
  start({ matrix, width }, arena) {
    const factor = arena.copyFloat64(matrix);
    const product = arena.zeros(matrix.length);
    return {
      add({ offsets, cellCount, genes, values, arena: blockArena }) {
        const scores = blockArena.float64(cellCount * width);
        kernels.multiplyRowsByDense(offsets, cellCount, genes, values, factor, width, scores);
        kernels.addTransposedProduct(offsets, cellCount, genes, values, scores, width, product);
      },
      finish: () => product.slice(),
    };
  },
  merge: addInto,
};
