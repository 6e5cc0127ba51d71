// Cell columns as the columns of a design matrix.

import type { WorkBlock } from "../../stream/block.ts";
import { asText, composed } from "../../stream/columns.ts";
import { listNames } from "../../stream/errors.ts";
import { CellFault } from "../../stream/faults.ts";
import { defineBlockReducer } from "../../stream/registry.ts";

/** A number enters as (value − centre) / spread, and a category as one indicator for each level. */
export type Covariate =
  | { readonly column: string; readonly centre: number; readonly spread: number }
  | { readonly column: string; readonly levels: readonly string[] };

export const MOST_LEVELS = 1_000;

/** With the leading column of ones. */
export function designWidth(covariates: readonly Covariate[]): number {
  return covariates.reduce((width, covariate) => width + ("levels" in covariate ? covariate.levels.length : 1), 1);
}

function knownValues(block: WorkBlock, column: string): Float64Array | readonly string[] {
  const values = block.columns.get(column) ?? [];
  const cell = values.findIndex((value) => value === null || (typeof value === "number" && !Number.isFinite(value)));
  if (cell < 0) return values instanceof Float64Array ? values : (values as readonly string[]).map(composed);
  const remedy = `give it one, or leave such cells out with \`where\` "${column} is not missing"`;
  throw CellFault.at(block, cell, `has no finite value in the column "${column}", which is regressed out`, remedy);
}

/** Row-major, cells × designWidth. */
export function designOf(block: WorkBlock, covariates: readonly Covariate[]): Float64Array {
  const width = designWidth(covariates);
  const design = new Float64Array(block.cellCount * width);
  for (let cell = 0; cell < block.cellCount; cell++) design[cell * width] = 1;
  for (const [i, covariate] of covariates.entries()) {
    const { column } = covariate;
    const [first, values] = [designWidth(covariates.slice(0, i)), knownValues(block, column)];
    for (const [cell, value] of ("levels" in covariate ? asText(values, "text") : values).entries()) {
      const level = "levels" in covariate ? covariate.levels.indexOf(String(value)) : 0;
      const entry = "levels" in covariate ? 1 : (Number(value) - covariate.centre) / covariate.spread;
      if (level < 0 || Number.isNaN(entry)) {
        const known = "levels" in covariate ? listNames(covariate.levels) : "numbers";
        const problem = `has the ${column} ${JSON.stringify(value)}, and the regression was fitted on ${known}`;
        throw CellFault.at(
          block,
          cell,
          problem,
          "give it one of those, or fit anew with these cells, as `cellbrook append` does with `refit: true`",
        );
      }
      design[cell * width + first + level] = entry;
    }
  }
  return design;
}

/** What one column holds. */
export interface Extent {
  least: number;
  most: number;
  /** No more than one past MOST_LEVELS, in order of first appearance. */
  readonly levels: Set<string>;
}

const NO_EXTENT = { least: Infinity, most: -Infinity };

export interface Request {
  readonly column: string;
  /** Whether its numbers are names of groups. */
  readonly asCategory: boolean;
}

export const columnExtents = defineBlockReducer<readonly Request[], Extent[]>({
  name: "columnExtents",
  needs: (columns) => columns.map(({ column }) => column),
  ignoresValues: () => true,
  none: (columns) => columns.map(() => ({ ...NO_EXTENT, levels: new Set() })),
  map: (block, columns) =>
    columns.map(({ column, asCategory }) => {
      const values = knownValues(block, column);
      return values instanceof Float64Array && !asCategory
        ? { least: Math.min(...values), most: Math.max(...values), levels: new Set() }
        : { ...NO_EXTENT, levels: new Set([...values].map(String)) };
    }),
  merge: (earlier, later) =>
    earlier.map(({ least, most, levels }, i) => {
      for (const level of later[i].levels) if (levels.size <= MOST_LEVELS) levels.add(level);
      return { least: Math.min(least, later[i].least), most: Math.max(most, later[i].most), levels };
    }),
});
