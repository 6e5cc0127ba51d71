// The totals in `var` describe the cells that are there, also after a subset or a merge.

import { recordGeneMetrics } from "../algorithms/qc/gene-qc.ts";
import type { Column } from "../stream/columns.ts";
import { listNames } from "../stream/errors.ts";
import { type Pipeline, type Step, stepWithoutPass } from "../stream/pipeline.ts";
import { transformOf } from "../stream/registry.ts";
import { readState } from "./load-analysis.ts";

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

/** The inputs' gene columns, without the totals that could not be counted again. */
export function recountedColumns(pipeline: Pipeline): Column[] {
  const stale = staleTotals(pipeline);
  const lost = stale.filter((name) => !pipeline.geneColumns.has(name));
  if (lost.length > 0)
    pipeline.session.notice(
      `${pipeline.label}: left out the gene columns ${listNames(lost)}, which count other cells, and cannot be counted again without raw counts.`,
    );
  return pipeline.chain.dataset.geneColumns
    .filter(({ name }) => !lost.includes(name))
    .map((column) => {
      const values = pipeline.geneColumns.get(column.name);
      return values && stale.includes(column.name) ? { ...column, nullable: false, values } : column;
    });
}
