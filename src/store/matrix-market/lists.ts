// The lists beside a matrix. Each line counts, whatever it holds, unless the matrix's size shows it to be a heading.
import { meansGenes } from "../../stream/feature-types.ts";
import type { TextInput } from "../text/encoding.ts";
import { filledWidth, type Separator, splitVerbatim } from "../text/fields.ts";
import { areGeneIds, areRowNumbers, axisOfHeading, axisOfNames, headsNames, isHeading } from "../text/name-looks.ts";
import { isNumeric, parsePlain } from "../text/numbers.ts";
import { judgeSeparator, SEPARATOR_LINE } from "../text/separator.ts";

const LINES_JUDGED = 50;
const MOST_LINES_ABOVE = 6;
const START_LENGTH = 1 << 16;

export interface ListFile extends TextInput {
  readonly separator: Separator;
}

/** How a list starts. */
export interface ListStart {
  readonly file: ListFile;
  /** Its first lines. */
  readonly rows: readonly (readonly string[])[];
  /** Those at the top that look like comments, a title or a heading. */
  readonly linesAbove: number;
  /** Whether the last of those is a heading. */
  readonly isHeaded: boolean;
  /** Whether those cannot be names, since they are so unlike the rest. */
  readonly isSure: boolean;
  /** Whether cellbrook wrote it, so that no name has a special meaning. */
  readonly isOwn: boolean;
}

/** The first values of each column of a list, and its heading if it has one. */
export interface ListColumns {
  readonly heading?: readonly string[];
  readonly columns: readonly (readonly string[])[];
  /** How many columns of row numbers lead the others. */
  readonly numbered: number;
}

/** The lines that are not blank, in a run of whole lines. */
export function linesOf(run: string, separator: Separator): string[] {
  const content = new RegExp(`[^\\s\\x1a${separator}]`);
  return run.split(run.includes("\r") ? /\r\n?|\n/ : "\n").filter((line) => content.test(line));
}

/** Where those lines start, in a run of `lineBytes`. */
export function lineStarts(run: Buffer, separator: Separator): Uint32Array {
  const starts: number[] = [];
  for (let start = 0, end = 0; start < run.length; start = ++end) {
    while (end < run.length && run[end] !== 10) end++;
    const startsWithName = run[start] >= 48 && run[start] <= 122 && run[start] !== 59;
    if (startsWithName || linesOf(run.toString(undefined, start, end), separator).length > 0) starts.push(start);
  }
  return new Uint32Array(starts);
}

