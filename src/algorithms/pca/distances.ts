import { kernels, paddedWidth } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { DenseTerm, WorkBlock } from "../../stream/block.ts";
import { perTerm } from "../../stream/dense-terms.ts";
import { dot } from "../numerics/vectors.ts";

/** For blocks S + U·Vᵀ of one input, returns a function that gives ‖s + V·u − means‖² for each cell, without its absent genes. */
export function distanceMeasurer(
  means: Float64Array,
  first: WorkBlock,
  arena: Arena,
): (block: WorkBlock) => Float64Array {
  const { baseline, absentGenes, geneCount } = first;
  const offset = means.map((mean, gene) => (baseline?.[gene] ?? 0) - mean);
  const vectors: Float64Array[] = [];
  const placed = perTerm((term) => {
    const [start, width] = [vectors.length, paddedWidth(term.rank)];
    vectors.push(...term.geneFactors().map((vector) => vector.map((value, gene) => (absentGenes?.[gene] ? 0 : value))));
    const matrix = arena.zeros(geneCount * width);
    for (let k = 0; k < term.rank; k++)
      for (let gene = 0; gene < geneCount; gene++) matrix[gene * width + k] = vectors[start + k][gene];
    return { start, width, matrix };
  });
  const products: number[][] = [];
  const productOf = (i: number, j: number) => {
    products[i] ??= [];
    products[i][j] ??= dot(vectors[i], vectors[j]);
    return products[i][j];
  };
  return ({ offsets, cellCount, genes, values, lowRank, arena: blockArena }) => {
    const cellFactors = new Float64Array(cellCount).fill(1);
    const terms: DenseTerm[] = [{ id: "offset", rank: 1, cellFactors, geneFactors: () => [offset] }, ...lowRank];
    const parts = terms.map((term) => {
      const { start, width, matrix } = placed(term);
      const cross = blockArena.zeros(cellCount * width);
      kernels.addProduct(offsets, cellCount, genes, values, matrix, width, cross);
      return { ...term, start, width, cross };
    });
    return cellFactors.map((_, cell) => {
      let squares = 0;
      for (let i = offsets[cell]; i < offsets[cell + 1]; i++) if (!absentGenes?.[genes[i]]) squares += values[i] ** 2;
      const used: { place: number; factor: number }[] = [];
      for (const { rank, cellFactors: factors, start, width, cross } of parts) {
        for (let k = 0; k < rank; k++) {
          const factor = factors[cell * rank + k];
          squares += 2 * factor * cross[cell * width + k];
          if (factor !== 0) used.push({ place: start + k, factor });
        }
      }
      for (const a of used) for (const b of used) squares += a.factor * b.factor * productOf(a.place, b.place);
      return squares;
    });
  };
}
