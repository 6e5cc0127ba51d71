// What the rows of a table name: cells, or the values of a column that the store has.

import type { Keys } from "../../algorithms/annotations/look-up.ts";
import { PREDICTED, UNKNOWN } from "../../algorithms/labels/columns.ts";
import { groupSurvey, spellValue } from "../../algorithms/pseudobulk/groups.ts";
import { MOST_KEYS } from "../../atlas/lookup-rows.ts";
import { columnLike, keysAmong, type Lookup } from "../../atlas/lookups.ts";
import {
  type KeyedTable,
  keyedRows,
  namesNoCell,
  numberingOf,
  soleColumn,
} from "../../store/annotations/keyed-table.ts";
import { areRowNumbers, axisOfNames, headsNames, isHeading } from "../../store/text/name-looks.ts";
import { parseDecimal } from "../../store/text/numbers.ts";
import { columnOf, fieldsOf, openTable, type Table } from "../../store/text/table.ts";
import { CELL_NAME, type ColumnSchema, composed, isTextual } from "../../stream/columns.ts";
import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

export interface TableKey extends Keys {
  /** The store's column. The cells may have it only as predicted. */
  readonly column: string;
  readonly heading: string;
  /** The table's column of keys, and then any that only numbers the rows. */
  readonly fields: readonly number[];
}

/** So many groups may have one cell each, however few the others are. */
const FEW_KEYS = 20;

export const NAME_THE_KEY =
  "if its rows are groups of cells, head their names with the store's column, or give that to `by`";

const noHeaderError = (path: string, key: string) =>
  dataError(path, "it has no header", `add a first line with ${JSON.stringify(key)} and the names of the new columns`);

/** The columns, such as those of `leiden`, that have all of these numbers as levels. The tightest fit is first. */
function numberedBy(columns: readonly ColumnSchema[], names: readonly string[]): string[] {
  const numbers = names.filter((name) => name !== "");
  if (numbers.length < 2 || !numbers.every((name) => /^\d{1,3}$/.test(name))) return [];
  return columns
    .filter(({ name, levels }) => !name.startsWith(PREDICTED) && numbers.every((number) => levels?.includes(number)))
    .sort((a, b) => (a.levels?.length ?? 0) - (b.levels?.length ?? 0))
    .map(({ name }) => name);
}

/** The name of the store's column that a heading stands for, and its place. Undefined if the rows name cells. */
function guessKey(
  table: Table,
  first: number,
  columns: readonly ColumnSchema[],
  lookups: readonly Lookup[],
): [string, number] | undefined {
  const { header, sample, dialect } = table;
  const headings = header.fields;
  const declared = table.types?.indexOf("name");
  if (declared !== undefined) {
    const samples = new Set(columnLike(columns, "sample")?.levels);
    return columnOf(sample, declared).some((name) => samples.has(name)) ? ["sample", declared] : undefined;
  }
  const isColumn = (field: number) => isHeading(headings[field], "sample") || keysAmong(columns, headings[field]);
  const namesCells = (heading: string, field: number) =>
    isHeading(heading, "barcode") ||
    (field === first && isHeading(heading, "cell")) ||
    (!isColumn(field) && field <= first + 1 && axisOfNames(columnOf(sample, field)) === "cells");
  const [unheaded] = numberedBy(columns, [headings[0], ...columnOf(sample, 0)]);
  if (unheaded !== undefined && headings[0] !== "") throw noHeaderError(dialect.path, unheaded);
  if (headings.some(namesCells) || numberingOf(table)) return undefined;
  const isKey = (field: number) =>
    field >= 0 && isColumn(field) && new Set(columnOf(sample, field)).size > sample.length / 2;
  const sampleField = soleColumn(table, "sample");
  if (isKey(sampleField)) return ["sample", sampleField];
  // A table that comes again keeps its key, although the store now has its other columns too.
  const names = headings.map((heading) => columnLike(columns, heading)?.name);
  const again = lookups.flatMap(({ by, column }) => (names.includes(column) ? names.indexOf(by) : []));
  const field = [...again, first].find(isKey);
  if (field !== undefined) return [headings[field], field];
  if (headings[0] === "" || headsNames(headings[0]) || sample.length === 0) return undefined;
  // Cells may be named by numbers too, and the first few would pass for clusters.
  const [meant] = numberedBy(columns, columnOf(sample, 0)).map((name) => JSON.stringify(name));
  if (meant || columnOf(sample, 0).every((name) => /^\d{1,3}$/.test(name)))
    throw dataError(
      dialect.path,
      `the store has no column ${JSON.stringify(headings[0])}`,
      meant ? `if these numbers are those of its ${meant}, head them so, or pass \`by: ${meant}\`` : NAME_THE_KEY,
    );
  const [sole, rival] = [...headings.keys()].filter(isColumn);
  const holdsGroups =
    rival === undefined && isKey(sole ?? -1) && columnLike(columns, headings[sole])?.type !== "number";
  return holdsGroups ? [headings[sole], sole] : undefined;
}

