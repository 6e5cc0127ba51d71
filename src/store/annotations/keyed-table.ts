// A table whose rows name cells: which columns do so, and what the others hold.

import { dataError, listNames } from "../../stream/errors.ts";
import { describeLookAlikes } from "../../stream/look-alikes.ts";
import { addRow, profilesOf, settleColumns, type TextColumn } from "../text/column-types.ts";
import { areRowNumbers, axisOfNames, type Heading, headsNames, isHeading } from "../text/name-looks.ts";
import { type DecimalMark, describeMark, isNumeric } from "../text/numbers.ts";
import { columnOf, type Dialect, fieldsOf, openTable, recordsOf, type Table } from "../text/table.ts";
import { hasTag } from "./tags.ts";

export interface KeyedTable {
  readonly dialect: Dialect;
  readonly firstLine: number;
  /** The columns that may name the cells. */
  readonly keyFields: readonly number[];
  /** Set if the first of those holds the values of this cell column, in place of the cells' names. */
  readonly keyColumn?: string;
  /** Whether it has one row for each of the inputs' samples, and no column that names their cells. */
  readonly isOfSamples?: boolean;
  /** Set if cells are numbered within each field of view, as CosMx's are: the columns of those two numbers. */
  readonly numbering?: { readonly keyField: number; readonly fovField: number };
  /** Set if the table has a column with the names of the inputs' samples. */
  readonly sampleField?: number;
  /** Set if its column of samples has other names. */
  readonly otherSampleField?: number;
  /** The first of `keyFields` in which a barcode has a tag for its sample. */
  readonly taggedField?: number;
  readonly columns: readonly TextColumn[];
  readonly rowCount: number;
  readonly characters: number;
  readonly notices: readonly string[];
}

/** Rows of units or totals belong to no cell, and must not decide a column's type. */
export function namesNoCell(key: string): boolean {
  return /^(totals?)?$/i.test(key);
}

/** The column with such a heading, or -1. Of several, the one that is spelled as `kind` itself. */
export function soleColumn({ dialect, header: { fields } }: Table, kind: Heading): number {
  const all = fields.filter((name) => isHeading(name, kind));
  const choices = [all.filter((name) => name === kind), all.filter((name) => name.toLowerCase() === kind), all];
  const best = choices.find(({ length }) => length > 0) ?? [];
  if (best.length < 2) return fields.indexOf(best[0]);
  throw dataError(
    dialect.path,
    `any of its columns ${listNames(best)} could give the ${kind}`,
    `name the right one "${kind}"`,
  );
}

function isHeaded({ header: { fields }, sample, isMarked }: Table, isList: boolean): boolean {
  if (isMarked) return true;
  if (
    fields[0] === "" ||
    fields.some((name, i) => isHeading(name, "barcode", "cell", "sample") || (i === 0 && headsNames(name)))
  )
    return !(isList && isNumeric(fields[0]) && isNumeric(sample[0]?.fields[0] ?? "0"));
  if (axisOfNames(fields.slice(0, 1)) === "cells") return false;
  return !isList || (fields.length > 1 && axisOfNames(columnOf(sample, 0)) === "cells");
}

/** QIIME's samples have a column of the sequences that marked their reads. */
function looksLikeCells({ header, sample }: Table, field: number): boolean {
  return !/sequence/i.test(header.fields[field]) && axisOfNames(columnOf(sample, field)) === "cells";
}

function keyFieldsOf(table: Table, sampleField: number): number[] {
  const [{ fields }, { sample }] = [table.header, table];
  const repeats = (field: number) => 2 * new Set(columnOf(sample, field)).size <= sample.length;
  // A column "cell" may also hold the cells' types.
  const headed = [...fields.keys()].filter(
    (field) =>
      isHeading(fields[field], "barcode") || (isHeading(fields[field], "cell") && (field === 0 || !repeats(field))),
  );
  const first = Number(sampleField === 0 && fields.length > 1);
  if (headed.length > 0) return fields[0] === "" ? [...headed, 0] : headed;
  const looked = fields.findIndex((_, field) => field !== sampleField && looksLikeCells(table, field));
  const isNumbered = fields[0] === "" && fields.length > 1 && areRowNumbers(columnOf(sample, 0));
  if (isNumbered && looked > 0) return [looked, 0];
  return [fields[0] === "" || looked < 0 || axisOfNames(columnOf(sample, first)) ? first : looked];
}

/** In a table of bulk or microbiome samples, the column "sample" names what we call cells. Gives it, or -1. */
function sampleColumnAsKey(table: Table): number {
  const { header, sample } = table;
  const key = header.fields.findIndex((heading) => isHeading(heading, "sample"));
  const couldBeNames = (names: readonly string[]) =>
    new Set(names).size === names.length && !names.every((name) => isNumeric(name) && /[.,]/.test(name));
  const namesCells = (heading: string, field: number) =>
    field !== key &&
    (isHeading(heading, "barcode", "cell") ||
      looksLikeCells(table, field) ||
      (field === 0 && couldBeNames(columnOf(sample, 0))));
  return couldBeNames(columnOf(sample, key)) && !header.fields.some(namesCells) ? key : -1;
}

