// Delimited text as a table: finds its separator and its header, and reads the rows below.

import { dataError, formatCount, plural } from "../../stream/errors.ts";
import { checkLimit } from "../limits.ts";
import type { TextInput } from "./encoding.ts";
import { textInput } from "./encoding.ts";
import { filledWidth, type Separator, splitFields } from "./fields.ts";
import type { Advance } from "./lines.ts";
import { textRuns } from "./lines.ts";
import { axisOfHeading, axisOfNames, headsNames, isHeading } from "./name-looks.ts";
import { isNumeric } from "./numbers.ts";
import { excerpt, lineError, RecordSplitter, type TextRecord } from "./records.ts";
import { judgeSeparator, SEPARATOR_LINE, usualWidth } from "./separator.ts";

const SAMPLE_RECORDS = 200;
/** Of very long lines, fewer are sampled. */
const SAMPLE_SIZES = [
  { lines: SAMPLE_RECORDS, length: 0 },
  { lines: 12, length: 1 << 20 },
  { lines: 2, length: 1 << 25 },
];

/** All that a worker needs to read a table's rows. */
export interface Dialect extends TextInput {
  readonly separator: Separator;
  /** The fields of a row, without trailing separators. */
  readonly width: number;
  /** Whether every line that starts with # is a comment, and all else but the first row and column is numbers. */
  readonly isPlain?: boolean;
}

export interface Row {
  readonly fields: readonly string[];
  readonly line: number;
}

export interface Table {
  readonly dialect: Dialect;
  /** The first row, which in some tables turns out to be data. One that is a field short is led by "". */
  readonly header: Row;
  /** The first rows below it, as they are. */
  readonly sample: readonly Row[];
  readonly notices: readonly string[];
}

/** Enough whole lines to judge a file by. */
export async function readStart(file: TextInput): Promise<string> {
  let text = "";
  let lines = 0;
  for await (const run of textRuns(file)) {
    text += run;
    for (const _ of run.matchAll(/[^\r\n][\r\n]/g)) if (++lines >= SAMPLE_RECORDS) break;
    if (SAMPLE_SIZES.some((size) => lines >= size.lines && text.length >= size.length)) break;
  }
  return text;
}

const startsHeader = ([corner]: readonly string[]) =>
  corner === "" || headsNames(corner) || isHeading(corner, "sample");

const isKeyHeading = (field: string) => axisOfHeading(field) !== undefined || isHeading(field, "sample", "path");

/** Whether it shows itself to be the header, whatever stands above it. */
function isPlainlyHeader({ fields }: Row, width: number): boolean {
  if (filledWidth(fields) !== width || isNumeric(fields[0])) return false;
  return axisOfHeading(fields[0]) !== undefined || (startsHeader(fields) && !fields.slice(1, 9).some(isNumeric));
}

/** A title may be as wide as a header that is a field short. It is then known by what follows it. */
function isTitle([{ fields, line }, ...below]: readonly Row[], width: number): boolean {
  const [next] = below;
  const filled = filledWidth(fields);
  if (!next || fields.slice(0, 20).some(isKeyHeading)) return false;
  // Headings of groups of columns, as merged cells leave them.
  const hasGaps = filled < width - 1 || fields.slice(1, filled).includes("");
  if (hasGaps && filledWidth(next.fields) === width && next.fields.slice(0, 20).some(isKeyHeading)) return true;
  if (startsHeader(fields)) return false;
  const wide = below.find((row) => filledWidth(row.fields) >= width);
  const precedesHeader = wide !== undefined && isPlainlyHeader(wide, width);
  if (filled > 2) return filled < width - 1 && precedesHeader;
  if (filled < width - 1 || (filled === 2 && fields[0].endsWith(":"))) return true;
  if (filled > width || (filled === width && width > 1)) return false;
  return precedesHeader || (next.line > line + 1 && /\s/.test(fields[0]) && !next.fields.some(isNumeric));
}

