// Pseudobulk: sums of the cells that share the values of some columns. The groups are found first, without reading the
// matrix, so that every task numbers them alike and the number of sums is known before any is made.
// Labels that differ only in their Unicode form are one.

import type { WorkBlock } from "../../stream/block.ts";
import { asText, type ColumnSchema, type ColumnValues, composed } from "../../stream/columns.ts";
import { dataError, formatCount, listNames } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";

export type Value = ColumnValues[number];

export interface Group {
  /** What `groupCoder` knows it by. */
  readonly key: string;
  /** Its value in each column that forms the groups, then its first cell's in each watched column. */
  readonly values: readonly Value[];
  cellCount: number;
}

interface Survey {
  readonly groups: Map<string, Group>;
  /** The places in `values` of the columns that differ within some group. */
  readonly varying: Set<number>;
  /** Cells that lack a value, and so a group. */
  ungrouped: number;
  readonly most: number;
}

export interface Grouping {
  /** Ordered by each column in turn: a category by its levels, other columns by value. */
  readonly groups: readonly Group[];
  /** The watched columns that have one value in each group, with their places in `values`. */
  readonly constant: readonly (readonly [column: ColumnSchema, place: number])[];
  readonly ungrouped: number;
}

export function keyOf(values: readonly Value[]): string {
  return values.length === 1 ? String(values[0]) : JSON.stringify(values.map(String));
}

/** Null for a cell that lacks a value in any of the columns. */
function groupKeys({ columns, cellCount }: WorkBlock, by: readonly string[]): readonly (string | null)[] {
  const texts = by.map((name) => asText(columns.get(name) ?? [], "text").map(composed));
  if (texts.length === 1) return texts[0];
  return Array.from({ length: cellCount }, (_, cell) => {
    const own = texts.map((column) => column[cell]);
    return own.includes(null) ? null : keyOf(own);
  });
}

/** Gives each cell the place of its group among `keys`, or their number if it is in none of them. */
export function groupCoder(by: readonly string[], keys: readonly string[]): (block: WorkBlock) => number[] {
  const places = new Map<string | null, number>(keys.map((key, place) => [key, place]));
  return (block) => groupKeys(block, by).map((key) => places.get(key) ?? keys.length);
}

/** It stops at one group too many, which is enough to refuse them. */
function admit({ groups, most }: Survey, group: Group): void {
  if (groups.size <= most) groups.set(group.key, group);
}

export const groupSurvey = defineReducer<{ by: readonly string[]; watched: readonly string[]; most: number }, Survey>({
  name: "groupSurvey",
  needs: ({ by, watched }) => [...by, ...watched],
  ignoresValues: () => true,
  start({ by, watched, most }) {
    const survey: Survey = { groups: new Map(), varying: new Set(), ungrouped: 0, most };
    return {
      add(block) {
        const columns = [...by, ...watched].map((name) => block.columns.get(name) ?? []);
        const open = [...columns.keys()].filter((place) => place >= by.length && !survey.varying.has(place));
        for (const [cell, key] of groupKeys(block, by).entries()) {
          const group = key === null ? undefined : survey.groups.get(key);
          if (key === null) survey.ungrouped++;
          else if (!group)
            admit(survey, {
              key,
              values: columns.map((column, place) => (survey.varying.has(place) ? null : composed(column[cell]))),
              cellCount: 1,
            });
          else {
            group.cellCount++;
            for (const place of open) if (differ(columns[place][cell], group.values[place])) survey.varying.add(place);
          }
        }
      },
      finish: () => survey,
    };
  },
  merge(earlier, later) {
    earlier.ungrouped += later.ungrouped;
    for (const place of later.varying) earlier.varying.add(place);
    for (const group of later.groups.values()) {
      const known = earlier.groups.get(group.key);
      if (!known) admit(earlier, group);
      else {
        known.cellCount += group.cellCount;
        for (const [place, value] of group.values.entries())
          if (differ(value, known.values[place])) earlier.varying.add(place);
      }
    }
    return earlier;
  },
});

function differ(value: Value, known: Value): boolean {
  return value !== known && !Object.is(composed(value), known);
}

export function valueOrder({ levels }: ColumnSchema): (a: Value, b: Value) => number {
  const places = new Map<Value, number>(levels?.map((level, place) => [composed(level), place] as const).reverse());
  return (a, b) => {
    const [left, right] = [places.get(a) ?? a ?? "", places.get(b) ?? b ?? ""];
    return left < right ? -1 : Number(left > right);
  };
}

/** A value as names and headings show it. */
export function spellValue(value: Value, { type }: ColumnSchema): string {
  return (typeof value === "number" ? asText(Float64Array.of(value), type)[0] : value) ?? "";
}

export interface GroupRules {
  readonly most: number;
  /** The option that named the columns. */
  readonly setting: string;
  readonly watched?: readonly ColumnSchema[];
  /** In the chain. Default: its end. */
  readonly position?: number;
  /** Whether too many groups are not refused, but cut off at one more than `most`. */
  readonly isLenient?: boolean;
}

/** Has the next pass find the groups. The function that is returned gives them after it. */
export function observeGroups(pipeline: Pipeline, by: readonly ColumnSchema[], rules: GroupRules): () => Grouping {
  const { most, setting, watched = [], position, isLenient } = rules;
  const [byNames, watchedNames] = [by, watched].map((columns) => columns.map(({ name }) => name));
  const orders = by.map(valueOrder);
  const compare = (a: Group, b: Group) => orders.reduce((sign, order, i) => sign || order(a.values[i], b.values[i]), 0);
  let grouping: Grouping;
  const settle = ({ groups, varying, ungrouped }: Survey) => {
    if (groups.size > most && !isLenient) {
      const problem = `the cells fall into over ${formatCount(most)} groups by ${listNames(byNames)}`;
      throw dataError(pipeline.label, problem, `give ${setting} a column with fewer values`);
    }
    const places = watched.map((column, i) => [column, by.length + i] as const);
    const constant = places.filter(([, place]) => !varying.has(place));
    grouping = { groups: [...groups.values()].sort(compare), constant, ungrouped };
  };
  pipeline.observe(groupSurvey, { by: byNames, watched: watchedNames, most }, settle, position);
  return () => grouping;
}
