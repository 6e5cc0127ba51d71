// Which column of the store each column of a table goes into, and what that column then is.

import { type Effect, MOST_NEW_LEVELS } from "../../algorithms/annotations/effect.ts";
import { type MarkedColumn, marked } from "../../algorithms/annotations/fill.ts";
import type { Atlas } from "../../atlas/change-store.ts";
import { knownModels } from "../../atlas/load-analysis.ts";
import { columnLike } from "../../atlas/lookups.ts";
import { originsOf } from "../../atlas/state.ts";
import { renameSafely } from "../../store/anndata/elements.ts";
import type { KeyedTable } from "../../store/annotations/keyed-table.ts";
import type { TextColumn } from "../../store/text/column-types.ts";
import { type ColumnSchema, type ColumnType, isTextual, unifyColumns } from "../../stream/columns.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import { NAME_THE_KEY } from "./keys.ts";

export interface Target {
  readonly name: string;
  readonly own?: MarkedColumn;
  /** The table's column, in the type that its values suggest. */
  readonly natural: TextColumn;
  /** The same as the store's column needs it: as a label, 1.10 is not 1.1. */
  readonly fitted: TextColumn;
  /** Set if the table says which of the values were predicted, as one that cellbrook wrote does. */
  readonly mark?: TextColumn;
}

const valueType = ({ type, levelType }: ColumnSchema): ColumnType => levelType ?? (isTextual(type) ? "text" : type);

function fit(column: TextColumn, own?: ColumnSchema): TextColumn {
  const { name, type: natural } = column.schema;
  if (!own) return column;
  const readAs = (type: ColumnType) => ({ ...column, isCoded: false, schema: { name, type, nullable: true } });
  if (valueType(own) === "text") return isTextual(natural) ? column : readAs("text");
  return column.isCoded ? readAs("integer") : column;
}

/** Those that the models would write over, for new cells and in a refit. */
function computedColumns(atlas: Atlas): string[] {
  const [{ kinds, state }, models] = [atlas, knownModels(atlas)];
  const origins = models ? originsOf(models) : state.derived;
  return Object.keys(origins).filter((path) => kinds.includes(origins[path].model ?? ""));
}

export function targetsOf(atlas: Atlas, table: KeyedTable, columns: readonly ColumnSchema[]): Target[] {
  const [{ path }, { notice }] = [table.dialect, atlas.session];
  const schemas = table.columns.map(({ schema }) => schema);
  const byName = new Map<unknown, TextColumn>(table.columns.map((column) => [column.schema.name, column]));
  const marks = schemas.map((schema) => byName.get(marked(schema, schemas).mark));
  const headings = schemas.map(({ name }) => name);
  const names = atlas.kind === "zarr" ? renameSafely(headings, notice) : headings;
  const isAlone = (name: string) => headings.filter((other) => other.toLowerCase() === name.toLowerCase()).length === 1;
  const targets = table.columns.flatMap((natural, i): Target[] => {
    if (marks.includes(natural)) return [];
    const own = columnLike(columns, names[i]);
    if (!own) return [{ name: names[i], natural, fitted: natural, mark: marks[i] }];
    if (own.name === "sample" || own.name === "barcode")
      throw dataError(
        path,
        `its column ${listNames([headings[i]])} would change what the cells are known by`,
        "rename it",
      );
    if (own.name !== names[i] && !isAlone(headings[i]))
      throw dataError(
        path,
        `several of its columns could be the store's ${listNames([own.name])}`,
        "rename all but one",
      );
    return [{ name: own.name, own: marked(own, columns), natural, fitted: fit(natural, own), mark: marks[i] }];
  });
  const computed = computedColumns(atlas);
  const left = targets.filter(({ name }) => computed.includes(`obs/${name}`));
  const problem = `cellbrook computes ${listNames(left.map(({ name }) => name))} itself`;
  if (targets.length === 0)
    throw dataError(
      path,
      "it has no column to add",
      `give a table with a header and two columns or more; ${NAME_THE_KEY}`,
    );
  if (left.length === targets.length) throw dataError(path, problem, "give your own values another heading");
  if (left.length > 0) notice(`Warning: ${path}: ${problem}, so the table's values of those are left out.`);
  return targets.filter((target) => !left.includes(target));
}

/** Whether the table takes the place of all of a column, which then gets the table's type. */
export function startsAfresh({ own, natural, fitted }: Target, { kept, changed }: Effect): boolean {
  if (!own || kept > 0 || (isTextual(own.type) && isTextual(natural.schema.type))) return !own;
  return changed > 0 || (!isTextual(own.type) && isTextual(fitted.schema.type));
}

/** The column once it is filled. A level goes when its last cell gets another, and none comes without a cell. */
export function filledColumn(path: string, target: Target, given: ColumnSchema, effect: Effect): ColumnSchema {
  const { name, natural } = target;
  const { taken, kept, replaced } = effect.levels;
  const used = (levels?: readonly string[]) => levels?.filter((level) => taken.has(level));
  if (!target.own || startsAfresh(target, effect))
    return { ...given, name, nullable: true, levels: target.fitted === natural ? used(given.levels) : given.levels };
  const { mark: _, ...own } = { ...target.own, nullable: true };
  if (!isTextual(own.type) && isTextual(given.type))
    throw dataError(
      path,
      `its column ${JSON.stringify(name)} holds text, and the store's holds ${own.type === "boolean" ? "booleans" : "numbers"}`,
      "correct the table, or start the column afresh by giving it to `drop` too",
    );
  if (!own.levels) return unifyColumns(own, given);
  if (taken.size > MOST_NEW_LEVELS) return { name, type: "text", nullable: true };
  const levels = own.levels.filter((level) => kept.has(level) || taken.has(level) || !replaced.has(level));
  const all = new Set([...levels, ...(used(given.levels) ?? taken)]);
  if (all.size === levels.length) return { ...own, levels };
  const levelType = own.levelType === given.type ? own.levelType : undefined;
  return { ...own, levels: [...all], levelType, ordered: false };
}
