// What is known of each group beside its counts.
import { type Column, type ColumnSchema, composed, freshName, isTextual, makeUnique } from "../../stream/columns.ts";
import { type Group, type Grouping, keyOf, spellValue, type Value, valueOrder } from "./groups.ts";

export function groupNames(groups: readonly Group[], by: readonly ColumnSchema[]): string[] {
  return makeUnique(groups.map(({ values }) => by.map((column, i) => spellValue(values[i], column)).join("_")));
}

/** Levels that no group has are dropped, since a design would take them for empty classes. */
function columnAt(groups: readonly Group[], schema: ColumnSchema, place: number): Column {
  const own = groups.map(({ values }) => values[place]);
  if (!isTextual(schema.type)) return { ...schema, values: Float64Array.from(own as number[]) };
  const used = new Set(own);
  const levels = schema.levels && [...new Set(schema.levels.map(composed))].filter((level) => used.has(level));
  return { ...schema, levels, values: own as (string | null)[] };
}

/** The cells of all groups that agree in their first `depth` values. */
function cellsByStart(groups: readonly Group[], depth: number): (group: Group) => number {
  const totals = new Map<string, number>();
  const startOf = ({ values }: Group) => keyOf(values.slice(0, depth));
  for (const group of groups) totals.set(startOf(group), (totals.get(startOf(group)) ?? 0) + group.cellCount);
  return (group) => totals.get(startOf(group)) ?? 0;
}

export interface LabelCounts {
  readonly column: ColumnSchema;
  /** The groups, each split by the label as one more column. */
  readonly parts: readonly Group[];
}

/** The labels that occur, in order. */
export function labelsOf({ column, parts }: LabelCounts): Value[] {
  return [...new Set(parts.map(({ values }) => values[values.length - 1]))].sort(valueOrder(column));
}

/** For each label, its share of each group's labelled cells. */
function labelShares(kept: readonly Group[], depth: number, counts: LabelCounts): Column[] {
  const labelled = cellsByStart(counts.parts, depth);
  const cells = new Map(counts.parts.map(({ key, cellCount }) => [key, cellCount]));
  const totals = kept.map(labelled);
  return labelsOf(counts).map((label) => ({
    name: `share_${spellValue(label, counts.column)}`,
    type: "number",
    nullable: true,
    values: Float64Array.from(
      kept,
      ({ values }, i) => (cells.get(keyOf([...values.slice(0, depth), label])) ?? 0) / totals[i],
    ),
  }));
}

/** The columns of the `kept` groups. Those computed here replace carried ones, but yield their names to `by`. */
export function groupColumns(
  { groups, constant }: Grouping,
  kept: readonly Group[],
  by: readonly ColumnSchema[],
  labels?: LabelCounts,
): Column[] {
  const cellsAlike = cellsByStart(groups, by.length - 1);
  const numbers = (of: (group: Group) => number) => ({ nullable: false, values: Float64Array.from(kept, of) });
  const computed: Column[] = [
    { name: "n_cells", type: "integer", ...numbers(({ cellCount }) => cellCount) },
    { name: "cell_share", type: "number", ...numbers((group) => group.cellCount / cellsAlike(group)) },
    ...(labels ? labelShares(kept, by.length, labels) : []),
  ];
  const isKey = (name: string) => by.some((column) => column.name === name);
  const columns = [
    ...by.map((schema, place) => columnAt(kept, { ...schema, nullable: false }, place)),
    ...constant.map(([schema, place]) => columnAt(kept, schema, place)),
    ...computed.map((column) => ({ ...column, name: freshName(column.name, isKey) })),
  ];
  return [...new Map(columns.map((column) => [column.name, column])).values()];
}
