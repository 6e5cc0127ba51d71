// The entries of a compressed sparse matrix, whether it is stored by row or by column.
import { kernels } from "../../kernels/index.ts";
import { damagedError, dataError, plural } from "../../stream/errors.ts";
import { ArrayReader } from "./reader.ts";
import type { ArrayRef } from "./tree.ts";

export interface SparseArrays {
  readonly offsets: ArrayRef;
  readonly indices: ArrayRef;
  readonly values: ArrayRef;
}

function missing({ label, path, chunkShape }: ArrayRef, start: number): Error {
  return damagedError(label, `chunk ${Math.floor(start / chunkShape[0])} of ${path} is missing`);
}

export class EntryReader {
  readonly #indices: ArrayReader;
  readonly #values: ArrayReader;

  /** `offsets` are those of the rows or columns that will be read. */
  constructor({ indices, values }: SparseArrays, offsets: Float64Array) {
    this.#indices = new ArrayReader(indices);
    this.#values = new ArrayReader(values);
    // Writers leave out chunks of zeros. That cannot be so for stored values, nor for two indices of one row.
    this.#values.onAbsent = (start) => {
      throw missing(values, start);
    };
    this.#indices.onAbsent = (start, end) => {
      if (new Set(offsets.filter((offset) => offset > start && offset < end)).size < end - start - 1)
        throw missing(indices, start);
    };
  }

  /** Both arrays lie in kernel memory. */
  async fill(start: number, indices: Uint32Array, values: Float64Array): Promise<void> {
    await this.#indices.fill(start, indices);
    await this.#values.fill(start, values);
  }

  /** Likewise, and returns whether they fit. */
  async fillNarrow(start: number, indices: Uint16Array, values: Uint16Array): Promise<boolean> {
    return (await this.#values.fillNarrow(start, values)) && this.#indices.fillNarrow(start, indices);
  }

  close(): void {
    this.#indices.close();
    this.#values.close();
  }
}

/** `indices` lie in kernel memory, and come from `array`. */
export function checkIndices(array: ArrayRef, indices: Uint32Array, count: number, noun: "cell" | "gene"): void {
  const stray = indices[kernels.findGeneOutOfRange(indices, indices.length, count)];
  if (stray === undefined) return;
  const index = stray < 2 ** 31 ? `the ${noun} index ${stray}` : `a negative or oversized ${noun} index`;
  const problem = `${array.path} holds ${index}, but the matrix has ${plural(count, noun)}`;
  throw dataError(array.label, problem, "the matrix is damaged, so export or download it again");
}
