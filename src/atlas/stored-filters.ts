// The QC and cell filters of an analysis, applied to new cells.
import type { Model } from "../algorithms/index.ts";
import { type CheckCountsOptions, checkLikeTraining } from "../algorithms/qc/check-counts.ts";
import { addCellFilter, boundsOf, type FilterCellsOptions, filterCells } from "../algorithms/qc/filter-cells.ts";
import { parseCondition } from "../algorithms/subset/conditions.ts";
import type { SelectCellsModel } from "../algorithms/subset/model.ts";
import { addSelection, type SelectCellsOptions } from "../algorithms/subset/select-cells.ts";
import { plural } from "../stream/errors.ts";
import type { Pipeline } from "../stream/pipeline.ts";

/** A cell filter given here takes the place of the stored one of the same name. */
export interface StoredFilterOptions extends CheckCountsOptions, FilterCellsOptions, SelectCellsOptions {}

export function hasConditionOn(column: string, { where = [] }: SelectCellsOptions): boolean {
  return [where].flat().some((text) => parseCondition(text).column.toLowerCase() === column.toLowerCase());
}

/** A stored condition on a QC metric holds unless the query comes with its own on that column. */
function addStoredSelection(pipeline: Pipeline, model: SelectCellsModel, options: SelectCellsOptions): void {
  const column = model.rule && "test" in model.rule ? model.rule.column : undefined;
  if (column && !hasConditionOn(column, options))
    addSelection(pipeline, model, `replace it with your own \`where\` on ${column}`);
}

/** `models` are those that see the new cells' own genes. */
export function addStoredFilters(pipeline: Pipeline, models: readonly Model[], options: StoredFilterOptions): void {
  const overrides = boundsOf(options);
  for (const model of models) {
    if (model.kind === "filterCells") {
      const bounds = new Map([...model.bounds, ...overrides].map((bound) => [bound.setting, bound]));
      addCellFilter(
        pipeline,
        [...bounds.values()],
        (dropped, reasons) => `dropped ${plural(dropped, "cell")} (${reasons}).`,
      );
    } else if (model.kind === "selectCells") addStoredSelection(pipeline, model, options);
    else pipeline.add(model);
    if (model.kind === "checkCounts" && !options.allowLogged) checkLikeTraining(pipeline, model);
  }
  if (overrides.length > 0 && !models.some(({ kind }) => kind === "filterCells"))
    filterCells.from(options).fit(pipeline);
}
