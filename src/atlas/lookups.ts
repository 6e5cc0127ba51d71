// The columns that were given by sample, by cluster or by another key. The state keeps their tables for later cells.

import { type FillModel, marked } from "../algorithms/annotations/fill.ts";
import { type Keys, lookUp } from "../algorithms/annotations/look-up.ts";
import { PREDICTED, predictedNames } from "../algorithms/labels/columns.ts";
import { safeNames } from "../store/anndata/elements.ts";
import { type ColumnSchema, composed, internalColumn, isTextual, unifyColumns } from "../stream/columns.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import type { State } from "./state.ts";

export type Lookup = NonNullable<State["lookups"]>[number];

/** With only the rows that `keeps` accepts. `key` is a value of the column `by`, as `asText` spells it and composed. */
export function keptLookups(lookups: State["lookups"], keeps: (by: string, key: string) => boolean): State["lookups"] {
  return lookups
    ?.map((lookup) => ({ ...lookup, rows: lookup.rows.filter(([key]) => keeps(lookup.by, key)) }))
    .filter(({ rows }) => rows.length > 0);
}

/** Those whose columns are there. */
export function lookupsOf({ lookups = [] }: State, columns: readonly ColumnSchema[]): Lookup[] {
  return lookups.filter(({ column }) => columns.some(({ name }) => name === column));
}

const plainNames = new WeakMap<ColumnSchema, string>();
const plainName = (text: string) => safeNames([text])[0].normalize().toLowerCase();

/** The column of that name, or else the only one that has it in another letter case or made safe for a file system. */
export function columnLike(columns: readonly ColumnSchema[], name: string): ColumnSchema | undefined {
  const [same, wanted] = [columns.find((column) => column.name === name), plainName(name)];
  if (same) return same;
  const alike = columns.filter((column) => {
    if (!plainNames.has(column)) plainNames.set(column, plainName(column.name));
    return plainNames.get(column) === wanted;
  });
  return alike.length === 1 ? alike[0] : undefined;
}

/** Undefined if the cells have that key neither known nor predicted. */
export function keysAmong(columns: readonly ColumnSchema[], by: string): Keys | undefined {
  const [own, predicted] = [by, predictedNames(by).label].map((name) => columnLike(columns, name));
  const known = own && (own.name.startsWith(PREDICTED) ? { ...own, mark: true as const } : marked(own, columns));
  return known || predicted ? { known, predicted } : undefined;
}

/** Each after the one that gives its key. */
export function inOrder(lookups: readonly Lookup[]): Lookup[] {
  const depth = ({ by }: Lookup, below = 0): number => {
    const parent = lookups.find(({ column }) => column === by);
    return parent && below < lookups.length ? depth(parent, below + 1) : below;
  };
  return lookups.toSorted((a, b) => depth(a) - depth(b));
}

/** Those that follow from these columns, at any remove. */
export function lookupsBy(lookups: readonly Lookup[], columns: readonly string[]): Lookup[] {
  const reached = new Set(columns);
  return inOrder(lookups).filter(({ by, column }) => reached.has(by) && reached.add(column));
}

/** Fills the column where it is missing. Tells whether any cell can have one of the table's keys. */
export function addLookup(pipeline: Pipeline, { column: name, by, type, levelType, rows: all }: Lookup): boolean {
  const columns = pipeline.chain.columns();
  const keys = keysAmong(columns, by);
  const possible = [keys?.known, keys?.predicted].flatMap((key) => (key ? [key.levels?.map(composed)] : []));
  const present = new Set(possible.flat());
  const rows = all.filter(([key]) => present.has(key) || present.has(undefined));
  if (!keys || rows.length === 0) return false;

  const levels = isTextual(type) ? [...new Set(rows.map(([, value]) => value))] : undefined;
  const schema: ColumnSchema = { name, type: levels ? "category" : type, nullable: true, levels, levelType };
  const own = columnLike(columns, name);
  const addsNoLevel = own?.levels && levels?.every((level) => own.levels?.includes(level));
  const given = lookUp(pipeline, keys, { ...schema, name: internalColumn(`lookup ${pipeline.chain.end}`) }, rows);
  const earlier = own && marked(own, columns);
  pipeline.add<FillModel>({
    kind: "fillColumn",
    column: own ? (addsNoLevel ? own : unifyColumns(own, schema)) : schema,
    own: earlier,
    given,
    overwrites: false,
    writesMark: Boolean(earlier?.mark ?? keys.known?.mark ?? keys.predicted),
  });
  return true;
}

/** Only the rows that a predicted label can reach, and so none by sample or donor. */
export function reachableLookups(
  lookups: readonly Lookup[],
  predicted: readonly (readonly [column: string, labels: readonly string[]])[],
): State["lookups"] {
  const keys = new Map(predicted.map(([column, labels]) => [column, new Set<string>(labels.map(composed))]));
  const kept = lookupsBy(lookups, [...keys.keys()]).flatMap((lookup) => {
    const own = keptLookups([lookup], (by, key) => keys.get(by)?.has(key) === true) ?? [];
    const values = own.flatMap(({ rows }) => rows.map(([, value]) => composed(value)));
    keys.set(lookup.column, new Set([...(keys.get(lookup.column) ?? []), ...values]));
    return own;
  });
  return kept.length > 0 ? kept : undefined;
}
