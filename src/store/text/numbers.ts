// Numbers as programs and spreadsheets spell them.
import { excerpt, lineError } from "./records.ts";

export type DecimalMark = "." | ",";

const PLAIN = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const GROUPED = /^[+-]?[1-9]\d{0,2}([, '’\u00a0\u2009\u202f])\d{3}(\1\d{3})*(\.\d+)?$/;
const MISSING = /^(|NA|N\/A|n\/a|#N\/A|#(DIV\/0|VALUE|NUM|REF)!|<NA>|NaN|nan|NULL|null|None)$/;

/** A number as programs write it, or undefined. */
export function parsePlain(text: string): number | undefined {
  return PLAIN.test(text) ? Number(text) : undefined;
}

/** NaN or an infinity, or undefined. */
export function parseNonFinite(text: string): number | undefined {
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  return /^[+-]?nan$/i.test(text) ? Number.NaN : undefined;
}

/** A number that may be padded and have marks between its thousands, or undefined. */
export function parseDecimal(text: string, mark: DecimalMark): number | undefined {
  const pointed = mark === "." ? text : text.replace(/[.,]/g, (found) => (found === "." ? "," : "."));
  if (PLAIN.test(pointed)) return Number(pointed);
  const tidy = pointed.trim().replace("−", "-");
  return GROUPED.test(tidy) ? Number(tidy.replace(/[^\d.+-]/g, "")) : parsePlain(tidy);
}

export function isNumeric(text: string): boolean {
  return (parseDecimal(text, ".") ?? parseDecimal(text, ",")) !== undefined;
}

/** Whether it is one of the ways to write that a number is missing. */
export function isMissing(text: string): boolean {
  return MISSING.test(text);
}

/** A value whose meaning depends on the decimal mark, such as 1,234. */
export interface Doubt {
  readonly text: string;
  readonly line: number;
}

/** The only mark with which `text` is a number; "either" if the two give different numbers. */
export function markOf(text: string): DecimalMark | "either" | undefined {
  if (!/[.,]/.test(text)) return undefined;
  const [withPoint, withComma] = [parseDecimal(text, "."), parseDecimal(text, ",")];
  if (withPoint === undefined) return withComma === undefined ? undefined : ",";
  return withComma === undefined ? "." : "either";
}

/** For numbers that do not show their mark. Where commas separate the fields, a point is a decimal point. */
export function settleDoubt(path: string, separator: string, doubt: Doubt | undefined): DecimalMark {
  if (!doubt || (separator === "," && doubt.text.includes("."))) return ".";
  const readings = `${parseDecimal(doubt.text, ".")} or ${parseDecimal(doubt.text, ",")}`;
  const remedy = 'give `decimal: "."` for the first or `decimal: ","` for the second';
  throw lineError(path, doubt.line, `has ${excerpt(doubt.text)}, which may be ${readings}`, remedy);
}

export function describeMark(path: string, mark: DecimalMark): string[] {
  return mark === "," ? [`${path}: its numbers are read with a decimal comma.`] : [];
}

/** Neither a number of any kind nor a missing one. */
export function isText(field: string): boolean {
  return !isNumeric(field) && !isMissing(field) && parseNonFinite(field) === undefined;
}
