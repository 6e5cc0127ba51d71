import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";

/** A dense sum over the genes for each group that has been met. */
export class RowSums {
  /** In kernel memory, in the order of first sight. */
  readonly sums = new Map<number, Float64Array>();
  readonly #arena: Arena;
  readonly #geneCount: number;
  readonly #one: Float64Array;

  constructor(arena: Arena, geneCount: number) {
    this.#arena = arena;
    this.#geneCount = geneCount;
    this.#one = arena.copyFloat64([1]);
  }

  add({ offsets, genes, values }: Rows, cell: number, group: number): void {
    const sum = this.sums.get(group) ?? this.#arena.zeros(this.#geneCount);
    this.sums.set(group, sum);
    kernels.addWeightedRows(offsets.subarray(cell), 1, genes, values, this.#one, 0, sum);
  }
}
