// The totals in `var` describe the cells that are there, also after a subset or a merge.

import { recordGeneMetrics } from "../../algorithms/qc/gene-qc.ts";
import type { Column } from "../../stream/columns.ts";
import { holding, revised } from "../../stream/disk/gene-values.ts";
import { listNames } from "../../stream/errors.ts";
import { type Pipeline, type Step, stepWithoutPass } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { readState, readStored } from "../load-analysis.ts";

export const TOTALS = ["total_counts", "n_cells_by_counts", "mean_counts", "pct_dropout_by_counts"];

/** Those that cellbrook wrote, if the cells are no longer the same. */
function staleTotals({ chain: { dataset, models } }: Pipeline): string[] {
  const isOtherCells = dataset.inputs.length > 1 || models.some(({ kind }) => transformOf(kind).dropsCells);
  const isOurs = dataset.inputs.some(({ cells }) => cells.isOwn);
  return dataset.geneColumns.flatMap(({ name }) => (isOtherCells && isOurs && TOTALS.includes(name) ? name : []));
}

/** Goes after the choice of cells. */
export function recountGenes(): Step {
  return stepWithoutPass("geneQc", async (pipeline) => {
    if (staleTotals(pipeline).length === 0) return;
    for (const { cells } of pipeline.chain.dataset.inputs)
      if (cells.lacksValues || ["normalized", "means"].includes((await readState(cells)).matrix.holds)) return;
    recordGeneMetrics(pipeline);
  });
}

/**
 * The inputs' gene columns, without the totals that could not be counted again. Sums of values that may be logged replace
 * nothing, and where no input has models, the totals beside such values are scanpy's, which stay.
 */
export async function recountedColumns(pipeline: Pipeline): Promise<Column[]> {
  const { inputs, geneColumns } = pipeline.chain.dataset;
  const stale = staleTotals(pipeline);
  let [areCounts, areAnalysed] = [true, false];
  for (const { cells } of stale.length > 0 ? inputs : []) {
    const { state, kinds } = await readStored(cells);
    areCounts &&= state.matrix.holds === "counts";
    areAnalysed ||= kinds.length > 0 || state.matrix.holds === "counts";
  }
  const sums = pipeline.geneColumns.get("total_counts");
  const isCounted = sums && (areCounts || sums.every(Number.isInteger));
  if (!isCounted && !areAnalysed) return [...geneColumns];
  const lost = isCounted ? [] : stale;
  if (lost.length > 0)
    pipeline.session.notice(
      `${pipeline.label}: left out the gene columns ${listNames(lost)}, which count other cells, and cannot be counted again without raw counts.`,
    );
  return geneColumns
    .filter(({ name }) => !lost.includes(name))
    .map((column) => {
      const values = pipeline.geneColumns.get(column.name);
      return values && stale.includes(column.name) ? holding(revised(column, { nullable: false }), values) : column;
    });
}
