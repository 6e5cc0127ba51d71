// Text in tables with any separator, and in lists of names.
import { dataError } from "../../stream/errors.ts";
import { quoted, textField } from "../../stream/text-field.ts";

export type Separator = "," | "\t";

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