export function numberingOf({ header: { fields }, sample }: Table): KeyedTable["numbering"] {
  const [keyField, fovField] = ["cell_ID", "fov"].map((heading) => fields.indexOf(heading));
  const isNumbered = (field: number) => field >= 0 && columnOf(sample, field).every((value) => /^\d+$/.test(value));
  return isNumbered(keyField) && isNumbered(fovField) ? { keyField, fovField } : undefined;
}

const listsSamples = (table: Table, field: number, samples: ReadonlySet<string>) =>
  columnOf(table.sample, field).some((name) => samples.has(name));

/** A column with any of `qualifiers` only tells whose cells the rows are. */
function sampleAndKeyFields(table: Table, qualifiers: ReadonlySet<string> = new Set()): [number, number[]] {
  const declared = table.types?.indexOf("name");
  if (declared !== undefined) {
    const sampleField = soleColumn(table, "sample");
    return [sampleField === declared ? -1 : sampleField, [declared]];
  }
  const key = sampleColumnAsKey(table);
  if (key >= 0 && !listsSamples(table, key, qualifiers)) return [-1, [key]];
  const sampleField = soleColumn(table, "sample");
  const [keyFields, numbering] = [keyFieldsOf(table, sampleField), numberingOf(table)];
  return [sampleField, numbering && keyFields[0] === numbering.fovField ? [numbering.keyField] : keyFields];
}

/** The cells that the first rows name. */
export async function firstKeys(path: string): Promise<Set<string>> {
  const table = await openTable(path);
  const [, keyFields] = sampleAndKeyFields(table);
  return new Set(keyFields.flatMap((field) => columnOf(table.sample, field)));
}

/** Yields runs of rows, without any repeat of the header. */
export async function* keyedRows({ dialect, firstLine }: Pick<KeyedTable, "dialect" | "firstLine">) {
  let header: string | undefined;
  for await (const records of recordsOf(dialect, Math.max(1, firstLine - 1))) {
    if (records[0]?.line < firstLine) header = records[0].text;
    yield records.filter(({ text, line }) => line >= firstLine && text !== header);
  }
}

export interface JoinOptions {
  /** The names of the inputs' samples. */
  readonly samples: ReadonlySet<string>;
  /** Those of a store that the inputs will join. */
  readonly storedSamples?: readonly string[];
  readonly decimal?: DecimalMark;
  readonly signal?: AbortSignal;
  /** Set if the rows name the values of a cell column: those are in the first of `fields`, and the others are left out. */
  readonly key?: { readonly column: string; readonly fields: readonly number[] };
}

/** Of a list, only the names are wanted. */
export async function openKeyedTable(path: string, isList: boolean, options: JoinOptions): Promise<KeyedTable> {
  const { samples, decimal, signal, key } = options;
  let table = await openTable(path, isList ? ["\t", ";", ","] : undefined);
  const { dialect } = table;
  const notices = [...table.notices];
  const hasHeader = key !== undefined || isHeaded(table, isList);
  const firstLine = table.header.line + Number(hasHeader);
  if (!hasHeader) {
    table = {
      ...table,
      header: { fields: table.header.fields.map(() => ""), line: 0 },
      sample: [table.header, ...table.sample],
    };
    if (!isList) notices.push(`${path}: it has no header, so its columns are named by their numbers.`);
  }
  const [sampleField, keyFields] = key ? [-1, key.fields] : sampleAndKeyFields(table, isList ? samples : undefined);
  const header = table.header.fields.map((name, field) => (field === sampleField ? "sample" : name));
  const others = [...header.keys()].filter((field) => !keyFields.includes(field) && (!isList || field === sampleField));
  const profiles = profilesOf(path, header, others, table.types);
  let [rowCount, characters] = [0, 0];
  let taggedField: number | undefined;
  for await (const records of keyedRows({ dialect, firstLine })) {
    signal?.throwIfAborted();
    rowCount += records.length;
    for (const record of records) {
      const fields = fieldsOf(dialect, record);
      const isStray = keyFields.every((field) => namesNoCell(fields[field])) && !samples.has(fields[sampleField]);
      if (!isStray) addRow(profiles, fields, record.line);
      taggedField ??= keyFields.find((field) => hasTag(fields[field]));
      characters += record.text.length;
    }
  }
  if (rowCount === 0) throw dataError(path, "it names no cell", "give a row for each cell");

  const sampleProfile = profiles.find(({ field }) => field === sampleField);
  const isKeyedBySample = sampleProfile?.levels?.some((level) => samples.has(level)) === true;
  const kept = profiles.filter((profile) => !isList && !(isKeyedBySample && profile === sampleProfile));
  const columns = settleColumns(dialect, kept, decimal);
  const usesComma = !decimal && columns.some(({ mark }) => mark === ",");
  return {
    dialect,
    firstLine,
    keyFields,
    keyColumn: key?.column,
    isOfSamples: !isList && keyFields[0] === sampleColumnAsKey(table) && listsSamples(table, keyFields[0], samples),
    numbering: numberingOf(table),
    sampleField: isKeyedBySample ? sampleField : undefined,
    otherSampleField: isKeyedBySample ? undefined : sampleProfile?.field,
    taggedField,
    columns,
    rowCount,
    characters,
    notices: [
      ...notices,
      ...describeMark(path, usesComma ? "," : "."),
      ...kept.flatMap((profile) => profile.describeDoubts(path)),
      ...(isKeyedBySample ? describeLookAlikes(path, "sample", sampleProfile?.levels ?? [], [...samples]) : []),
    ],
  };
}
