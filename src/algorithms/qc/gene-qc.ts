import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { requireSparse } from "../../stream/block.ts";
import { discard } from "../../stream/buffers.ts";
import type { Accumulator } from "../../stream/contracts.ts";
import { isLong } from "../../stream/long-lists.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { defineStep } from "../../stream/step.ts";
import { deferMeasuredCells } from "../genes/measured.ts";
import { addSums } from "../numerics/sums.ts";
import { columnOf } from "../numerics/vectors.ts";
import { requireCounts } from "./check-counts.ts";

export interface GeneTotals {
  cellCount: number;
  /** Two for each gene: its sum, and the cells that detect it. */
  readonly pairs: Float64Array;
}

/** With `squares`, the second of each pair is the sum of the squares. `step` is for the refusal of dense blocks. */
export function pairSums(step: string, squares: boolean, arena: Arena, geneCount: number): Accumulator<GeneTotals> {
  const pairs = arena.zeros(2 * geneCount);
  let cellCount = 0;
  return {
    add(block) {
      requireSparse(block, step);
      const { offsets, genes, values, narrow } = block;
      if (narrow)
        kernels.addNarrowGeneSums(
          offsets,
          block.cellCount,
          narrow.genes,
          narrow.counts,
          narrow.factors ?? 0,
          squares,
          pairs,
        );
      else kernels.addGeneSums(genes, values, values.length, squares, pairs);
      cellCount += block.cellCount;
    },
    finish: () => ({ cellCount, pairs: pairs.slice() }),
  };
}

export const geneTotals = defineReducer<null, GeneTotals>({
  name: "geneTotals",
  takesNarrow: "scaled",
  start: (_, arena, geneCount) => pairSums("QC", false, arena, geneCount),
  merge: addSums,
});

type GeneMetrics = Record<"total_counts" | "n_cells_by_counts" | "mean_counts" | "pct_dropout_by_counts", Float64Array>;

/** Means and dropout rates are over the cells in which each gene was `measured`. Default: all. It uses up long `pairs`. */
export function geneMetrics({ cellCount, pairs }: GeneTotals, measured?: Float64Array): GeneMetrics {
  const totals = columnOf(pairs, 2, 0);
  const cells = columnOf(pairs, 2, 1);
  if (isLong(totals.length)) discard([pairs.buffer]);
  return {
    total_counts: totals,
    n_cells_by_counts: cells,
    mean_counts: totals.map((total, gene) => total / (measured?.[gene] ?? cellCount)),
    pct_dropout_by_counts: cells.map((count, gene) => 100 * (1 - count / (measured?.[gene] ?? cellCount))),
  };
}

/** Has the next pass record them. */
export function recordGeneMetrics(pipeline: Pipeline): void {
  const [position, measured] = [pipeline.chain.end, deferMeasuredCells(pipeline)];
  pipeline.observe(geneTotals, null, (totals) => pipeline.annotateGenes(geneMetrics(totals, measured()), position));
}

/** Records the gene columns `total_counts`, `n_cells_by_counts`, `mean_counts` and `pct_dropout_by_counts`. */
export const geneQc = defineStep({
  name: "geneQc",
  takesUnlisted: true,
  makesPasses: false,
  fit(pipeline) {
    requireCounts(pipeline);
    recordGeneMetrics(pipeline);
  },
});
