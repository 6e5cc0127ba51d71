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

/** Means and dropout rates are over the cells in which each gene was `measured`. Default: all. Each is made when it is read. */
export function geneMetrics({ cellCount, pairs }: GeneTotals, measured?: Float64Array): GeneMetrics {
  const column = (of: (gene: number) => number) => {
    const values = new Float64Array(pairs.length / 2);
    for (let gene = 0; gene < values.length; gene++) values[gene] = of(gene);
    return values;
  };
  const cellsOf = (gene: number) => measured?.[gene] ?? cellCount;
  return {
    get total_counts() {
      return column((gene) => pairs[2 * gene]);
    },
    get n_cells_by_counts() {
      return column((gene) => pairs[2 * gene + 1]);
    },
    get mean_counts() {
      return column((gene) => pairs[2 * gene] / cellsOf(gene));
    },
    get pct_dropout_by_counts() {
      return column((gene) => 100 * (1 - pairs[2 * gene + 1] / cellsOf(gene)));
    },
  };
}

/** Has the next pass record them. */
export function recordGeneMetrics(pipeline: Pipeline): void {
  const [position, measured] = [pipeline.chain.end, deferMeasuredCells(pipeline)];
  pipeline.observe(geneTotals, null, (totals) => {
    pipeline.annotateGenes(geneMetrics(totals, measured()), position);
    if (isLong(totals.pairs.length / 2)) discard([totals.pairs.buffer]);
  });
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
