// The cell columns that label transfer writes.
import type { ColumnSchema } from "../../stream/columns.ts";

/** The label of a cell that fits no label of the reference. */
export const UNKNOWN = "unknown";
export const OUTLIER_SCORE = "outlier_score";
export const PREDICTED = "predicted_";

export function predictedNames(column: string) {
  const label = PREDICTED + column;
  return { label, closest: `${label}_closest`, confidence: `${label}_confidence` };
}

/** `unknown` is no number and has no rank, so a category that gains it is one of plain names. */
export function withUnknown(column: ColumnSchema): ColumnSchema {
  const { levels = [] } = column;
  if (levels.includes(UNKNOWN)) return column;
  return { ...column, levels: [...levels, UNKNOWN], levelType: undefined, ordered: false };
}

/** The figure for the share of a sample's cells that fit no label of a column. */
export const unknownShare = (column: string) =>
  ({ name: `${UNKNOWN}_${column}`, title: `Unknown ${column}`, unit: "share" }) as const;
