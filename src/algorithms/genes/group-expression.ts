// What a few genes, and any columns of numbers, are like in each group of cells. It takes one pass.
import type { WorkBlock } from "../../stream/block.ts";
import { asText, type ColumnSchema, composed } from "../../stream/columns.ts";
import { defineReducer } from "../../stream/registry.ts";
import {
  addHistogram,
  addValue,
  type DoublingHistogram,
  emptyHistogram,
  HISTOGRAM_BYTES,
} from "../numerics/doubling-histogram.ts";
import { addInto } from "../numerics/vectors.ts";
import { type Expression, expressionColumns, expressionReader } from "./expression.ts";

export interface GroupQuestion {
  /** Without it, all cells are in the group "". */
  readonly group?: Pick<ColumnSchema, "name" | "type">;
  /** Divides each group by its values. `splitName` names the parts. */
  readonly split?: GroupQuestion["group"];
  readonly expression: Expression;
  /** They follow the genes. */
  readonly columns?: readonly string[];
  readonly keepsHistograms?: boolean;
  /** It stops at one group more, which is enough to refuse them. */
  readonly mostGroups: number;
}

/** The arrays have a value for each gene and column. */
export interface GroupSums {
  cells: number;
  /** The cells that have a value, and those in which it is above zero. */
  readonly measured: Float64Array;
  readonly expressing: Float64Array;
  readonly sums: Float64Array;
  /** Empty unless they are kept. */
  readonly histograms: readonly DoublingHistogram[];
}

export interface GroupExpression {
  readonly groups: Map<string, GroupSums>;
  /** The cells that lack a group. */
  ungrouped: number;
  readonly mostGroups: number;
}

export const splitName = (group: string, value: string) => `${group}\0${value}`;

const widthOf = ({ expression, columns = [] }: GroupQuestion) => expression.genes.length + columns.length;

function addCellValue({ measured, expressing, sums, histograms }: GroupSums, k: number, value: number): void {
  if (!Number.isFinite(value)) return;
  measured[k]++;
  sums[k] += value;
  if (value > 0) expressing[k]++;
  if (histograms.length > 0) addValue(histograms[k], value);
}

export const groupExpression = defineReducer<GroupQuestion, GroupExpression>({
  name: "groupExpression",
  needs: ({ group, split, expression, columns = [] }) => [
    ...new Set([...[group, split].flatMap((own) => own?.name ?? []), ...expressionColumns(expression), ...columns]),
  ],
  ignoresValues: ({ expression }) => expression.genes.length === 0,
  takesNarrow: "counts",
  bytes: (question) =>
    question.mostGroups * widthOf(question) * (24 + (question.keepsHistograms ? HISTOGRAM_BYTES : 0)),
  start(question, arena, geneCount) {
    const { group, split, expression, columns = [], keepsHistograms, mostGroups } = question;
    const [width, readCells] = [widthOf(question), expressionReader(expression, arena, geneCount)];
    const result: GroupExpression = { groups: new Map(), ungrouped: 0, mostGroups };
    const sumsOf = (label: string): GroupSums | undefined => {
      const name = result.groups.has(label) ? label : composed(label);
      if (!result.groups.has(name) && result.groups.size <= mostGroups) {
        const [measured, expressing, sums] = [0, 1, 2].map(() => new Float64Array(width));
        const histograms = Array.from({ length: keepsHistograms ? width : 0 }, emptyHistogram);
        result.groups.set(name, { cells: 0, measured, expressing, sums, histograms });
      }
      return result.groups.get(name);
    };
    const add = (block: WorkBlock) => {
      const [labels, parts] = [group, split].map((own) => own && asText(block.columns.get(own.name) ?? [], own.type));
      const numbers = columns.map((name) => block.columns.get(name) as Float64Array);
      readCells(block, (cell, values, unlisted) => {
        let label = labels ? labels[cell] : "";
        if (parts && label !== null) label = parts[cell] === null ? null : splitName(label, parts[cell]);
        if (label === null) result.ungrouped++;
        const own = label === null ? undefined : sumsOf(label);
        if (!own) return;
        own.cells++;
        // Where only the counts can be trusted and not the zeros, they alone would give too high a mean.
        for (let i = 0; i < unlisted.length; i++) values[unlisted[i]] = Number.NaN;
        for (let k = 0; k < values.length; k++) addCellValue(own, k, values[k]);
        for (let k = 0; k < numbers.length; k++) addCellValue(own, values.length + k, numbers[k][cell]);
      });
    };
    return { add, finish: () => result };
  },
  merge(earlier, later) {
    earlier.ungrouped += later.ungrouped;
    for (const [name, own] of later.groups) {
      const known = earlier.groups.get(name);
      if (known) {
        known.cells += own.cells;
        for (const field of ["measured", "expressing", "sums"] as const) addInto(known[field], own[field]);
        for (const [k, histogram] of known.histograms.entries()) addHistogram(histogram, own.histograms[k]);
      } else if (earlier.groups.size <= earlier.mostGroups) earlier.groups.set(name, structuredClone(own));
    }
    return earlier;
  },
});

/** Row-major, groups × genes, and NaN where no cell has a value. */
export function meansAndShares(groups: readonly GroupSums[]): { means: Float64Array; shares: Float64Array } {
  const perCell = (field: "sums" | "expressing") =>
    Float64Array.from(groups.flatMap((own) => Array.from(own[field], (total, k) => total / own.measured[k])));
  return { means: perCell("sums"), shares: perCell("expressing") };
}
