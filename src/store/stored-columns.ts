// What the formats share in reading and writing columns.
import type { ColumnSchema, ColumnValues } from "../stream/columns.ts";
import { listNames } from "../stream/errors.ts";

const MOST_SAMPLE_LEVELS = 100_000;

/** A column `sample` names the samples only as a category, and is made one if it has few enough distinct values. */
export async function withSampleLevels(
  schema: ColumnSchema,
  texts: Iterable<ColumnValues | Promise<ColumnValues>>,
): Promise<ColumnSchema> {
  if (schema.name !== "sample" || schema.type === "category" || schema.type === "boolean") return schema;
  const levels = new Set<string>();
  for await (const run of texts) {
    for (const value of run) if (value !== null) levels.add(String(value));
    if (levels.size > MOST_SAMPLE_LEVELS) return schema;
  }
  return { ...schema, type: "category", levels: [...levels] };
}

/** What the levels of a category with a `levelType` stand for. */
export function levelNumbers({ levels = [], levelType }: Pick<ColumnSchema, "levels" | "levelType">): Float64Array {
  return Float64Array.from(levels, (level) => Number(levelType === "boolean" ? level === "True" : level));
}

export function describeSkipped(label: string, skipped: readonly string[]): string[] {
  return skipped.length > 0 ? [`${label}: left out ${listNames(skipped)}, of a kind that cannot be read.`] : [];
}