/** Cell Ranger's types hold spaces, which R leaves bare with `quote = FALSE`. */
const SPACED_TYPE = /(?<= )(Gene Expression|(CRISPR Guide|[A-Z][a-z]+) Capture)(?= |$)(?=[^"]*$)/;

export function fieldsOfLine(line: string, separator: Separator): string[] {
  return splitVerbatim(separator === " " ? line.replace(SPACED_TYPE, '"$1"') : line, separator);
}

/** What R and pandas put above a column that has no name. */
export const isAutomatic = (heading: string) => /^(|x|[vx]?\d\d?|x\.\d|\.{3}\d|unnamed: ?\d+)$/i.test(heading);
export const areWhole = (values: readonly string[]) => values.every((value) => /^\d+$/.test(value));
export const areBarcodes = (values: readonly string[]) => axisOfNames(values) === "cells" && areDistinct(values);
export const areDistinct = (values: readonly string[]) => new Set(values).size === values.length;

/** Whether most are Cell Ranger's feature types. */
export function areTypes(values: readonly string[]): boolean {
  const isType = (value: string) => meansGenes(value) || / Capture$|^(Peaks|Custom)$/.test(value);
  return 2 * values.filter(isType).length > values.length;
}

/** NaN if it is none. R writes a round position as 1e+05, and spreadsheets put marks between the thousands. */
export function positionOf(text = ""): number {
  const digits = /^\d{1,3}([,.\s']\d{3})+$/.test(text) ? text.replace(/\D/g, "") : text;
  return /^\d/.test(digits) && Number.isSafeInteger(parsePlain(digits)) ? Number(digits) : Number.NaN;
}

export const isInterval = (start?: string, end?: string) => positionOf(start) <= positionOf(end);

/** Whether most are. */
export function areIntervals(starts: readonly string[] = [], ends: readonly string[] = []): boolean {
  return 2 * starts.filter((start, row) => isInterval(start, ends[row])).length > starts.length;
}

function columnsOf(rows: readonly (readonly string[])[], width = Math.max(1, ...rows.map(filledWidth))): string[][] {
  return Array.from({ length: width }, (_, field) => rows.map((fields) => fields[field] ?? ""));
}

/** Whether the lines are rows of a table with this separator, and not names that hold it. */
function isDividedBy(separator: Separator, lines: readonly string[]): boolean {
  const [first, ...below] = lines.map((line) => fieldsOfLine(line, separator));
  const body = below.length > 0 ? below : [first];
  const width = body[0].length;
  if (width < 2 || body.some(({ length }) => length !== width)) return false;
  const columns = columnsOf(body, width);
  const isNumbered = areRowNumbers(columns[0]) || areRowNumbers([first[0], ...columns[0]]);
  const namesColumns = first.every(isAutomatic) || (!axisOfHeading(lines[0]) && first.some(axisOfHeading));
  return (
    /^"[^"]*"(.)/.exec(lines[lines.length - 1])?.[1] === separator ||
    (isNumbered && !columns[1].every(isNumeric)) ||
    (below.length > 0 && namesColumns && first.length >= width - 1 && !columns.flat().every(isNumeric)) ||
    (separator !== "|" && (columns.some(areTypes) || areIntervals(columns[1], columns[2]))) ||
    (first.length === width - 1 && !axisOfHeading(lines[0]) && axisOfNames(columns[0]) !== undefined) ||
    (/[,;]/.test(separator) && (columns.some(areGeneIds) || columns.findLastIndex(areBarcodes) === 0))
  );
}

/** Only a tab divides a line, unless the list shows that something else does. */
function separatorOf(path: string, start: string, lines: readonly string[]): Separator {
  if (lines.some((line) => line.includes("\t"))) return "\t";
  const present = ([";", ",", "|", " "] as const).filter((separator) => lines.some((line) => line.includes(separator)));
  if (present.length === 0) return "\t";
  const shown = present.find((separator) => isDividedBy(separator, lines));
  if (shown && !SEPARATOR_LINE.test(start)) return shown;
  const separator = judgeSeparator(`${lines.join("\n")}\n`, [";", ","]);
  const rows = lines.map((line) => splitVerbatim(line, separator));
  const isCsv =
    /\.csv(\.\w+)?$/i.test(path) ||
    SEPARATOR_LINE.test(start) ||
    start.startsWith(`""${separator}`) ||
    rows.slice(0, MOST_LINES_ABOVE).some((fields) => fields.length > 1 && fields.some(axisOfHeading)) ||
    (rows.length > 2 && rows.every((fields) => fields.length > 1 && filledWidth(fields) < 2)) ||
    axisOfNames(rows.map(([name]) => name)) === "genes";
  return isCsv ? separator : "\t";
}

const holdsName = (fields: readonly string[]) => fields.some((field) => axisOfNames([field]) || meansGenes(field));

/** The first lines, and how many of them are comments. Those of a BED file may be many. */
function firstLines(text: string): [lines: string[], comments: number] {
  const start = text.slice(0, START_LENGTH);
  const lines: string[] = [];
  let comments = 0;
  for (const [, line] of start.matchAll(/([^\r\n]*)[\r\n]/g)) {
    if (lines.length === comments && (line.startsWith("#") || SEPARATOR_LINE.test(line))) comments++;
    if (/\S/.test(line) && lines.push(line) >= comments + LINES_JUDGED) break;
  }
  return [lines, comments < lines.length ? comments : 0];
}

export function listStart(input: TextInput, text: string, isOwn: boolean): ListStart {
  const [first, skipped] = firstLines(text);
  const separator = isOwn
    ? "\t"
    : separatorOf(input.path, text, SEPARATOR_LINE.test(text) ? first : first.slice(skipped));
  const lines = linesOf(first.join("\n"), separator);
  const rows = lines.map((line) => fieldsOfLine(line, separator));
  const comments = lines.findIndex((line) => !line.startsWith("#") && !SEPARATOR_LINE.test(line));
  const isHeadingRow = (fields: readonly string[], row: number) =>
    row === 0 || row === comments
      ? headsNames(fields[0]) || (fields[0] === "" && fields.length > 1) || fields.some(axisOfHeading)
      : axisOfHeading(fields[0]);
  // A 0 is pandas' heading, unless it is the first of its row numbers.
  const countsUp = rows.length > 1 && areRowNumbers(rows.map(([first]) => first));
  const headed = countsUp ? -1 : rows.slice(0, Math.max(0, comments) + MOST_LINES_ABOVE).findIndex(isHeadingRow);
  const marked = Math.max(headed + 1, comments);
  const untitled = rows.findIndex((fields, row) => row >= marked && (filledWidth(fields) > 1 || !/\s/.test(fields[0])));
  const above = untitled <= Math.max(0, comments) + MOST_LINES_ABOVE ? Math.max(marked, untitled) : marked;
  const [next = [], ...rest] = rows.slice(above);
  const isShort = rest.length > 0 && rest.every((fields) => filledWidth(fields) === filledWidth(next) + 1);
  const isShortHeading = headed < 0 && isShort && !holdsName(next);
  const linesAbove = above + Number(isShortHeading);
  const mayBeSure = !isOwn && (marked > 0 || isShortHeading) && axisOfNames(rows[0]) === undefined;
  return {
    file: { ...input, separator },
    rows,
    linesAbove,
    isHeaded: isShortHeading || (headed >= 0 && headed + 1 === linesAbove),
    isSure: mayBeSure && columnsOf(rows.slice(linesAbove), 2).some(axisOfNames),
    isOwn,
  };
}

/** The look of a name, such as A9-9 for MIR1302-10. */
const shapeOf = (name = "") =>
  name
    .replace(/\p{Lu}+/gu, "A")
    .replace(/\p{Ll}+/gu, "a")
    .replace(/\d+/g, "9");

/** Whether its first line could be a heading in unknown words: it has no name, and is unlike the lines below. */
function mayBeHeaded({ rows, linesAbove, isHeaded }: ListStart): boolean {
  const [first, ...below] = rows.slice(linesAbove);
  if (isHeaded || below.length === 0 || holdsName(first)) return false;
  return first.some((text, field) => below.every((fields) => shapeOf(fields[field]) !== shapeOf(text)));
}

/** How many lines to skip for a list of `lineCount` lines to give `size` names, or undefined if it cannot. */
export function linesToSkip(start: ListStart, lineCount: number, size: number): number | undefined {
  const extra = lineCount - size;
  const { linesAbove, isSure } = start;
  const fits = extra === linesAbove || (extra === 0 && !isSure) || (extra === linesAbove + 1 && mayBeHeaded(start));
  return fits ? extra : undefined;
}

/** Of a heading that is a field short, whether it lacks the first, as R writes it. Others leave the last column unheaded. */
function lacksFirstField([heading]: readonly string[], columns: readonly (readonly string[])[]): boolean {
  const [first, second] = columns;
  if (heading === "") return false;
  if (isAutomatic(heading) || !headsNames(heading) || areRowNumbers(first)) return true;
  if (isHeading(heading, "symbol", "gene"))
    return (areGeneIds(first) || areWhole(first)) && !areTypes(columns[columns.length - 1]);
  return first.every((name, row) => name === second[row]) || areGeneIds(second) || axisOfNames(second) === "cells";
}

/** What is below the first `skipped` lines. */
export function listColumns({ rows, linesAbove, isHeaded }: ListStart, skipped: number): ListColumns {
  const body = rows.slice(skipped);
  const hasHeading = skipped > linesAbove || (skipped > 0 && isHeaded);
  const given = hasHeading ? rows[skipped - 1].slice(0, filledWidth(rows[skipped - 1])) : undefined;
  const columns = columnsOf(body, Math.max(1, given?.length ?? 0, ...body.map(filledWidth)));
  const isShort = given && given.length > 0 && given.length === columns.length - 1 && lacksFirstField(given, columns);
  const heading = isShort ? ["", ...given] : given;
  // After a subset or a sort, row numbers have gaps. Beside symbols alone, such numbers may be Entrez ids.
  const mayBeIds = heading?.some((text) => isHeading(text, "symbol")) && !columns.some(areGeneIds);
  const areNumbers = (values: readonly string[], field: number) =>
    areRowNumbers(values.map((value) => String(parsePlain(value)))) ||
    (heading?.[field] === "" && areWhole(values) && !mayBeIds);
  const numbered = columns.findIndex((values, field) => field === columns.length - 1 || !areNumbers(values, field));
  return { heading, columns, numbered };
}
