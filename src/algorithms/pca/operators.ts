// Xᵀ·X as an operator, in its two forms.
import { setImmediate } from "node:timers/promises";
import { kernels, paddedWidth } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { discard, largeBuffers } from "../../stream/buffers.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { Operator } from "../numerics/krylov.ts";
import { getColumns, setColumns } from "../numerics/vectors.ts";
import { blockProduct } from "./block-product.ts";
import type { DenseCorrection } from "./dense-correction.ts";
import { type GramSum, gramMatrix } from "./gram.ts";
import { BYTES_PER_ENTRY, multiplyTiles, stageTiles, TILE_WIDTH } from "./tiles.ts";

export const BLOCK_WIDTHS = { gram: 4, passes: 16 };

/** Moves `sum` into the arena. `onProduct` is called before each product. */
export function operatorOfGram(sum: GramSum, size: number, arena: Arena, onProduct: () => void): Operator {
  const packed = sum.packed && arena.copyFloat64(sum.packed);
  const factors = sum.factors.map(({ offsets, genes, values }) => ({
    offsets: arena.copyUint32(offsets),
    genes: arena.copyUint32(genes),
    values: arena.copyFloat64(values),
  }));
  discard(largeBuffers(sum));
  return {
    size,
    blockWidth: BLOCK_WIDTHS.gram,
    isCostly: false,
    async multiply(vectors, products) {
      await setImmediate(); // Lets an interruption through.
      onProduct();
      withArena((temporary) => {
        const product = temporary.float64(4 * size);
        for (let start = 0; start < vectors.length; start += 4 * size) {
          const four = setColumns(temporary.zeros(4 * size), 4, vectors.subarray(start, start + 4 * size));
          if (packed) kernels.multiplyPacked(packed, size, four, product);
          else product.fill(0);
          for (const { offsets, genes, values } of factors)
            kernels.addSquaredProduct(offsets, offsets.length - 1, genes, values, four, product);
          getColumns(product, 4, products.subarray(start, start + 4 * size));
        }
      });
    },
  };
}

/** Sᵀ·S from a single pass, then multiplied in memory. */
export async function gramOperator(pipeline: Pipeline, arena: Arena): Promise<Operator> {
  const sum = await pipeline.reduce("Gram matrix", gramMatrix, pipeline.chain.dataset.cellCount);
  let done = 0;
  return operatorOfGram(sum, pipeline.genes.ids.length, arena, () => {
    pipeline.session.signal?.throwIfAborted();
    pipeline.session.progress({ stage: "Components", done: done++, unit: "iterations" });
  });
}

/** Sᵀ·S by one pass for each product: over tiles, which a first pass stages, or else through all the models again. */
export async function passOperator(pipeline: Pipeline): Promise<Operator> {
  const { session, chain } = pipeline;
  const size = pipeline.genes.ids.length;
  const tiles = pipeline.hasRoom(chain.end, BYTES_PER_ENTRY)
    ? await pipeline.reduce("Staging", stageTiles, { folder: session.scratch.folder("tiles") })
    : undefined;
  if (!tiles) pipeline.cache();
  let passes = 0;
  return {
    size,
    // Narrow blocks converge with fewer vectors in all, but in more passes.
    blockWidth: tiles ? TILE_WIDTH : BLOCK_WIDTHS.passes,
    isCostly: true,
    async multiply(vectors, products) {
      const [title, width] = [`Components, pass ${++passes}`, paddedWidth(vectors.length / size)];
      const factor = { matrix: setColumns(new Float64Array(size * width), width, vectors), width };
      const product = await (tiles
        ? multiplyTiles(session, title, tiles, factor)
        : pipeline.reduce(title, blockProduct, factor));
      getColumns(product, width, products);
      discard([factor.matrix.buffer, product.buffer]);
    },
  };
}

export function corrected(sparse: Operator, correction: DenseCorrection): Operator {
  return {
    ...sparse,
    async multiply(vectors, products) {
      await sparse.multiply(vectors, products);
      correction.addTo(products, vectors);
    },
  };
}
