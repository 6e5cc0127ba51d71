import { cellCountOf, type TermSums, wholeByCells, wholeSquares } from "../numerics/term-sums.ts";
import { addScaled, dot, sum } from "../numerics/vectors.ts";

/** For blocks X = S + U·Vᵀ, what the dense terms and centring add to Sᵀ·S to make Xᵀ·X. */
export class DenseCorrection {
  readonly cellCount: number;
  /** The mean that is taken off each gene; zeros without centring. */
  readonly means: Float64Array;
  /** The sum of the squares of X. */
  readonly squares: number;
  /** Eigenvalues below this are rounding noise from taking the dense terms off the sparse part. */
  readonly noise: number;
  readonly #sums: TermSums;

  constructor(sums: TermSums, center: boolean) {
    const [ones, ...others] = sums.columns;
    this.cellCount = cellCountOf(sums);
    this.means = wholeByCells(sums, ones).map((total) => (center ? total / this.cellCount : 0));
    const geneFactors = ones.geneFactors.map((baseline, gene) => baseline - this.means[gene]);
    this.#sums = { ...sums, columns: [{ ...ones, geneFactors }, ...others] };
    this.squares = sum(wholeSquares(this.#sums));
    this.noise = 1e-13 * Math.max(sum(sums.squares), this.squares);
  }

  /** product += (SᵀU·Vᵀ + V·UᵀS + V·UᵀU·Vᵀ)·vector */
  addTo(product: Float64Array, vector: Float64Array): void {
    const { columns } = this.#sums;
    const along = columns.map(({ geneFactors }) => dot(geneFactors, vector));
    for (const [i, { sparseByCells, geneFactors, cellsByCells }] of columns.entries()) {
      const weight = cellsByCells.reduce((total, cross, j) => total + cross * along[j], dot(sparseByCells, vector));
      addScaled(product, sparseByCells, along[i]);
      addScaled(product, geneFactors, weight);
    }
  }
}
