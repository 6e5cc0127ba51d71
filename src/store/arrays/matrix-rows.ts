// Rows of a two-dimensional array of numbers.
import { withArena } from "../../kernels/memory.ts";
import type { Locator } from "../../stream/range.ts";
import { type ArrayReader, withReader } from "./reader.ts";
import { type ArrayRef, matrixShape } from "./tree.ts";

export interface MatrixRowsLocator extends Locator {
  readonly kind: "matrix-rows";
  readonly array: ArrayRef;
}

/** Fills `out`, in kernel memory, with whole rows from `first` on. Each chunk that they cross is decoded once. */
async function fillRows(reader: ArrayReader, first: number, out: Float64Array): Promise<void> {
  const { shape, chunkShape } = reader.array;
  const [, width] = matrixShape(reader.array) ?? [];
  const [chunkRows, chunkWidth = width] = chunkShape;
  const end = first + out.length / width;
  for (let top = first - (first % chunkRows); top < end; top += chunkRows) {
    for (let left = 0; left < width; left += chunkWidth) {
      const chunk = await reader.chunk([top / chunkRows, left / chunkWidth].slice(0, shape.length));
      for (let row = Math.max(top, first); row < Math.min(end, top + chunkRows); row++) {
        const at = (row - first) * width + left;
        reader.convert(chunk, (row - top) * chunkWidth, out.subarray(at, at + Math.min(chunkWidth, width - left)));
      }
    }
  }
}

/** Row-major. By default all rows. */
export async function readMatrixRows(array: ArrayRef, first = 0, count = array.shape[0]): Promise<Float64Array> {
  return withArena(async (arena) => {
    const values = arena.float64(count * (matrixShape(array)?.[1] ?? 0));
    await withReader(array, (reader) => fillRows(reader, first, values));
    return values.slice();
  });
}
