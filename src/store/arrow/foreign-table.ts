// What wide and long tables of other people have in common.

import { type CellbrookError, dataError, formatCount } from "../../stream/errors.ts";
import { GAP_REMEDY } from "../tables/counts.ts";
import { type Columns, recognize } from "../tables/roles.ts";
import { type FieldLayout, holdsIntegers, holdsNumbers, isScalar } from "./fields.ts";
import type { IpcFile } from "./ipc-file.ts";
import { readNames } from "./read-fields.ts";

const SAMPLE_ROWS = 200;
/** What pandas calls an index that has no name. */
const UNNAMED_INDEX = /^__index_level_\d+__$/;

export function headingOf({ name }: FieldLayout): string {
  return UNNAMED_INDEX.test(name) ? "" : name;
}

/** The fields that pandas made of a data frame's index. It writes them last. */
export function indexFields({ fields, metadata }: IpcFile): FieldLayout[] {
  let names: unknown;
  try {
    names = JSON.parse(metadata.get("pandas") ?? "{}").index_columns;
  } catch {
    // The names of the fields still tell.
  }
  return fields.filter(({ name }) => UNNAMED_INDEX.test(name) || (Array.isArray(names) && names.includes(name)));
}

/** What is left of a data frame's row numbers after it was filtered or sorted. */
export function isRowNumbering(field: FieldLayout): boolean {
  return headingOf(field) === "" && holdsIntegers(field);
}

/** The first values of a field as text, with "" for a null. */
export function sampleOf(file: IpcFile, field: FieldLayout): string[] {
  return readNames(file, field, Math.min(SAMPLE_ROWS, file.rows));
}

export interface ForeignTable {
  readonly columns: Columns;
  /** One for each of those. An index comes first, as in text. */
  readonly fields: readonly FieldLayout[];
}

export function columnsOfFields(file: IpcFile): ForeignTable {
  const fields = [...new Set([...indexFields(file), ...file.fields])].filter(
    (field) => isScalar(field) && !isRowNumbering(field),
  );
  const valuesOf = (field: number) => sampleOf(file, fields[field]);
  const holdsText = (field: number) => !holdsNumbers(fields[field]);
  const headings = fields.map(headingOf);
  return {
    fields,
    columns: recognize({ path: file.label, headings, isHeaded: true, isOwn: false, valuesOf, holdsText }),
  };
}

function rowError(file: IpcFile, row: number, problem: string, remedy: string): CellbrookError {
  return dataError(file.label, `row ${formatCount(row + 1)} ${problem}`, remedy);
}

export function nullCountError(file: IpcFile, row: number, { name }: FieldLayout): CellbrookError {
  return rowError(file, row, `has a null in the column ${JSON.stringify(name)}, so a value is missing`, GAP_REMEDY);
}

export function namelessError(file: IpcFile, row: number, { name }: FieldLayout): CellbrookError {
  return rowError(file, row, `has no name in the column ${JSON.stringify(name)}`, "name the row, or remove it");
}

/** Returns a function that reports a file's bytes as progress, given the share of the work that is done. */
export function byteProgress({ batches }: IpcFile, advance: (bytes: number) => void): (share: number) => void {
  let reported = 0;
  return (share) => {
    const bytes = Math.round(share * batches[0].fileSize);
    advance(bytes - reported);
    reported = bytes;
  };
}
