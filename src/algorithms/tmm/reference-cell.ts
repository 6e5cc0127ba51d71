// The cell that TMM compares all others with.

import { dataError } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addSums } from "../numerics/sums.ts";
import { columnOf } from "../numerics/vectors.ts";
import { geneTotals } from "../qc/gene-qc.ts";
import { type Cell, cellAt, optionalColumn } from "./cells.ts";

interface SearchSettings {
  /** The genes that any cell detects. */
  readonly detected: number;
  readonly divisor?: string;
  /** The best cell has the upper quartile nearest to this; without it, the largest sum of roots. */
  readonly target?: number;
}

interface Search {
  /** Those that are not empty. */
  cells: number;
  zeroQuartiles: number;
  quartileSum: number;
  bestScore: number;
  /** A value for each gene. */
  best: Float64Array;
}

/** Over `detected` genes, as a share of the cell's total. */
function upperQuartile({ values, total }: Cell, detected: number): number {
  const place = 0.75 * (detected - 1) - (detected - values.length);
  if (place <= -1) return 0;
  const sorted = values.toSorted();
  const [below, above] = [sorted[Math.floor(place)] ?? 0, sorted[Math.abs(Math.ceil(place))]];
  return (below + (place - Math.floor(place)) * (above - below)) / total;
}

function sumOfRoots({ values }: Cell): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += Math.sqrt(values[i]);
  return total;
}

const referenceSearch = defineReducer<SearchSettings, Search>({
  name: "tmmReference",
  needs: ({ divisor }) => optionalColumn(divisor),
  start({ detected, divisor, target }, _, geneCount) {
    const best = new Float64Array(geneCount);
    const search = { cells: 0, zeroQuartiles: 0, quartileSum: 0, bestScore: -Infinity, best };
    return {
      add(block) {
        for (let at = 0; at < block.cellCount; at++) {
          const cell = cellAt(block, at, divisor);
          if (cell.total === 0) continue;
          const quartile = upperQuartile(cell, detected);
          search.cells++;
          search.zeroQuartiles += Number(quartile === 0);
          search.quartileSum += quartile;
          const score = target === undefined ? sumOfRoots(cell) : -Math.abs(quartile - target);
          if (score <= search.bestScore) continue;
          search.bestScore = score;
          best.fill(0);
          for (const [i, gene] of cell.genes.entries()) best[gene] = cell.values[i];
        }
      },
      finish: () => search,
    };
  },
  merge: ({ best, bestScore, ...sums }, later) => ({
    ...addSums(sums, later),
    best: later.bestScore > bestScore ? later.best.slice() : best,
    bestScore: Math.max(bestScore, later.bestScore),
  }),
});

/** The reference's value for each gene, and each gene's total over all cells. */
export async function findReference(
  pipeline: Pipeline,
  divisor?: string,
): Promise<{ reference: Float64Array; totals: Float64Array }> {
  pipeline.cache();
  const totals = columnOf((await pipeline.reduce("Reading", geneTotals, null)).pairs, 2, 0);
  const detected = totals.filter((total) => total > 0).length;
  if (detected === 0) throw dataError(pipeline.label, "every cell is empty", "give cells that hold counts");
  const search = (target?: number) => pipeline.reduce("TMM reference", referenceSearch, { detected, divisor, target });
  const { cells, zeroQuartiles, quartileSum, best } = await search();
  return { reference: zeroQuartiles > cells / 2 ? best : (await search(quartileSum / cells)).best, totals };
}
