// Second moments of blocks S + U·Vᵀ, from which scaling, regression and PCA get what they need of the dense terms.

import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { DenseTerm, WorkBlock } from "../../stream/block.ts";
import type { Accumulator } from "../../stream/contracts.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addInto, addScaled, columnOf } from "./vectors.ts";

/** One column u of U and its v of V. */
export interface TermColumn {
  readonly id: string;
  /** v */
  readonly geneFactors: Float64Array;
  /** Sᵀ·u */
  readonly sparseByCells: Float64Array;
  /** Uᵀ·u, with holes for zeros. */
  readonly cellsByCells: number[];
}

export interface TermSums {
  /** The first is all ones in U, and the baseline in V. */
  readonly columns: TermColumn[];
  /** For each gene, the sum of the squares of S. */
  readonly squares: Float64Array;
}

export function columnId(term: string, k: number): string {
  return `${term} ${k}`;
}

export class TermAccumulator implements Accumulator<TermSums> {
  readonly #arena: Arena;
  readonly #pairs: Float64Array;
  readonly #columns: TermColumn[];
  /** Where each term's columns start. */
  readonly #places = new Map<string, number>();

  constructor(arena: Arena, geneCount: number) {
    const zeros = new Float64Array(geneCount);
    this.#arena = arena;
    this.#pairs = arena.zeros(2 * geneCount);
    this.#columns = [{ id: "ones", geneFactors: zeros, sparseByCells: zeros, cellsByCells: [0] }];
  }

  #placeOf({ id, geneFactors }: DenseTerm): number {
    const place = this.#places.get(id) ?? this.#columns.length;
    if (place < this.#columns.length) return place;
    this.#places.set(id, place);
    for (const [k, vector] of geneFactors().entries()) {
      const sparseByCells = this.#arena.zeros(this.#pairs.length / 2);
      this.#columns.push({ id: columnId(id, k), geneFactors: vector, sparseByCells, cellsByCells: [] });
    }
    return place;
  }

  readonly add = ({ offsets, cellCount, genes, values, baseline, lowRank, arena }: WorkBlock): void => {
    kernels.addGeneSums(genes, values, values.length, true, this.#pairs);
    if (baseline) this.#columns[0].geneFactors.set(baseline);
    const places = lowRank.map((term) => this.#placeOf(term));
    for (const [t, { rank, cellFactors }] of lowRank.entries()) {
      const factors = arena.copyFloat64(cellFactors);
      for (let k = 0; k < rank; k++) {
        const { sparseByCells } = this.#columns[places[t] + k];
        kernels.addWeightedRows(offsets, cellCount, genes, values, factors.subarray(k), rank, sparseByCells);
      }
    }
    for (let cell = 0; cell < cellCount; cell++) {
      const used = [{ place: 0, factor: 1 }];
      for (const [t, { rank, cellFactors }] of lowRank.entries()) {
        for (let k = 0; k < rank; k++)
          if (cellFactors[cell * rank + k] !== 0)
            used.push({ place: places[t] + k, factor: cellFactors[cell * rank + k] });
      }
      for (const a of used) {
        const { cellsByCells } = this.#columns[a.place];
        for (const b of used) cellsByCells[b.place] = (cellsByCells[b.place] ?? 0) + a.factor * b.factor;
      }
    }
  };

  finish(): TermSums {
    const columns = this.#columns.map((column, i) => ({
      ...column,
      geneFactors: column.geneFactors.slice(),
      sparseByCells: i === 0 ? columnOf(this.#pairs, 2, 0) : column.sparseByCells.slice(),
    }));
    return { columns, squares: columnOf(this.#pairs, 2, 1) };
  }
}

/** `rank` is about how many columns to expect. */
export const termSums = defineReducer<{ rank: number }, TermSums>({
  name: "termSums",
  cellsPerTask: (cellCount) => Math.min(50_000, Math.max(2_000, cellCount / 8)),
  bytes: ({ rank }, geneCount) => 5 * 8 * rank * geneCount,
  start: (_, arena, geneCount) => new TermAccumulator(arena, geneCount),
  merge(earlier, later) {
    const places = later.columns.map(({ id, geneFactors, sparseByCells }) => {
      const known = earlier.columns.findIndex((column) => column.id === id);
      if (known >= 0) addInto(earlier.columns[known].sparseByCells, sparseByCells);
      else
        earlier.columns.push({
          id,
          geneFactors: geneFactors.slice(),
          sparseByCells: sparseByCells.slice(),
          cellsByCells: [],
        });
      return known >= 0 ? known : earlier.columns.length - 1;
    });
    for (const [i, { cellsByCells }] of later.columns.entries()) {
      const sums = earlier.columns[places[i]].cellsByCells;
      cellsByCells.forEach((product, j) => {
        sums[places[j]] = (sums[places[j]] ?? 0) + product;
      });
    }
    addInto(earlier.squares, later.squares);
    return earlier;
  },
});

export function cellCountOf({ columns }: TermSums): number {
  return columns[0].cellsByCells[0];
}

/** Xᵀ·u for one of the columns, where X is the whole of the blocks. */
export function wholeByCells({ columns }: TermSums, { sparseByCells, cellsByCells }: TermColumn): Float64Array {
  const product = sparseByCells.slice();
  cellsByCells.forEach((weight, j) => {
    addScaled(product, columns[j].geneFactors, weight);
  });
  return product;
}

/** For each gene, the sum of the squares of X. */
export function wholeSquares(sums: TermSums): Float64Array {
  const squares = sums.squares.slice();
  for (const column of sums.columns) {
    const whole = wholeByCells(sums, column);
    for (let gene = 0; gene < squares.length; gene++)
      squares[gene] += column.geneFactors[gene] * (whole[gene] + column.sparseByCells[gene]);
  }
  return squares;
}

/** The sparse and dense parts can cancel, so a variance that is tiny beside either is rounding noise, and zero. */
export function momentsOfTerms(sums: TermSums): GeneMoments {
  const cellCount = cellCountOf(sums);
  const means = wholeByCells(sums, sums.columns[0]).map((total) => total / cellCount);
  const sizes = sums.squares.slice();
  for (const [i, { geneFactors, cellsByCells }] of sums.columns.entries())
    for (let gene = 0; gene < sizes.length; gene++) sizes[gene] += geneFactors[gene] ** 2 * (cellsByCells[i] ?? 0);
  const variances = wholeSquares(sums).map((squares, gene) => {
    const deviations = squares - cellCount * means[gene] ** 2;
    return deviations > 1e-12 * sizes[gene] ? deviations / (cellCount - 1) : 0;
  });
  return { means, variances };
}

export interface GeneMoments {
  readonly means: Float64Array;
  /** With divisor N − 1. */
  readonly variances: Float64Array;
}
