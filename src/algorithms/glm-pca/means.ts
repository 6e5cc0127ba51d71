import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { ABSENT, inFours, type Side } from "./form.ts";

/** The rows whose means are held at once. */
export const TILE = 64;

/** The Poisson means of a tile of one side's vectors, against all `count` of the other's. */
export class Means {
  /** `count`, with padding that has no mean to speak of. */
  readonly length: number;
  readonly matrix: Float64Array;
  readonly sums: Float64Array;
  readonly #side: Side;
  readonly #panels: Float64Array;

  constructor(side: Side, vectors: Float64Array, arena: Arena) {
    const { width, components, own } = side;
    this.#side = side;
    this.length = inFours(vectors.length / width);
    this.matrix = arena.zeros(TILE * this.length);
    this.sums = arena.float64(TILE);
    this.#panels = arena.float64((components + 2) * this.length);
    withArena((temporary) => {
      const padded = temporary.zeros(this.length * width);
      padded.set(vectors);
      for (let at = vectors.length + own; at < padded.length; at += width) padded[at] = ABSENT;
      kernels.packPanels(padded, components + 2, this.length, 1, width, this.#panels);
    });
  }

  /** `tile` has room for TILE rows. */
  evaluate(tile: Float64Array, rows: number): void {
    const { components, width } = this.#side;
    kernels.multiplyPanels64(tile, rows, components + 2, width, false, this.#panels, this.length, this.matrix, false);
    kernels.exponentiateRows(this.matrix, rows, this.length, this.sums);
  }
}
