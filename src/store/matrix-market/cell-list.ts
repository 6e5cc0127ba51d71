// The list of a matrix's cells, which may be long and may have further columns. It is never held.

import { addRow, profilesOf, settleColumns, type TextColumn } from "../text/column-types.ts";
import { textInput } from "../text/encoding.ts";
import { lineBytes, textRuns } from "../text/lines.ts";
import { CELL_HEADINGS, isHeading } from "../text/name-looks.ts";
import { type DecimalMark, isNumeric } from "../text/numbers.ts";
import {
  areBarcodes,
  areDistinct,
  fieldsOfLine,
  isAutomatic,
  type ListColumns,
  type ListFile,
  type ListStart,
  lineStarts,
  linesOf,
  listColumns,
  listStart,
} from "./lists.ts";

export interface CellList {
  readonly start: ListStart;
  readonly lineCount: number;
}

export interface CellColumns {
  readonly file: ListFile;
  readonly skipped: number;
  readonly nameField: number;
  readonly columns: readonly TextColumn[];
  readonly dropsNumbers: boolean;
}

export async function countCellList(path: string, isOwn: boolean): Promise<CellList> {
  const file = textInput(path);
  let start: ListStart | undefined;
  let lineCount = 0;
  for await (const run of lineBytes(file)) {
    start ??= listStart(file, run.toString(), isOwn);
    lineCount += lineStarts(run, start.file.separator).length;
  }
  return { start: start ?? listStart(file, "", isOwn), lineCount };
}

/** Yields runs of rows. */
export async function* cellRows(file: ListFile, skipped: number): AsyncGenerator<string[][]> {
  let left = skipped;
  for await (const run of textRuns(file)) {
    const lines = linesOf(run, file.separator);
    yield lines.slice(left).map((line) => fieldsOfLine(line, file.separator));
    left = Math.max(0, left - lines.length);
  }
}

/** Text is preferred to numbers, and then what its heading calls names to what looks like them. */
function nameFieldOf({ heading = [], columns, numbered }: ListColumns): number {
  if (columns.length === 1) return 0;
  const fields = [...columns.keys()];
  const isText = (field: number) => !columns[field].every(isNumeric);
  const couldName = (field: number) => isText(field) && areDistinct(columns[field]);
  const headed = CELL_HEADINGS.flatMap((kind) => fields.filter((field) => isHeading(heading[field] ?? "", kind)));
  const isLoneColumn = numbered === columns.length - 1 && heading.length > 0 && heading.every(isAutomatic);
  return (
    (heading[0] === "" && isText(0) ? 0 : undefined) ??
    headed.find((field) => areBarcodes(columns[field])) ??
    headed.find(isText) ??
    fields.find((field) => (field === 0 ? couldName(field) : areBarcodes(columns[field]))) ??
    headed.find((field) => field >= numbered || !/index/i.test(heading[field])) ??
    (couldName(numbered) || isLoneColumn ? numbered : 0)
  );
}

export async function cellColumns(
  start: ListStart,
  skipped: number,
  mark: DecimalMark | undefined,
): Promise<CellColumns> {
  const { file } = start;
  const list = listColumns(start, skipped);
  const { heading = [], numbered } = list;
  const nameField = nameFieldOf(list);
  const others = [...list.columns.keys()].filter((field) => field !== nameField);
  const kept = others.filter((field) => field >= numbered || !isAutomatic(heading[field] ?? ""));
  const profiles = profilesOf(file.path, heading, kept);
  let line = skipped;
  if (profiles.length > 0)
    for await (const rows of cellRows(file, skipped)) for (const fields of rows) addRow(profiles, fields, ++line);
  const columns = settleColumns(file, profiles, mark);
  return { file, skipped, nameField, columns, dropsNumbers: kept.length < others.length };
}
