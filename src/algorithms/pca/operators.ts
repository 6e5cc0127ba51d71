// Xᵀ·X as an operator, in its two forms.
import { setImmediate } from "node:timers/promises";
import { kernels, paddedWidth } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { Operator } from "../numerics/krylov.ts";
import { getColumns, setColumns } from "../numerics/vectors.ts";
import type { DenseCorrection } from "./cross-products.ts";
import { blockProduct, gramMatrix } from "./sparse-products.ts";

/** Sᵀ·S from a single pass, then multiplied in memory. */
export async function gramOperator(pipeline: Pipeline, arena: Arena): Promise<Operator> {
  const size = pipeline.genes.ids.length;
  const summed = await pipeline.reduce("Gram matrix", gramMatrix, null);
  const packed = arena.copyFloat64(summed);
  discard([summed.buffer]);
  let done = 0;
  return {
    size,
    blockWidth: 8,
    isCostly: false,
    async multiply(vectors, products) {
      await setImmediate(); // Lets an interruption through.
      pipeline.session.signal?.throwIfAborted();
      pipeline.session.progress({ stage: "Components", done: done++, unit: "iterations" });
      const width = paddedWidth(vectors.length / size);
      withArena((temporary) => {
        const product = temporary.float64(size * width);
        kernels.multiplyPacked(packed, size, setColumns(temporary.zeros(size * width), width, vectors), width, product);
        getColumns(product, width, products);
      });
    },
  };
}

/** Sᵀ·S by one pass for each product. */
export function passOperator(pipeline: Pipeline): Operator {
  const size = pipeline.genes.ids.length;
  let passes = 0;
  return {
    size,
    blockWidth: 16,
    isCostly: true,
    async multiply(vectors, products) {
      const width = paddedWidth(vectors.length / size);
      const matrix = setColumns(new Float64Array(size * width), width, vectors);
      const product = await pipeline.reduce(`Components, pass ${++passes}`, blockProduct, { matrix, width });
      getColumns(product, width, products);
      discard([matrix.buffer, product.buffer]);
    },
  };
}

export function corrected(sparse: Operator, correction: DenseCorrection): Operator {
  return {
    ...sparse,
    async multiply(vectors, products) {
      await sparse.multiply(vectors, products);
      for (let start = 0; start < vectors.length; start += sparse.size) {
        correction.addTo(products.subarray(start, start + sparse.size), vectors.subarray(start, start + sparse.size));
      }
    },
  };
}