/** Undefined if the rows name cells. */
export async function findKey(
  path: string,
  { chain }: Pipeline,
  lookups: readonly Lookup[],
  by?: string,
): Promise<TableKey | undefined> {
  if (by === CELL_NAME || by?.toLowerCase() === "barcode") return undefined;
  const [table, columns] = [await openTable(path), chain.columns()];
  const headings = table.header.fields;
  const first = Number(headings[0] === "" && headings.length > 2 && areRowNumbers(columnOf(table.sample, 0)));
  const named =
    by === "sample" ? soleColumn(table, by) : headings.findIndex((text) => text.toLowerCase() === by?.toLowerCase());
  const [name, field] =
    (by === undefined ? guessKey(table, first, columns, lookups) : [by, named < 0 ? first : named]) ?? [];
  if (name === undefined || field === undefined) return undefined;
  const keys: Keys = keysAmong(columns, name) ?? { known: chain.column(name) };
  const column = keys.known?.name ?? (keys.predicted as ColumnSchema).name.slice(PREDICTED.length);
  return { ...keys, column, heading: headings[field], fields: first > 0 ? [field, 0] : [field] };
}

/** The keys that the cells have. Undefined if they stand for single cells, or are too many to keep. */
export async function keysOfCells(pipeline: Pipeline, key: TableKey): Promise<Set<string> | undefined> {
  const columns = [key.known, key.predicted].filter((column) => column !== undefined);
  const surveys = columns.map(({ name }) => pipeline.defer(groupSurvey, { by: [name], watched: [], most: MOST_KEYS }));
  await pipeline.flush("Reading keys");
  const { groups } = surveys[0]();
  const singles = [...groups.values()].filter(({ cellCount }) => cellCount === 1).length;
  const namesCells = groups.size > MOST_KEYS || singles > Math.max(FEW_KEYS, groups.size / 2);
  if (namesCells && key.known && key.column !== "sample") return undefined;
  const found = columns.flatMap((column, i) =>
    Array.from(surveys[i]().groups.values(), ({ values }) => spellValue(values[0], column)).filter(
      (value) => value !== "" && (column === key.known || value !== UNKNOWN),
    ),
  );
  return new Set(found);
}

/** As the cells' own values are spelled. Tables write 3 as 3.0, and True as TRUE. */
function spellKey(text: string, { known, predicted }: Keys, present: ReadonlySet<string>): string {
  const { type, levelType } = (known ?? predicted) as ColumnSchema;
  const own = composed(text);
  if (present.has(own)) return own;
  const plain = /^(true|false)$/i.test(own)
    ? own[0].toUpperCase() + own.slice(1).toLowerCase()
    : String(parseDecimal(own, ".") ?? own);
  return !isTextual(levelType ?? type) || (/^(\d+\.0|true|false)$/i.test(own) && present.has(plain)) ? plain : own;
}

/** The fields of each key's row. `present` are the keys that cells have. */
export async function rowsByKey(
  table: KeyedTable,
  key: TableKey,
  present: ReadonlySet<string>,
  notice: (message: string) => void,
): Promise<Map<string, readonly string[]>> {
  const [{ path }, by] = [table.dialect, JSON.stringify(key.column)];
  if (present.has(spellKey(key.heading, key, present)) && key.heading.toLowerCase() !== key.column.toLowerCase())
    throw noHeaderError(path, key.column);
  const rows = new Map<string, { fields: readonly string[]; line: number }>();
  for await (const records of keyedRows(table)) {
    for (const record of records) {
      const fields = fieldsOf(table.dialect, record);
      const name = spellKey(fields[key.fields[0]], key, present);
      if (namesNoCell(name) && !present.has(name)) continue;
      const earlier = rows.get(name);
      if (!earlier) rows.set(name, { fields, line: record.line });
      else if (table.columns.some(({ field }) => fields[field] !== earlier.fields[field]))
        throw dataError(
          path,
          `lines ${formatCount(earlier.line)} and ${formatCount(record.line)} give different values for the ${key.column} ${JSON.stringify(name)}`,
          `keep one row for each ${by}`,
        );
    }
    if (rows.size > MOST_KEYS)
      throw dataError(path, `it has over ${formatCount(MOST_KEYS)} values of ${by}`, "keep the rows that you need");
  }
  const unused = [...rows.keys()].filter((name) => !present.has(name));
  const lacking = [...present].filter((name) => !rows.has(name));
  if (unused.length === rows.size)
    throw dataError(
      path,
      `none of its rows names a ${by} of the store (it has ${listNames(unused, 3)}, and the cells have ${listNames(lacking, 3) || "none"})`,
      "spell them as the store does, or name the right column with `by`",
    );
  const loosely = (name: string) => name.toLowerCase().replace(/[\s._-]+/g, " ");
  const meant = new Map(lacking.map((name) => [loosely(name), name]));
  const misspelt = unused.find((name) => meant.has(loosely(name)));
  if (misspelt !== undefined)
    throw dataError(
      path,
      `it has a row for the ${key.column} ${JSON.stringify(misspelt)}, and the store has ${JSON.stringify(meant.get(loosely(misspelt)))}`,
      "spell it as the store does, or if they are two, give each a row",
    );
  if (unused.length > 0)
    notice(
      `${path}: no cell has the ${key.column} ${listNames(unused)}; ${plural(unused.length, "row")} will serve later cells.`,
    );
  if (lacking.length > 0) notice(`${path}: it has no row for the ${key.column} ${listNames(lacking)}.`);
  return new Map(Array.from(rows, ([name, { fields }]) => [name, fields]));
}
