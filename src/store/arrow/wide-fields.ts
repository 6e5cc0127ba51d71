// Which fields of a wide table are names, labels and numbers, and where its cells are.

import { dataError, listNames } from "../../stream/errors.ts";
import { KNOWN_FORMATS } from "../read-options.ts";
import type { Clue } from "../tables/orientation.ts";
import { orientationClues } from "../tables/orientation.ts";
import { axisOfHeading, headsLabels } from "../text/name-looks.ts";
import { type FieldLayout, holdsIntegers, holdsNumbers, holdsText, isScalar } from "./fields.ts";
import { headingOf, indexFields, isRowNumbering, sampleOf } from "./foreign-table.ts";
import type { IpcFile } from "./ipc-file.ts";

export interface WideFields {
  /** Absent if the rows have no names. */
  readonly names?: FieldLayout;
  readonly values: readonly FieldLayout[];
}

/** These may well be counts, so leaving them out could change the result. */
const UNREAD_NUMBERS = ["decimal", "float16", "null"];

function findNames(index: readonly FieldLayout[], others: readonly FieldLayout[]): FieldLayout | undefined {
  const isTextual = (field: FieldLayout) => holdsText(field.dictionary?.levels ?? field);
  const isHeadedAsNames = (field: FieldLayout) =>
    holdsIntegers(field) && (axisOfHeading(field.name) !== undefined || /^(ids?|index)$/i.test(field.name));
  return (
    index.find((field) => !isRowNumbering(field)) ??
    others.slice(0, 1).find((field) => isTextual(field) || isHeadedAsNames(field)) ??
    others.find((field) => isTextual(field) && axisOfHeading(field.name)) ??
    others.find(isTextual) ??
    index[0]
  );
}

export function findWideFields(file: IpcFile): WideFields {
  const { label, fields } = file;
  const refuseType = ({ name, typeName, dictionary }: FieldLayout) =>
    dataError(
      label,
      `its column ${JSON.stringify(name)} has the type ${dictionary ? "dictionary" : typeName}, where counts are expected`,
      "cast it to integers or 64-bit floats, or drop it",
    );
  for (const field of fields) if (UNREAD_NUMBERS.includes(field.typeName)) throw refuseType(field);
  const index = indexFields(file).filter(isScalar);
  const others = fields.filter((field) => isScalar(field) && !index.includes(field));
  const names = findNames(index, others);
  const rest = others.filter((field) => field !== names);
  const isValue = (field: FieldLayout) => holdsNumbers(field) && !headsLabels(field.name, false);
  const values = rest.slice(Math.max(0, rest.findIndex(isValue)), rest.findLastIndex(isValue) + 1);
  if (values.length === 0) {
    const held = listNames(fields.map(({ name }) => name)) || "none";
    throw dataError(label, `it is an Arrow table, but has no columns of counts (it has ${held})`, KNOWN_FORMATS);
  }
  for (const field of values) if (!holdsNumbers(field)) throw refuseType(field);
  return { names, values };
}

export function cluesOfFields(file: IpcFile, { names, values }: WideFields): Clue[] {
  const rows = { place: "the rows", heading: names && headingOf(names), names: names ? sampleOf(file, names) : [] };
  return orientationClues(rows, { place: "the columns", names: values.map(({ name }) => name) });
}
