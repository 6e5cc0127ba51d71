import { kernels } from "../../kernels/index.ts";
import { requireSparse } from "../../stream/block.ts";
import { defineReducer } from "../../stream/registry.ts";
import { defineStep } from "../../stream/step.ts";
import { addInto, columnOf } from "../numerics/vectors.ts";
import { requireCounts } from "./check-counts.ts";

export interface GeneTotals {
  cellCount: number;
  /** Two for each gene: its sum, and the cells that detect it. */
  readonly pairs: Float64Array;
}

export const geneTotals = defineReducer<null, GeneTotals>({
  name: "geneTotals",
  start(_, arena, geneCount) {
    const pairs = arena.zeros(2 * geneCount);
    let cellCount = 0;
    return {
      add(block) {
        requireSparse(block, "QC");
        kernels.addGeneSums(block.genes, block.values, block.values.length, false, pairs);
        cellCount += block.cellCount;
      },
      finish: () => ({ cellCount, pairs: pairs.slice() }),
    };
  },
  merge: (earlier, later) => ({
    cellCount: earlier.cellCount + later.cellCount,
    pairs: addInto(earlier.pairs, later.pairs),
  }),
});

type GeneMetrics = Record<"total_counts" | "n_cells_by_counts" | "mean_counts" | "pct_dropout_by_counts", Float64Array>;

export function geneMetrics({ cellCount, pairs }: GeneTotals): GeneMetrics {
  const totals = columnOf(pairs, 2, 0);
  const cells = columnOf(pairs, 2, 1);
  return {
    total_counts: totals,
    n_cells_by_counts: cells,
    mean_counts: totals.map((total) => total / cellCount),
    pct_dropout_by_counts: cells.map((count) => 100 * (1 - count / cellCount)),
  };
}

/** Records the gene columns `total_counts`, `n_cells_by_counts`, `mean_counts` and `pct_dropout_by_counts`. */
export const geneQc = defineStep({
  name: "geneQc",
  makesPasses: false,
  fit(pipeline) {
    requireCounts(pipeline);
    const position = pipeline.chain.end;
    pipeline.observe(geneTotals, null, (totals) => pipeline.annotateGenes(geneMetrics(totals), position));
  },
});
