import { kernels } from "../../kernels/index.ts";
import { copyInto, withArena } from "../../kernels/memory.ts";
import { cellCountOf, type TermSums, wholeByCells, wholeSquares } from "../numerics/term-sums.ts";
import { sum } from "../numerics/vectors.ts";

const AT_ONCE = 8;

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

  /** products += (SᵀU·Vᵀ + V·UᵀS + V·UᵀU·Vᵀ)·vectors, both in kernel memory. */
  addTo(products: Float64Array, vectors: Float64Array): void {
    const { columns } = this.#sums;
    const [rank, size] = [columns.length, this.means.length];
    const count = vectors.length / size;
    const sides = [...columns.map((column) => column.geneFactors), ...columns.map((column) => column.sparseByCells)];
    const along = Array.from({ length: count }, (): number[] => []);
    withArena((arena) => {
      // A few at a time, since kernel memory is never given back.
      const [some, numbers] = [arena.float64(AT_ONCE * size), arena.float64(AT_ONCE * count)];
      const inGroups = (work: (first: number, length: number) => void) => {
        for (let first = 0; first < sides.length; first += AT_ONCE) {
          const group = sides.slice(first, first + AT_ONCE);
          for (const [i, side] of group.entries()) copyInto(some.subarray(i * size), side);
          work(first, group.length);
        }
      };
      inGroups((_, length) => {
        kernels.dotAll(some, length, vectors, count, size, numbers);
        for (const [j, own] of along.entries()) own.push(...numbers.subarray(j * length, (j + 1) * length));
      });
      const weights = along.map((own) => [
        ...columns.map(({ cellsByCells }, i) =>
          cellsByCells.reduce((total, cross, j) => total + cross * own[j], own[rank + i]),
        ),
        ...own.slice(0, rank),
      ]);
      inGroups((first, length) => {
        numbers.set(weights.flatMap((own) => own.slice(first, first + length)));
        kernels.addCombinations(products, count, some, length, numbers, 1, size);
      });
    });
  }
}
