// What the cells of a subset have, so that an output can leave out what belongs only to the others.

import { bytesInCell, type ColumnSchema, composed } from "../../stream/columns.ts";
import { codeFinder, forTasks, type Levels, MANY_LEVELS } from "../../stream/levels.ts";
import { defineReducer } from "../../stream/registry.ts";

export interface Kept {
  /** By column, in composed form. A column of text with too many is absent. */
  readonly levels: Map<string, Set<unknown>>;
  /** In their place, for a category with very many: a 1 for the code of each. */
  readonly codes: Map<string, Uint8Array>;
  readonly inputs: Set<number>;
  cellCount: number;
}

const MOST_TEXTS = 4_096;
/** For the values of all columns of text together. */
const MOST_TEXT_BYTES = 1 << 24;

/** For each column, the most values that it can have, and its levels if they are very many. */
type Wanted = readonly { readonly name: string; readonly most: number; readonly levels?: Levels }[];

export function wantedOf(columns: readonly ColumnSchema[]): Wanted {
  const textBytes = columns.reduce((sum, column) => sum + (column.levels ? 0 : bytesInCell(column)), 0);
  const mostTexts = Math.min(MOST_TEXTS, Math.ceil(MOST_TEXT_BYTES / textBytes));
  return columns.map(({ name, levels }) => ({
    name,
    most: (levels?.length ?? mostTexts) + 1,
    levels: levels && levels.length >= MANY_LEVELS ? forTasks(levels) : undefined,
  }));
}

/** Returns a test of whether a kept cell has a value. Undefined for a column of which that is not known. */
export function keptTest({ levels, codes }: Kept, { name, levels: all = [] }: ColumnSchema) {
  const [texts, flags] = [levels.get(name), codes.get(name)];
  if (!flags) return texts && ((value: string) => texts.has(composed(value)));
  const codeOf = codeFinder(all);
  return (value: string) => flags[codeOf(value)] === 1 || flags[codeOf(composed(value))] === 1;
}

type Found = Kept & { readonly most: ReadonlyMap<string, number> };

function addLevels({ levels, most }: Found, name: string, more: Iterable<unknown> | undefined): void {
  const own = levels.get(name);
  if (!own) return;
  for (const level of more ?? []) if (!own.has(level)) own.add(composed(level));
  if (!more || own.size > (most.get(name) ?? 0)) levels.delete(name);
}

export const keptLevels = defineReducer<Wanted, Found>({
  name: "keptLevels",
  needs: (wanted) => wanted.map(({ name }) => name),
  ignoresValues: () => true,
  start(wanted) {
    const coded = wanted.flatMap(({ name, levels }) =>
      levels ? { name, codeOf: codeFinder(levels), flags: new Uint8Array(levels.length) } : [],
    );
    const found: Found = {
      most: new Map(wanted.map(({ name, most }) => [name, most])),
      levels: new Map(wanted.flatMap(({ name, levels }) => (levels ? [] : [[name, new Set()]]))),
      codes: new Map(coded.map(({ name, flags }) => [name, flags])),
      inputs: new Set(),
      cellCount: 0,
    };
    return {
      add({ columns, cellCount, range }) {
        for (const name of found.levels.keys()) addLevels(found, name, columns.get(name) ?? []);
        for (const { name, codeOf, flags } of coded)
          for (const value of columns.get(name) ?? []) flags[codeOf(value)] = 1;
        if (cellCount > 0) found.inputs.add(range.input);
        found.cellCount += cellCount;
      },
      finish: () => found,
    };
  },
  merge(earlier, later) {
    for (const name of earlier.levels.keys()) addLevels(earlier, name, later.levels.get(name));
    for (const [name, flags] of earlier.codes) {
      const more = later.codes.get(name) ?? flags;
      for (let code = 0; code < flags.length; code++) flags[code] |= more[code];
    }
    for (const input of later.inputs) earlier.inputs.add(input);
    earlier.cellCount += later.cellCount;
    return earlier;
  },
});
