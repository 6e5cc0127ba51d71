// The list of a matrix's cells, which may be long and may have further columns. It is never held.

import { addRow, profilesOf, settleColumns, type TextColumn } from "../text/column-types.ts";
import { textInput } from "../text/encoding.ts";
import { textRuns } from "../text/lines.ts";
import { CELL_HEADINGS, findHeading } from "../text/name-looks.ts";
import type { DecimalMark } from "../text/numbers.ts";
import { fieldsOfLine, type ListStart, linesOf, listStart } from "./lists.ts";

export interface CellList {
  readonly start: ListStart;
  readonly lineCount: number;
}

export interface CellColumns {
  readonly start: ListStart;
  readonly skipped: number;
  readonly nameField: number;
  readonly columns: readonly TextColumn[];
}

export async function countCellList(path: string): Promise<CellList> {
  const file = textInput(path);
  let start: ListStart | undefined;
  let lineCount = 0;
  for await (const run of textRuns(file)) {
    start ??= listStart(file, run);
    lineCount += linesOf(run, start.separator).length;
  }
  return { start: start ?? listStart(file, ""), lineCount };
}

/** Yields runs of rows. */
export async function* cellRows(start: ListStart, skipped: number): AsyncGenerator<string[][]> {
  let left = skipped;
  for await (const run of textRuns(start)) {
    const lines = linesOf(run, start.separator);
    yield lines.slice(left).map((line) => fieldsOfLine(line, start));
    left = Math.max(0, left - lines.length);
  }
}

export async function cellColumns(
  start: ListStart,
  skipped: number,
  mark: DecimalMark | undefined,
): Promise<CellColumns> {
  const heading = (skipped > 0 && start.heading) || [];
  const nameField = heading[0] === "" ? 0 : Math.max(0, findHeading(heading, ...CELL_HEADINGS));
  const profiles = profilesOf(
    start.path,
    heading,
    [...Array(start.width).keys()].filter((field) => field !== nameField),
  );
  let line = skipped;
  if (profiles.length > 0)
    for await (const rows of cellRows(start, skipped)) for (const fields of rows) addRow(profiles, fields, ++line);
  return { start, skipped, nameField, columns: settleColumns(start, profiles, mark) };
}
