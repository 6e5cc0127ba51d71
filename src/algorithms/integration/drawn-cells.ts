// The cells with the smallest hashes. Such a draw does not depend on the order of the cells, or on how they are cut up.

import { discard } from "../../stream/buffers.ts";

/** By ascending hash. */
export interface DrawnCells {
  readonly width: number;
  readonly hashes: readonly number[];
  /** Row-major. */
  readonly values: Float32Array;
}

export class CellDraw {
  readonly #most: number;
  readonly #width: number;
  #hashes: number[] = [];
  #values: Float32Array = new Float32Array();
  #bound = Infinity;

  constructor(most: number, width: number) {
    [this.#most, this.#width] = [most, width];
  }

  /** The cell's row is row `row` of each of `sources`, one after another. Their rows are `stride` apart. */
  offer(hash: number, sources: readonly ArrayLike<number>[], row: number, stride: number): void {
    if (hash >= this.#bound) return;
    const own = this.#width / sources.length;
    let to = this.#hashes.length * this.#width;
    if (to === this.#values.length) {
      const grown = new Float32Array(Math.max(64 * this.#width, 2 * to));
      grown.set(this.#values);
      discard([this.#values.buffer]);
      this.#values = grown;
    }
    const values = this.#values;
    for (const source of sources) for (let j = 0; j < own; j++) values[to++] = source[row * stride + j];
    if (this.#hashes.push(hash) < 2 * this.#most) return;
    const kept = this.#smallest();
    values.set(kept.values);
    discard([kept.values.buffer]);
    [this.#hashes, this.#bound] = [[...kept.hashes], kept.hashes[this.#most - 1]];
  }

  /** Ends the draw. */
  finish(): DrawnCells {
    const kept = this.#smallest();
    discard([this.#values.buffer]);
    return kept;
  }

  #smallest(): DrawnCells {
    const [hashes, width, all] = [this.#hashes, this.#width, this.#values];
    const order = [...hashes.keys()].sort((a, b) => hashes[a] - hashes[b]).slice(0, this.#most);
    const values = new Float32Array(order.length * width);
    for (const [to, from] of order.entries())
      for (let j = 0; j < width; j++) values[to * width + j] = all[from * width + j];
    return { width, hashes: order.map((cell) => hashes[cell]), values };
  }
}

/** It frees `earlier`. */
export function mergeDraws(earlier: DrawnCells, later: DrawnCells, most: number): DrawnCells {
  const { width } = earlier;
  const count = Math.min(most, earlier.hashes.length + later.hashes.length);
  const [hashes, values] = [new Array<number>(count), new Float32Array(count * width)];
  for (let to = 0, first = 0, second = 0; to < count; to++) {
    const isEarlier = (earlier.hashes[first] ?? Infinity) <= (later.hashes[second] ?? Infinity);
    const [source, from] = isEarlier ? [earlier, first++] : [later, second++];
    hashes[to] = source.hashes[from];
    for (let j = 0; j < width; j++) values[to * width + j] = source.values[from * width + j];
  }
  discard([earlier.values.buffer]);
  return { width, hashes, values };
}
