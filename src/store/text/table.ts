// Delimited text as a table: finds its separator and its header, and reads the rows below.

import { damagedError, dataError, formatCount, plural } from "../../stream/errors.ts";
import { collectGarbage, expectGenes, isLong } from "../../stream/long-lists.ts";
import { checkLimit, limitOf } from "../limits.ts";
import type { TextInput } from "./encoding.ts";
import { textInput } from "./encoding.ts";
import { filledWidth, type Separator, splitFields } from "./fields.ts";
import type { Advance } from "./lines.ts";
import { textRuns } from "./lines.ts";
import { axisOfHeading, axisOfNames, headsNames, isCellCorner, isHeading } from "./name-looks.ts";
import { isNumeric, isText } from "./numbers.ts";
import {
  type Description,
  type Frame,
  FrameChecker,
  MOST_ATTRIBUTES,
  type Preamble,
  preambleOf,
  preambleWatcher,
} from "./preambles.ts";
import { excerpt, lineError, RecordSplitter, type Row, type TextRecord } from "./records.ts";
import { judgeSeparator, SEPARATOR_LINE, usualWidth } from "./separator.ts";
import { type DeclaredType, declaredTypes, isDirective } from "./type-rows.ts";

const SAMPLE_RECORDS = 200;
const SPACE = 32;
/** A sample of more would take tens of megabytes. */
const MOST_SAMPLED_FIELDS = 3_000_000;
const COMMENTS_KEPT = 16;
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
  /** The lines below the header that tell of the columns, and are no rows. */
  readonly directives?: readonly number[];
  readonly frame?: Frame;
}

export type { Row };

export interface Table {
  readonly dialect: Dialect;
  /** The first row, which in some tables turns out to be data. One that is a field short is led by "". */
  readonly header: Row;
  /** Whether the file marks that row as its header. */
  readonly isMarked?: boolean;
  /** For each column, if a row below the header declares them. */
  readonly types?: readonly (DeclaredType | undefined)[];
  /** Set if its format says where the numbers are. */
  readonly description?: Description;
  /** The first rows below it, as they are. */
  readonly sample: readonly Row[];
  readonly notices: readonly string[];
}

/** About the most fields in any long line of a run, by the commonest separator, without making a string of each. */
function widestLine(run: string): number {
  let most = 0;
  // Matching a whole line of megabytes can overflow the stack.
  for (const line of run.split(/[\r\n]/)) {
    if (!isLong(line.length)) continue;
    const counts = new Uint32Array(128);
    for (let at = 0, last = 0; at < line.length; at++) {
      const code = line.charCodeAt(at);
      if (code < 128 && (code !== SPACE || last !== SPACE)) counts[code]++;
      last = code;
    }
    for (const separator of "\t;,| ") most = Math.max(most, counts[separator.charCodeAt(0)]);
  }
  return most;
}

