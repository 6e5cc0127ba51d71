// Each gene's mean and variance of residuals: those of a gene with no counts, and what its entries change.

import { copyInto } from "../../kernels/memory.ts";
import type { DenseTerm } from "../../stream/block.ts";
import { collectGarbage } from "../../stream/long-lists.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addSums } from "../numerics/sums.ts";
import type { GeneMoments } from "../numerics/term-sums.ts";
import { DEPTH } from "./depth-column.ts";
import { type ResidualsModel, residualMaker } from "./model.ts";

export interface ResidualSums {
  cellCount: number;
  /** Two for each gene: the sum of its residuals, and of their squares. */
  readonly pairs: Float64Array;
  /** What the squares would be without counts. */
  readonly zeroSquares: Float64Array;
}

/** The sums of a term's cell factors, and of their products with each other. */
interface BandSums extends Pick<DenseTerm, "geneFactors"> {
  readonly totals: Float64Array;
  readonly products: Float64Array;
}

function addCells({ totals, products }: BandSums, { rank, cellFactors }: DenseTerm): void {
  for (let at = 0; at < cellFactors.length; at += rank) {
    for (let k = 0; k < rank; k++) {
      if (cellFactors[at + k] === 0) continue;
      totals[k] += cellFactors[at + k];
      for (let j = 0; j < rank; j++) products[k * rank + j] += cellFactors[at + k] * cellFactors[at + j];
    }
  }
}

function addZeros({ pairs, zeroSquares }: ResidualSums, { totals, products, geneFactors }: BandSums): void {
  collectGarbage(zeroSquares.length);
  const vectors = geneFactors(false);
  for (const [k, own] of vectors.entries()) {
    for (let gene = 0; gene < own.length; gene++) pairs[2 * gene] += totals[k] * own[gene];
    for (let j = 0; j <= k; j++) {
      const [other, weight] = [vectors[j], (j === k ? 1 : 2) * products[k * vectors.length + j]];
      for (let gene = 0; gene < own.length; gene++) zeroSquares[gene] += weight * own[gene] * other[gene];
    }
  }
}

/** A task's model and sums, and its factors for one band of depths. */
export const RESIDUAL_BYTES_PER_GENE = 300;

export const residualSums = defineReducer<ResidualsModel, ResidualSums>({
  name: "residualSums",
  needs: () => [DEPTH],
  bytes: (_, geneCount) => RESIDUAL_BYTES_PER_GENE * geneCount,
  cellsPerTask: (cellCount) => Math.min(50_000, Math.max(2_500, cellCount / 16)),
  start(model, arena, geneCount) {
    const ofEntries = arena.zeros(2 * geneCount);
    const makeResiduals = residualMaker({ ...model, isSparing: true }, arena, ofEntries);
    const bands = new Map<string, BandSums>();
    let cellCount = 0;
    return {
      add(block) {
        const copy = { ...block };
        makeResiduals(copy);
        cellCount += block.cellCount;
        for (const term of copy.lowRank) {
          const { id, rank, geneFactors } = term;
          if (!bands.has(id))
            bands.set(id, { geneFactors, totals: new Float64Array(rank), products: new Float64Array(rank ** 2) });
          addCells(bands.get(id) as BandSums, term);
        }
      },
      finish() {
        const pairs = copyInto(new Float64Array(2 * geneCount), ofEntries);
        const sums = { cellCount, pairs, zeroSquares: new Float64Array(geneCount) };
        for (const id of [...bands.keys()].sort()) addZeros(sums, bands.get(id) as BandSums);
        for (let gene = 0; gene < geneCount; gene++) pairs[2 * gene + 1] += sums.zeroSquares[gene];
        return sums;
      },
    };
  },
  merge: addSums,
});

/** A variance within the error of interpolating the zeros is none. */
export function momentsOfResiduals({ cellCount, pairs, zeroSquares }: ResidualSums): GeneMoments {
  const means = zeroSquares.map((_, gene) => pairs[2 * gene] / cellCount);
  const variances = means.map((mean, gene) => {
    const squares = pairs[2 * gene + 1];
    const deviations = squares - cellCount * mean ** 2;
    return deviations > 1e-7 * zeroSquares[gene] + 1e-12 * squares ? deviations / (cellCount - 1) : 0;
  });
  return { means, variances };
}
