// Cell columns as the columns of a design matrix.

import type { WorkBlock } from "../../stream/block.ts";
import { asText, composed } from "../../stream/columns.ts";
import { listNames } from "../../stream/errors.ts";
import { CellFault } from "../../stream/faults.ts";
import { defineReducer } from "../../stream/registry.ts";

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

function addLevels({ levels }: Extent, found: Iterable<string>): void {
  for (const level of found) if (levels.size <= MOST_LEVELS) levels.add(level);
}

export interface Request {
  readonly column: string;
  /** Whether its numbers are names of groups. */
  readonly asCategory: boolean;
}

export const columnExtents = defineReducer<readonly Request[], Extent[]>({
  name: "columnExtents",
  needs: (columns) => columns.map(({ column }) => column),
  ignoresValues: () => true,
  start(columns) {
    const extents = columns.map(() => ({ least: Infinity, most: -Infinity, levels: new Set<string>() }));
    return {
      add(block) {
        for (const [i, extent] of extents.entries()) {
          const values = knownValues(block, columns[i].column);
          if (!(values instanceof Float64Array)) addLevels(extent, values);
          else if (columns[i].asCategory) addLevels(extent, Array.from(values, String));
          else
            Object.assign(extent, { least: Math.min(extent.least, ...values), most: Math.max(extent.most, ...values) });
        }
      },
      finish: () => extents,
    };
  },
  merge: (earlier, later) =>
    earlier.map((extent, i) => {
      addLevels(extent, later[i].levels);
      return { ...extent, least: Math.min(extent.least, later[i].least), most: Math.max(extent.most, later[i].most) };
    }),
});
