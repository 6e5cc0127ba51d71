import { kernels, paddedWidth } from "../../kernels/index.ts";
import { denseTerms, type LowRankTerm } from "../../stream/block.ts";
import type { Reducer } from "../../stream/contracts.ts";
import { addInto, columnOf } from "../numerics/vectors.ts";

/**
 * All that PCA needs to know of the dense terms, for blocks S + U·Vᵀ. U's first column is all ones and V's all zeros,
 * which leaves room for centring. Each field lists columns.
 */
export interface CrossProducts {
  /** Sᵀ·U */
  readonly sparseByCells: Float64Array[];
  /** Uᵀ·U */
  readonly cellsByCells: Float64Array[];
  /** V */
  readonly geneFactors: Float64Array[];
  /** The sum of the squares of S. */
  squares: number;
}

function columnsOf(terms: readonly LowRankTerm[], side: "cellFactors" | "geneFactors"): Float64Array[] {
  return terms.flatMap((term) =>
    Array.from({ length: term.rank }, (_, column) => columnOf(term[side], term.rank, column)),
  );
}

export const crossProducts: Reducer<null, CrossProducts> = {
  name: "crossProducts",
  start(_, arena, geneCount) {
    let geneFactors: Float64Array[] = [];
    let cellsByCells: Float64Array[] = [];
    let sparseByCells: Float64Array = new Float64Array(0);
    let width = 0;
    let squares = 0;
    return {
      add(block) {
        const terms = denseTerms(block);
        if (width === 0) {
          geneFactors = [new Float64Array(geneCount), ...columnsOf(terms, "geneFactors")];
          cellsByCells = geneFactors.map(() => new Float64Array(geneFactors.length));
          width = paddedWidth(geneFactors.length);
          sparseByCells = arena.zeros(geneCount * width);
        }
        const columns = [new Float64Array(block.cellCount).fill(1), ...columnsOf(terms, "cellFactors")];
        const factors = block.arena.zeros(block.cellCount * width);
        for (const [i, column] of columns.entries()) {
          for (let cell = 0; cell < block.cellCount; cell++) {
            factors[cell * width + i] = column[cell];
            for (let j = 0; j < columns.length; j++) cellsByCells[i][j] += column[cell] * columns[j][cell];
          }
        }
        kernels.addTransposedProduct(
          block.offsets,
          block.cellCount,
          block.genes,
          block.values,
          factors,
          width,
          sparseByCells,
        );
        squares += kernels.dot(block.values, block.values, block.values.length);
      },
      finish: () => ({
        sparseByCells: geneFactors.map((_, i) => columnOf(sparseByCells, width, i)),
        cellsByCells,
        geneFactors,
        squares,
      }),
    };
  },
  merge(earlier, later) {
    for (const [i, column] of earlier.sparseByCells.entries()) addInto(column, later.sparseByCells[i]);
    for (const [i, column] of earlier.cellsByCells.entries()) addInto(column, later.cellsByCells[i]);
    earlier.squares += later.squares;
    return earlier;
  },
};

function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

function addScaled(target: Float64Array, source: Float64Array, factor: number): void {
  for (let i = 0; i < target.length; i++) target[i] += factor * source[i];
}

/** What the dense terms and centring add to Sᵀ·S, to make Xᵀ·X. */
export class DenseCorrection {
  readonly cellCount: number;
  /** The mean that is taken off each gene; zeros without centring. */
  readonly means: Float64Array;
  readonly #sums: CrossProducts;

  constructor(sums: CrossProducts, center: boolean) {
    const [columnSums] = sums.cellsByCells;
    this.cellCount = columnSums[0];
    const totals = sums.sparseByCells[0].slice();
    for (const [i, factors] of sums.geneFactors.entries()) addScaled(totals, factors, columnSums[i]);
    this.means = totals.map((total) => (center ? total / this.cellCount : 0));
    this.#sums = {
      ...sums,
      geneFactors: sums.geneFactors.with(
        0,
        this.means.map((mean) => -mean),
      ),
    };
  }

  /** product += (SᵀU·Vᵀ + V·UᵀS + V·UᵀU·Vᵀ)·vector */
  addTo(product: Float64Array, vector: Float64Array): void {
    const { sparseByCells, cellsByCells, geneFactors } = this.#sums;
    const along = Float64Array.from(geneFactors, (factors) => dot(factors, vector));
    for (const [i, factors] of geneFactors.entries()) {
      addScaled(product, sparseByCells[i], along[i]);
      addScaled(product, factors, dot(sparseByCells[i], vector) + dot(cellsByCells[i], along));
    }
  }

  /** The sum of the squares of X. */
  get squares(): number {
    const { sparseByCells, cellsByCells, geneFactors } = this.#sums;
    let squares = this.#sums.squares;
    for (const [i, factors] of geneFactors.entries()) {
      squares += 2 * dot(sparseByCells[i], factors);
      for (const [j, others] of geneFactors.entries()) squares += cellsByCells[i][j] * dot(factors, others);
    }
    return squares;
  }

  /** Eigenvalues below this are rounding noise from taking the dense terms off the sparse part. */
  get noise(): number {
    return 1e-13 * Math.max(this.#sums.squares, this.squares);
  }
}
