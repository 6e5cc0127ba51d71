// Text as a field of a CSV or TSV file.
import { dataError } from "../../stream/errors.ts";

export type Separator = "," | "\t";

function quoted(text: string): string {
  return `"${text.replaceAll('"', '""')}"`;
}

/**
 * A leading apostrophe keeps a spreadsheet from running the text as a formula, and our reader takes it off again.
 * Whatever any reader might take for a separator or a comment is quoted.
 */
export function textField(text: string): string {
  const guarded = /^'*[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[,;|"\p{Cc}]|^[\s#%]|\s$|^$/u.test(guarded) ? quoted(guarded) : guarded;
}

/** For a table that keeps its input's separator, which may be a space. */
export function fieldBetween(separator: string, text: string): string {
  const field = textField(text);
  return field.startsWith('"') || !field.includes(separator) ? field : quoted(field);
}

/** Programs read these lists, and would take an apostrophe for part of the name, so none is added. */
export function listLine(label: string, names: readonly string[]): string {
  const broken = names.find((name) => /[\t\r\n\0]/.test(name));
  if (broken !== undefined)
    throw dataError(label, `a list of names cannot hold the name ${JSON.stringify(broken)}`, "write a Zarr store");
  return `${names.map((name) => (/^["\s]|\s$|^$/.test(name) ? quoted(name) : name)).join("\t")}\n`;
}