/** A line such as "#gene,a,b" right above the data. */
function commentedHeader(comment: Row | undefined, first: Row, width: number): Row | undefined {
  if (!comment || width === 1 || comment.line !== first.line - 1 || startsHeader(first.fields)) return undefined;
  const fields = [comment.fields[0].replace(/^#+\s*/, ""), ...comment.fields.slice(1)];
  if (fields[0] === "" && filledWidth(fields) === width + 1) fields.shift();
  const isData = first.fields.some(isNumeric) || axisOfNames(first.fields.slice(0, 1)) !== undefined;
  return filledWidth(fields) === width && (startsHeader(fields) || (isData && !/\s/.test(fields[0])))
    ? { fields, line: comment.line }
    : undefined;
}

/** `start` is whole lines from the start of the file. */
export function tableOf({ path, encoding }: TextInput, start: string, separators?: readonly Separator[]): Table {
  const separator = judgeSeparator(start, separators);
  const splitter = new RecordSplitter(path, separator);
  const records = splitter
    .split(start, SAMPLE_RECORDS)
    .filter(({ text, line }) => line > 1 || !SEPARATOR_LINE.test(text));
  const toRow = ({ text, line }: TextRecord): Row => ({ fields: splitFields(text, separator), line });
  const rows = records.filter(({ text }) => text[0] !== "#").map(toRow);
  if (rows.length === 0) {
    splitter.finish();
    throw dataError(path, "it holds no rows", "check that it is the right file");
  }
  const widths = rows.map(({ fields }) => filledWidth(fields));
  const usual = usualWidth(widths.filter((width) => width > 1));
  const top = Math.max(
    0,
    rows.findIndex((_, i) => !isTitle(rows.slice(i), usual)),
  );
  const comment = records.findLast(({ text, line }) => text[0] === "#" && line < rows[top].line);
  const commented = commentedHeader(comment && toRow(comment), rows[top], usual);
  const { fields, line } = commented ?? rows[top];
  const sample = rows.slice(commented ? top : top + 1);

  const below = sample.map((row) => filledWidth(row.fields));
  // In a table of cellbrook's, the last name may be empty.
  const named = fields[0] === "cell" && below[0] === fields.length ? fields.length : filledWidth(fields);
  const isShort =
    below.includes(named + 1) &&
    (usualWidth(below) === named + 1 || usualWidth(sample.map((row) => row.fields.length)) === fields.length + 1);
  const header = { fields: [...(isShort ? [""] : []), ...fields.slice(0, named)], line };
  const title = `${path}: skipped ${plural(top, "line")} above the table, from ${excerpt(rows[0].fields[0])} on.`;
  return {
    dialect: { path, encoding, separator, width: header.fields.length },
    header,
    sample,
    notices: top > 0 ? [title] : [],
  };
}

export async function openTable(path: string, separators?: readonly Separator[]): Promise<Table> {
  const file = textInput(path);
  return tableOf(file, await readStart(file), separators);
}

/** A line that starts with # is a comment, unless it is as wide as the table. */
export function isRow({ separator, width, isPlain }: Dialect, { text }: TextRecord): boolean {
  return (
    text[0] !== "#" || (!isPlain && width > 1 && text[1] !== " " && filledWidth(splitFields(text, separator)) === width)
  );
}

/** Yields runs of the records from `firstLine` on. */
export async function* recordsOf(dialect: Dialect, firstLine: number, advance?: Advance): AsyncGenerator<TextRecord[]> {
  const splitter = new RecordSplitter(dialect.path, dialect.separator);
  for await (const run of textRuns(dialect, advance))
    yield splitter.split(run).filter((record) => record.line >= firstLine && isRow(dialect, record));
  splitter.finish();
}

export function checkWidth({ path, width }: Dialect, { fields, line }: Row): void {
  if (fields.length === width || (fields.length > width && filledWidth(fields) <= width)) return;
  const found = fields.length < width ? fields.length : filledWidth(fields);
  const place = `column ${formatCount(Math.min(found, width) + 1)} is ${found < width ? "missing" : "one too many"}`;
  throw lineError(path, line, `has ${plural(found, "field")} where the table has ${formatCount(width)}, so ${place}`);
}

/** A record's fields, which must be as many as the table's. */
export function fieldsOf(dialect: Dialect, { text, line }: TextRecord): string[] {
  const fields = splitFields(text, dialect.separator);
  if (fields.length !== dialect.width) checkWidth(dialect, { fields, line });
  return fields;
}

/** All rows of a table that is no longer than a list of genes. */
export async function wholeRows(dialect: Dialect, firstLine: number): Promise<{ fields: string[]; line: number }[]> {
  const rows = [];
  for await (const records of recordsOf(dialect, firstLine)) {
    for (const record of records) rows.push({ fields: fieldsOf(dialect, record), line: record.line });
    checkLimit(dialect.path, "genes", rows.length);
  }
  return rows;
}

export function columnOf(rows: readonly Row[], column: number): string[] {
  return rows.map(({ fields }) => fields[column] ?? "");
}
