// The lists beside a matrix. Each line counts, whatever it holds, unless the matrix's size shows it to be a heading.
import type { TextInput } from "../text/encoding.ts";
import { filledWidth, type Separator, splitVerbatim } from "../text/fields.ts";
import { areRowNumbers, axisOfHeading, axisOfNames, headsNames } from "../text/name-looks.ts";
import { isNumberedByR, judgeSeparator, SEPARATOR_LINE } from "../text/separator.ts";

const LINES_JUDGED = 50;
const MOST_LINES_ABOVE = 6;

/** How a list starts. */
export interface ListStart extends TextInput {
  readonly separator: Separator;
  /** The lines at its top that look like comments, a title or a heading. */
  readonly linesAbove: number;
  /** Whether those cannot be names, since they are so unlike the rest. */
  readonly isSure: boolean;
  readonly heading?: readonly string[];
  /** 1 if its rows are led by their numbers. */
  readonly firstField: number;
  readonly width: number;
}

/** The lines that are not blank, in a run of whole lines. */
export function linesOf(run: string, separator: Separator): string[] {
  const content = new RegExp(`[^\\s\\x1a${separator}]`);
  return run.split(run.includes("\r") ? /\r\n?|\n/ : "\n").filter((line) => content.test(line));
}

export function fieldsOfLine(line: string, { separator, firstField }: ListStart): string[] {
  const fields = splitVerbatim(line, separator);
  return firstField > 0 ? fields.slice(firstField) : fields;
}

/** Only a tab divides a line, unless the list shows itself to be CSV. */
function separatorOf(path: string, start: string): Separator {
  const lines = linesOf(start, "\t").slice(0, LINES_JUDGED);
  if (lines.some((line) => line.includes("\t"))) return "\t";
  if (isNumberedByR(start)) return " ";
  const separator = judgeSeparator(`${lines.join("\n")}\n`, [";", ","]);
  const rows = lines.map((line) => splitVerbatim(line, separator));
  const isCsv =
    /\.csv(\.gz)?$/i.test(path) ||
    SEPARATOR_LINE.test(start) ||
    start.startsWith(`""${separator}`) ||
    rows.slice(0, MOST_LINES_ABOVE).some((fields) => fields.length > 1 && fields.some(axisOfHeading)) ||
    (rows.length > 2 && rows.every((fields) => fields.length > 1 && filledWidth(fields) < 2)) ||
    axisOfNames(rows.map(([name]) => name)) === "genes";
  return isCsv ? separator : "\t";
}

export function listStart(file: TextInput, text: string): ListStart {
  const start = text.slice(0, 1 << 16);
  const separator = separatorOf(file.path, start);
  const lines = linesOf(start, separator).slice(0, LINES_JUDGED);
  const rows = lines.map((line) => splitVerbatim(line, separator));
  const isHeading = (fields: readonly string[], row: number) =>
    row === 0
      ? headsNames(fields[0]) || (fields[0] === "" && fields.length > 1) || fields.some(axisOfHeading)
      : axisOfHeading(fields[0]);
  const headed = rows.slice(0, MOST_LINES_ABOVE).findIndex(isHeading);
  const comments = lines.findIndex((line) => !line.startsWith("#") && !SEPARATOR_LINE.test(line));
  const marked = Math.max(headed + 1, comments);
  const untitled = rows.findIndex((fields, row) => row >= marked && (filledWidth(fields) > 1 || !/\s/.test(fields[0])));
  const linesAbove = untitled <= MOST_LINES_ABOVE ? Math.max(marked, untitled) : marked;
  const body = rows.slice(linesAbove);
  const width = Math.max(1, ...body.map(filledWidth));
  let heading = headed >= 0 && headed + 1 === linesAbove ? rows[headed].slice(0, filledWidth(rows[headed])) : undefined;
  const names = body.map(([name]) => name);
  const isNumbered = width > 1 && areRowNumbers(names);
  if (heading && isNumbered && heading.length === width - 1) heading = ["", ...heading];
  const isLedByNumbers = heading ? heading[0] === "" : axisOfNames(body.map((fields) => fields[1] ?? "")) === "cells";
  const firstField = Number(isNumbered && isLedByNumbers);
  return {
    ...file,
    separator,
    linesAbove,
    isSure:
      axisOfNames(body.map((fields) => fields[firstField] ?? "")) !== undefined &&
      marked > 0 &&
      axisOfNames(rows[0]) === undefined,
    heading: heading?.slice(firstField),
    firstField,
    width: Math.max(width, heading?.length ?? 0) - firstField,
  };
}

/** How many lines to skip for a list of `lineCount` lines to give `size` names, or undefined if it cannot. */
export function linesToSkip({ linesAbove, isSure }: ListStart, lineCount: number, size: number): number | undefined {
  if (lineCount - linesAbove === size) return linesAbove;
  return lineCount === size && !isSure ? 0 : undefined;
}
