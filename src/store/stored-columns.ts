// What the formats share in reading and writing columns.
import type { ColumnSchema } from "../stream/columns.ts";
import { listNames } from "../stream/errors.ts";

/** A stored column `sample` is made a category, and so names the samples, if it has no more distinct values. */
export const MOST_SAMPLE_LEVELS = 100_000;

/** What the levels of a category with a `levelType` stand for. */
export function levelNumbers({ levels = [], levelType }: ColumnSchema): Float64Array {
  return Float64Array.from(levels, (level) => Number(levelType === "boolean" ? level === "True" : level));
}

export function describeSkipped(label: string, skipped: readonly string[]): string[] {
  return skipped.length > 0 ? [`${label}: left out ${listNames(skipped)}, of a kind that cannot be read.`] : [];
}
