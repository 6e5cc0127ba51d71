// What the fields of a table are to us: our own, columns, matrices, or of no use.

import {
  type Column,
  type ColumnSchema,
  type ColumnType,
  type ColumnValues,
  isInternal,
  isTextual,
  makeUnique,
  meanLength,
  textLengthOf,
} from "../../stream/columns.ts";
import { WINDOW_BYTES } from "../../stream/disk/column-file.ts";
import { dataError } from "../../stream/errors.ts";
import { uniteLevels } from "../../stream/levels.ts";
import { hasRepeats } from "../../stream/lists.ts";
import { slicesOf } from "../arrays/reader.ts";
import { checkLimit } from "../limits.ts";
import { withSampleLevels } from "../stored-columns.ts";
import { batchesOf, dictionaryOf, listOfLevels, type Texts } from "./batch.ts";
import { type FieldLayout, holdsIntegers, holdsNumbers, holdsText, isScalar } from "./fields.ts";
import { LENGTH_KEY, NAME_KEY, ROLE_KEY, type Role } from "./format.ts";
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

const TEXTS_IN_A_SAMPLE = 128;

/** What only the values tell, in one sweep: which fields have integers past 2^53, and how long their first texts are. */
function surveyValues(file: IpcFile, fields: readonly FieldLayout[]) {
  const [unsafe, lengths] = [new Set<FieldLayout>(), new Map<FieldLayout, number>()];
  const wide = fields.filter(({ kind, dictionary }) => kind.endsWith("int64") && !dictionary);
  const texts = fields.filter(holdsText);
  for (const { batch, rows } of wide.length + texts.length > 0 ? batchesOf(file) : []) {
    for (const field of rows > 0 ? texts.splice(0) : []) {
      lengths.set(field, meanLength(batch.texts(field, 0, Math.min(rows, TEXTS_IN_A_SAMPLE))));
      batch.release();
    }
    if (wide.length + texts.length === 0) break;
    const isHeld = wide.length > fields.length / 2 && batch.body.hold();
    for (const field of wide) {
      for (const [start, count] of slicesOf(rows))
        if (batch.numbers(field, start, count).some((value) => Math.abs(value) > Number.MAX_SAFE_INTEGER))
          unsafe.add(field);
      if (!isHeld) batch.release();
    }
  }
  return { unsafe, lengths };
}

function plainType(field: FieldLayout): Exclude<ColumnType, "category"> {
  if (holdsText(field)) return "text";
  if (field.kind === "bool") return "boolean";
  return holdsIntegers(field) ? "integer" : "number";
}

/** A stream may change its dictionary from batch to batch. */
function levelsOf(file: IpcFile, field: FieldLayout, id: number): readonly string[] {
  const places = file.batches.filter(
    ({ dictionaries }, i) => i === 0 || dictionaries.get(id) !== file.batches[i - 1].dictionaries.get(id),
  );
  let levels: readonly string[] = [];
  for (const place of places) {
    const own = listOfLevels(dictionaryOf(place, field)).filter((level) => level !== null);
    const distinct = hasRepeats(own) ? [...new Set(own)] : own;
    levels = levels.length > 0 ? uniteLevels(levels, distinct) : distinct;
    checkLimit(file.label, "levels in one column", levels.length);
  }
  return levels;
}

/** A store's files are as we wrote them. A Feather file of ours may have been changed; others mark every field nullable. */
export type Origin = "store" | "own" | "other";

function describeColumn(
  file: IpcFile,
  field: FieldLayout,
  name: string,
  origin: Origin,
  { unsafe, lengths }: ReturnType<typeof surveyValues>,
): ColumnSchema {
  if (field.dictionary) {
    const { id, ordered } = field.dictionary;
    const [levels, type] = [levelsOf(file, field, id), plainType(field.dictionary.levels)];
    const isText = type === "text" || (type === "integer" && !levels.map(Number).every(Number.isSafeInteger));
    return {
      name,
      type: "category",
      nullable: true,
      levels,
      levelType: isText ? undefined : type,
      ordered,
      ...textLengthOf(meanLength(levels)),
    };
  }
  // Integers past 2^53, such as hashes, are kept exactly as text.
  const type = unsafe.has(field) ? "text" : plainType(field);
  const nullable = Boolean(file.hasNulls[field.node]) || (origin !== "other" && field.nullable);
  const length = Math.min(Number(field.metadata.get(LENGTH_KEY) ?? lengths.get(field)), WINDOW_BYTES);
  return { name, type, nullable, ...textLengthOf(length) };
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
  const survey = surveyValues(file, origin === "store" ? [] : scalars);
  return {
    columns: scalars.map(
      (field, i): FieldColumn => ({ field, schema: describeColumn(file, field, names[i], origin, survey) }),
    ),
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
