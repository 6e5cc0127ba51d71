// What the cells of a subset have, so that an output can leave out what belongs only to the others.

import { type ColumnSchema, composed } from "../../stream/columns.ts";
import { defineBlockReducer } from "../../stream/registry.ts";

export interface Kept {
  /** By column, in composed form. A column of text with too many is absent. */
  readonly levels: Map<string, Set<unknown>>;
  readonly inputs: Set<number>;
  cellCount: number;
}

const MOST_TEXTS = 4_096;

/** For each column, the most values that it can have. */
type Wanted = readonly (readonly [column: string, most: number])[];

export const wantedOf = (columns: readonly ColumnSchema[]): Wanted =>
  columns.map(({ name, levels }) => [name, (levels?.length ?? MOST_TEXTS) + 1]);

export const keptLevels = defineBlockReducer<Wanted, Kept & { readonly wanted: Wanted }>({
  name: "keptLevels",
  needs: (wanted) => wanted.map(([name]) => name),
  ignoresValues: () => true,
  none: (wanted) => ({
    wanted,
    levels: new Map(wanted.map(([name]) => [name, new Set()])),
    inputs: new Set(),
    cellCount: 0,
  }),
  map: ({ columns, cellCount, range }, wanted) => ({
    wanted,
    levels: new Map(wanted.map(([name]) => [name, new Set([...new Set<unknown>(columns.get(name))].map(composed))])),
    inputs: new Set(cellCount > 0 ? [range.input] : []),
    cellCount,
  }),
  merge(earlier, later) {
    for (const [name, most] of earlier.wanted) {
      const [levels, more] = [earlier.levels.get(name), later.levels.get(name)];
      for (const level of more ?? []) levels?.add(level);
      if (!more || (levels?.size ?? 0) > most) earlier.levels.delete(name);
    }
    for (const input of later.inputs) earlier.inputs.add(input);
    earlier.cellCount += later.cellCount;
    return earlier;
  },
});
