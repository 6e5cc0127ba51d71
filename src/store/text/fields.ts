// The fields of one record of delimited text.

import { collectGarbage } from "../../stream/long-lists.ts";

/** A space stands for any run of spaces and tabs. */
export type Separator = "\t" | ";" | "," | "|" | " ";

const isPadding = (character: string, separator: Separator) =>
  character === " " || (character === "\t" && separator !== "\t");

function skipPadding(text: string, from: number, separator: Separator): number {
  let at = from;
  while (isPadding(text[at], separator)) at++;
  return at;
}

/** Where the quoted text that opens at `quote` ends, or -1. */
export function closingQuote(text: string, quote: number): number {
  let at = text.indexOf('"', quote + 1);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

/** Whether only padding lies between `at` and the start of its field, in a record that begins at `start`. */
export function startsField(text: string, start: number, at: number, separator: Separator): boolean {
  let before = at;
  while (before > start && isPadding(text[before - 1], separator)) before--;
  return before === start || (separator === " " ? before < at : text[before - 1] === separator);
}

/** Whether only padding lies between `at` and the end of its field. */
export function endsField(text: string, at: number, separator: Separator): boolean {
  const after = skipPadding(text, at, separator);
  const next = text[after] ?? "\n";
  return next === "\n" || next === "\r" || (separator === " " ? after > at : next === separator);
}

function fieldEnd(text: string, from: number, separator: Separator): number {
  if (separator !== " ") {
    const end = text.indexOf(separator, from);
    return end < 0 ? text.length : end;
  }
  let end = from;
  while (end < text.length && !isPadding(text[end], separator)) end++;
  return end;
}

/** Undoes the two ways of keeping a spreadsheet from running or converting text: '=A1 and ="007". */
function unguarded(field: string): string {
  if (field[0] === "'") return /^'+[=+\-@\t\r]/.test(field) ? field.slice(1) : field;
  return field[0] === "=" && /^="[^"]*"$/.test(field) ? field.slice(2, -1) : field;
}

/**
 * Appends up to `most` fields to `fields`, and returns where the next one starts, which is past the text's length if
 * there is none. The inside of quotes is kept exactly; other fields are trimmed.
 */
export function takeFields(
  text: string,
  separator: Separator,
  most: number,
  fields: string[],
  tidy = unguarded,
): number {
  let at = 0;
  for (let taken = 0; taken < most && at <= text.length; taken++) {
    const start = skipPadding(text, at, separator);
    if (separator === " " && start === text.length) return start + 1;
    const close = text[start] === '"' ? closingQuote(text, start) : -1;
    const isQuoted = close >= 0 && endsField(text, close + 1, separator);
    const end = fieldEnd(text, isQuoted ? close + 1 : start, separator);
    fields.push(tidy(isQuoted ? text.slice(start + 1, close).replaceAll('""', '"') : text.slice(start, end).trim()));
    at = end + 1;
  }
  return at;
}

export function splitFields(text: string, separator: Separator, most = Infinity): string[] {
  const fields: string[] = [];
  takeFields(text, separator, most, fields);
  collectGarbage(fields.length);
  return fields;
}

/** The number of fields without the empty ones at the end. */
export function filledWidth(fields: readonly string[]): number {
  let width = fields.length;
  while (width > 0 && fields[width - 1] === "") width--;
  return width;
}

/** For lists that programs read, in which nothing is guarded against spreadsheets. */
export function splitVerbatim(text: string, separator: Separator): string[] {
  if (separator !== " " && !text.includes('"')) return text.split(separator).map((field) => field.trim());
  const fields: string[] = [];
  takeFields(text, separator, Infinity, fields, (field) => field);
  return fields;
}
