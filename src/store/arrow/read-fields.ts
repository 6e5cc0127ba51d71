// What the fields of a table are to us: our own, columns, matrices, or of no use.

import type { ColumnValues } from "../../stream/columns.ts";
import {
  type Column,
  type ColumnSchema,
  type ColumnType,
  isInternal,
  isTextual,
  makeUnique,
} from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import { slicesOf } from "../arrays/reader.ts";
import { checkLimit } from "../limits.ts";
import { withSampleLevels } from "../stored-columns.ts";
import type { Texts } from "./batch.ts";
import { type LevelCache, withBatch } from "./batch.ts";
import { type FieldLayout, holdsIntegers, holdsNumbers, holdsText, isScalar } from "./fields.ts";
import { NAME_KEY, ROLE_KEY, type Role } from "./format.ts";
import type { IpcFile } from "./ipc-file.ts";
import { columnLocator, readColumn, Table } from "./table.ts";

/** A field that was replaced in pyarrow has lost its metadata, and is found by name. */
export function findOwn({ fields }: IpcFile, role: Role): FieldLayout | undefined {
  return fields.find(({ metadata }) => metadata.get(ROLE_KEY) === role) ?? fields.find(({ name }) => name === role);
}

export function requireOwn(file: IpcFile, role: Role, isFit: (field: FieldLayout) => boolean): FieldLayout {
  const field = findOwn(file, role);
  if (field && isFit(field)) return field;
  const problem = field ? `its column ${JSON.stringify(field.name)} has the wrong type` : `it has no column "${role}"`;
  throw dataError(file.label, problem, "keep that column as cellbrook wrote it");
}

export function isListOf(isFit: (item: FieldLayout) => boolean): (field: FieldLayout) => boolean {
  return ({ kind, item }) => (kind === "list" || kind === "large-list") && item !== undefined && isFit(item);
}

export function isMatrix({ width = 0, item }: FieldLayout): boolean {
  return width > 0 && item !== undefined && (holdsNumbers(item) || item.kind === "bool");
}

export function matrixName({ name, metadata }: FieldLayout): string {
  return metadata.get(NAME_KEY) ?? name;
}

/** By default all rows. Those of a matrix come one after another. */
export function readField(
  file: IpcFile,
  field: FieldLayout,
  asText: boolean,
  first = 0,
  count = file.rows,
): ColumnValues {
  const source = { table: new Table([file]), pick: () => field, asText, width: field.width };
  return readColumn(columnLocator(source, first, first + count), first, count);
}

/** Yields a field's values for all rows of a file, a run at a time. */
export function* runsOf(file: IpcFile, field: FieldLayout, asText: boolean) {
  for (const [first, count] of slicesOf(file.rows)) yield readField(file, field, asText, first, count);
}

function hasUnsafeIntegers(file: IpcFile, field: FieldLayout): boolean {
  for (const run of runsOf(file, field, false))
    if ((run as Float64Array).some((value) => Math.abs(value) > Number.MAX_SAFE_INTEGER)) return true;
  return false;
}

function plainType(field: FieldLayout): Exclude<ColumnType, "category"> {
  if (holdsText(field)) return "text";
  if (field.kind === "bool") return "boolean";
  return holdsIntegers(field) ? "integer" : "number";
}

/** A stream may change its dictionary from batch to batch. */
function levelsOf(file: IpcFile, field: FieldLayout, id: number): string[] {
  const levels = new Set<string>();
  const cache: LevelCache = new Map();
  for (const [i, place] of file.batches.entries()) {
    if (i > 0 && place.dictionaries.get(id) === file.batches[i - 1].dictionaries.get(id)) continue;
    for (const level of withBatch(place, (batch) => batch.levels(field), cache)) if (level !== null) levels.add(level);
    checkLimit(file.label, "levels in one column", levels.size);
  }
  return [...levels];
}

/** A store's files are as we wrote them. A Feather file of ours may have been changed; others mark every field nullable. */
export type Origin = "store" | "own" | "other";

function describeColumn(file: IpcFile, field: FieldLayout, name: string, origin: Origin): ColumnSchema {
  if (field.dictionary) {
    const { id, ordered } = field.dictionary;
    const [levels, type] = [levelsOf(file, field, id), plainType(field.dictionary.levels)];
    const isText = type === "text" || (type === "integer" && !levels.map(Number).every(Number.isSafeInteger));
    return { name, type: "category", nullable: true, levels, levelType: isText ? undefined : type, ordered };
  }
  // Integers past 2^53, such as hashes, are kept exactly as text.
  const isText = origin !== "store" && field.kind.endsWith("int64") && hasUnsafeIntegers(file, field);
  const nullable = Boolean(file.hasNulls[field.node]) || (origin !== "other" && field.nullable);
  return { name, type: isText ? "text" : plainType(field), nullable };
}

export interface FieldColumn {
  readonly field: FieldLayout;
  readonly schema: ColumnSchema;
}

/** Sorts the fields, other than `used`. Arrow lets names repeat; such columns are numbered. */
export function sortFields(file: IpcFile, used: readonly (FieldLayout | undefined)[], origin: Origin) {
  const isUsed = new Set(used);
  const rest = file.fields.filter((field) => !isUsed.has(field));
  const isColumn = (field: FieldLayout) => isScalar(field) && !isInternal(field.name);
  const scalars = rest.filter(isColumn);
  const names = makeUnique(scalars.map(({ name }) => name));
  return {
    columns: scalars.map((field, i): FieldColumn => ({ field, schema: describeColumn(file, field, names[i], origin) })),
    matrices: rest.filter(isMatrix),
    others: rest.filter((field) => !isColumn(field) && !isMatrix(field)).map(({ name }) => name),
  };
}

export function readWholeColumn(file: IpcFile, { field, schema }: FieldColumn): Column {
  return { ...schema, values: readField(file, field, isTextual(schema.type)) };
}

/** By default all rows. A null is "". */
export function readNames(file: IpcFile, field: FieldLayout, count = file.rows): string[] {
  return (readField(file, field, true, 0, count) as Texts).map((name) => name ?? "");
}

/** The columns as those of cells, with `sample` as a category. */
export function asCellColumns(file: IpcFile, columns: readonly FieldColumn[]): Promise<FieldColumn[]> {
  return Promise.all(
    columns.map(async ({ field, schema }) => ({
      field,
      schema: await withSampleLevels(schema, runsOf(file, field, true)),
    })),
  );
}
