// The cells' groups and effective sizes: totals times factors.

import type { WorkBlock } from "../../stream/block.ts";
import { asText, type ColumnType } from "../../stream/columns.ts";
import { CellFault } from "../../stream/faults.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addSums } from "../numerics/sums.ts";
import { cellTotals } from "../qc/cell-qc.ts";
import { optionalColumn } from "./cells.ts";
import { RAW_FACTOR } from "./factors.ts";

/** Without a column, all cells are in one group, whose label is empty. */
export interface Grouping {
  readonly column?: string;
  readonly type: ColumnType;
}

export interface KnownGroups extends Grouping {
  readonly labels: readonly string[];
}

export const MOST_GROUPS = 200;

export function sizeColumns({ column }: Grouping): string[] {
  return [RAW_FACTOR, ...optionalColumn(column)];
}

/** 0 for an empty cell. */
export function effectiveSizes(block: WorkBlock): Float64Array {
  const factors = block.columns.get(RAW_FACTOR) as Float64Array;
  return cellTotals(block).map((total, cell) => total * factors[cell]);
}

function labelsOf(block: WorkBlock, { column, type }: Grouping): string[] {
  if (column === undefined) return new Array(block.cellCount).fill("");
  return asText(block.columns.get(column) ?? [], type).map((label, cell) => {
    if (label !== null) return label.normalize();
    const remedy = "give every cell a group, or leave such cells out with `where`";
    throw CellFault.at(block, cell, `has no value in the column ${JSON.stringify(column)}`, remedy);
  });
}

/** Each cell's place among the labels, or -1 for an empty cell. */
export function groupsOf(block: WorkBlock, groups: KnownGroups): number[] {
  return labelsOf(block, groups).map((label, cell) => {
    if (block.offsets[cell] === block.offsets[cell + 1]) return -1;
    const group = groups.labels.indexOf(label);
    if (group >= 0) return group;
    const problem = `is in the group ${JSON.stringify(label)}, which TMM was not fitted on`;
    throw CellFault.at(block, cell, problem, "normalize all cells together");
  });
}

/** Over the cells that are not empty. */
export interface SizeSurvey {
  /** One more than MOST_GROUPS at most, for each task. */
  readonly labels: Set<string>;
  cells: number;
  logFactors: number;
  logSizes: number;
  sizes: number;
  least: number;
  most: number;
}

export const sizeSurvey = defineReducer<Grouping, SizeSurvey>({
  name: "tmmSizes",
  needs: sizeColumns,
  start(grouping) {
    const labels = new Set<string>();
    const survey = { labels, cells: 0, logFactors: 0, logSizes: 0, sizes: 0, least: Infinity, most: 0 };
    return {
      add(block) {
        const [names, factors] = [labelsOf(block, grouping), block.columns.get(RAW_FACTOR) as Float64Array];
        for (const [cell, size] of effectiveSizes(block).entries()) {
          if (size === 0) continue;
          if (labels.size <= MOST_GROUPS) labels.add(names[cell]);
          survey.cells++;
          survey.logFactors += Math.log(factors[cell]);
          survey.logSizes += Math.log(size);
          survey.sizes += size;
          survey.least = Math.min(survey.least, size);
          survey.most = Math.max(survey.most, size);
        }
      },
      finish: () => survey,
    };
  },
  merge: ({ labels, least, most, ...sums }, later) => ({
    ...addSums(sums, later),
    labels: labels.size > MOST_GROUPS ? labels : new Set([...labels, ...later.labels]),
    least: Math.min(least, later.least),
    most: Math.max(most, later.most),
  }),
});