/** Enough whole lines to judge a file by. */
export async function readStart(file: TextInput): Promise<string> {
  let text = "";
  let [lines, width] = [0, 0];
  const isInPreamble = preambleWatcher();
  for await (const run of textRuns(file)) {
    width = Math.max(width, widestLine(run));
    if (width > limitOf("genes")) {
      const problem = `it has ${formatCount(width + 1)} columns, and the limit is ${formatCount(limitOf("genes"))}`;
      throw dataError(file.path, problem, "check that it is the right file, or save the counts as h5ad");
    }
    expectGenes(width);
    collectGarbage(width);
    text += run;
    for (const _ of run.matchAll(/[^\r\n][\r\n]/g)) if (++lines >= SAMPLE_RECORDS) break;
    if (isInPreamble(run)) checkLimit(file.path, "bytes of metadata", text.length);
    else if (SAMPLE_SIZES.some((size) => lines >= size.lines && text.length >= size.length)) break;
    else if (lines >= 3 && lines * width >= MOST_SAMPLED_FIELDS) break;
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

/** Whether it has words where the next row has numbers. */
function headsNumbers([{ fields }, next]: readonly Row[]): boolean {
  const above = fields.slice(1, 200).filter((_, i) => isNumeric(next?.fields[i + 1] ?? ""));
  return 2 * above.filter(isText).length > above.length;
}

/** A line such as "#gene,a,b" above `rows`, if it is as wide as they are and the first of them is no header itself. */
function commentedHeader(comment: Row, rows: readonly Row[], width: number, separator: Separator): Row | undefined {
  const first = rows[0].fields;
  if (width === 1 || (startsHeader(first) && !isNumeric(first[0]))) return undefined;
  let fields = [comment.fields[0].replace(/^#+\s*/, ""), ...comment.fields.slice(1)];
  if (fields[0] === "" && filledWidth(fields) === width + 1) fields.shift();
  // The last column may be mostly empty, as MetaPhlAn's is.
  if (![width, usualWidth(rows.map((row) => row.fields.length))].includes(filledWidth(fields))) return undefined;
  // deepTools puts its headings between apostrophes.
  if (fields.every((field) => /^('.*')?$/.test(field))) fields = fields.map((field) => field.slice(1, -1));
  // Prose has commas and spaces, but no tabs.
  const hasValues = first.some(isNumeric) || axisOfNames(first.slice(0, 1)) !== undefined;
  const isData = (hasValues || (separator === "\t" && !first.slice(0, 20).some(isKeyHeading))) && !headsNumbers(rows);
  const isWord = comment.line === rows[0].line - 1 && !/\s/.test(fields[0]);
  return startsHeader(fields) || isData || (isWord && hasValues) ? { fields, line: comment.line } : undefined;
}

/** Empties the comments at the start but for the last few, so that any number of them leaves enough to judge by. */
function withoutEarlyComments(start: string): string {
  const comment = /#[^\r\n]*[\r\n]+/y;
  const ends: number[] = [];
  while (comment.test(start)) ends.push(comment.lastIndex);
  const cut = ends.at(-COMMENTS_KEPT) ?? 0;
  return start.slice(0, cut).replace(/[^\r\n]+/g, "") + start.slice(cut);
}

/** The rows right below the first that declare types and the like. In a table of cellbrook's, any name is a cell's. */
function directivesIn(all: readonly Row[]): Row[] {
  const first = all.slice(0, 2 * COMMENTS_KEPT).findIndex(({ fields }, i) => i > 0 && isDirective(fields));
  const above = all
    .slice(0, Math.max(0, first))
    .filter(({ fields }) => !fields[0].startsWith("#") && filledWidth(fields) > 1);
  if (first < 0 || above.length > 1 || (isCellCorner(all[0].fields[0]) && all[first].fields[0] !== "TYPE")) return [];
  const end = all.findIndex(({ fields }, i) => i > first && !isDirective(fields));
  return all.slice(first, end < 0 ? undefined : end);
}

function describedTable({ path, encoding }: TextInput, { lines, rest, read }: Preamble): Table {
  const separator = judgeSeparator(rest, ["\t", ";", ",", " "]);
  const all = new RecordSplitter(path, separator)
    .split(rest, SAMPLE_RECORDS + MOST_ATTRIBUTES)
    .map(({ text, line }) => ({ fields: splitFields(text, separator), line: lines.length + line }));
  if (all.length === 0) throw damagedError(path, "it ends above its table");
  const { rows, description, rowCount } = read(all, separator);
  const [{ fields, line }, ...sample] = rows.slice(0, SAMPLE_RECORDS);
  if (sample.length === 0) throw damagedError(path, "it ends above its rows of numbers");
  const header = { fields: fields.slice(0, filledWidth(fields)), line };
  const frame = { headerLine: line, firstLine: sample[0].line, rowCount };
  const dialect = { path, encoding, separator, width: header.fields.length, frame };
  return { dialect, header, isMarked: true, description, sample, notices: [] };
}

/** `whole` is whole lines from the start of the file. */
export function tableOf({ path, encoding }: TextInput, whole: string, separators?: readonly Separator[]): Table {
  const preamble = preambleOf(path, whole);
  if (preamble) return describedTable({ path, encoding }, preamble);
  const start = withoutEarlyComments(whole);
  const separator = judgeSeparator(start, separators);
  const splitter = new RecordSplitter(path, separator);
  const all = splitter
    .split(start, SAMPLE_RECORDS)
    .filter(({ text, line }) => line > 1 || !SEPARATOR_LINE.test(text))
    .map(({ text, line }) => ({ fields: splitFields(text, separator), line, isComment: text[0] === "#" }));
  const directives = directivesIn(all);
  const records = all.filter((row) => !directives.includes(row));
  const rows: Row[] = records.filter(({ isComment }) => !isComment);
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
  const comment = records.findLast(({ line }) => line < Math.min(rows[top].line, directives[0]?.line ?? Infinity));
  const commented = comment?.isComment ? commentedHeader(comment, rows.slice(top), usual, separator) : undefined;
  const { fields, line } = commented ?? rows[top];
  const sample = rows.slice(commented ? top : top + 1);

  const below = sample.map((row) => filledWidth(row.fields));
  // In a table of cellbrook's, the last name may be empty.
  const named = isCellCorner(fields[0]) && below[0] === fields.length ? fields.length : filledWidth(fields);
  const isShort =
    below.includes(named + 1) &&
    (usualWidth(below) === named + 1 || usualWidth(sample.map((row) => row.fields.length)) === fields.length + 1);
  const header = { fields: [...(isShort ? [""] : []), ...fields.slice(0, named)], line };
  const title = `${path}: skipped ${plural(top, "line")} above the table, from ${excerpt(rows[0].fields[0])} on.`;
  const types = directives.map((row) => declaredTypes(row.fields)).find(Boolean);
  return {
    dialect: { path, encoding, separator, width: header.fields.length, directives: directives.map((row) => row.line) },
    header,
    // A spreadsheet may have put the # within quotes.
    isMarked: commented !== undefined || types !== undefined || /^#\s*\p{L}/u.test(fields[0]),
    types,
    sample,
    notices: top > 0 ? [title] : [],
  };
}

export async function openTable(path: string, separators?: readonly Separator[]): Promise<Table> {
  const file = textInput(path);
  return tableOf(file, await readStart(file), separators);
}

/** A line that starts with # is a comment, unless it is as wide as the table. */
export function isRow({ separator, width, isPlain, directives }: Dialect, { text, line }: TextRecord): boolean {
  if (directives?.includes(line)) return false;
  return (
    text[0] !== "#" || (!isPlain && width > 1 && text[1] !== " " && filledWidth(splitFields(text, separator)) === width)
  );
}

/** Yields runs of the records from `firstLine` on. */
export async function* recordsOf(dialect: Dialect, firstLine: number, advance?: Advance): AsyncGenerator<TextRecord[]> {
  const { path, separator, frame } = dialect;
  const splitter = new RecordSplitter(path, separator, frame?.headerLine);
  const checker = frame && new FrameChecker(path, frame);
  const isWanted = (record: TextRecord) =>
    isRow(dialect, record) && checker?.admits(record) !== false && record.line >= firstLine;
  for await (const run of textRuns(dialect, advance)) yield splitter.split(run).filter(isWanted);
  splitter.finish();
  checker?.finish();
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
