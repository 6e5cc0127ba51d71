// What wide and long tables of other people have in common.

import { type CellbrookError, dataError, formatCount } from "../../stream/errors.ts";
import { type FieldLayout, holdsIntegers } from "./fields.ts";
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

function rowError(file: IpcFile, row: number, problem: string, remedy: string): CellbrookError {
  return dataError(file.label, `row ${formatCount(row + 1)} ${problem}`, remedy);
}

export function nullCountError(file: IpcFile, row: number, { name }: FieldLayout): CellbrookError {
  return rowError(
    file,
    row,
    `has a null in the column ${JSON.stringify(name)}`,
    "put a count there, or 0 if that is meant",
  );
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
