// Which fields of a wide table are names, labels and numbers, and where its cells are.

import { dataError, listNames } from "../../stream/errors.ts";
import { KNOWN_FORMATS, type ReadOptions, refuseLayer } from "../read-options.ts";
import { describeStrays } from "../tables/notices.ts";
import { settleOrientation, wideClues } from "../tables/orientation.ts";
import {
  countsOfCells,
  countsOfGenes,
  fieldHeaded,
  openChoiceError,
  otherFields,
  straysAmong,
} from "../tables/roles.ts";
import { axisOfHeading } from "../text/name-looks.ts";
import { type FieldLayout, holdsIntegers, holdsNumbers, holdsText, isScalar } from "./fields.ts";
import { type ForeignTable, headingOf, indexFields, isRowNumbering, sampleOf } from "./foreign-table.ts";
import type { IpcFile } from "./ipc-file.ts";

export interface WideFields {
  /** Those that together name a row. Without any, the rows have no names. */
  readonly names: readonly FieldLayout[];
  readonly values: readonly FieldLayout[];
  readonly cellsInRows: boolean;
  /** Marks the rows that are no cells. */
  readonly background?: { readonly field: FieldLayout; readonly value: string };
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

export function findWideFields(file: IpcFile, { columns, fields }: ForeignTable, options: ReadOptions) {
  const { label } = file;
  const { known } = columns;
  const refuseType = ({ name, typeName, dictionary }: FieldLayout) =>
    dataError(
      label,
      `its column ${JSON.stringify(name)} has the type ${dictionary ? "dictionary" : typeName}, where counts are expected`,
      "cast it to integers or 64-bit floats, or drop it",
    );
  for (const field of file.fields) if (UNREAD_NUMBERS.includes(field.typeName)) throw refuseType(field);
  const index = indexFields(file).filter(isScalar);
  const others = fields.filter((field) => !index.includes(field));
  const given = (known?.cell ?? [known?.gene]).flatMap((heading) => fields[fieldHeaded(columns, heading)] ?? []);
  const names = given.length > 0 ? given : [findNames(index, others) ?? []].flat();
  const rest = [...fields.keys()].filter((at) => !index.includes(fields[at]) && !names.includes(fields[at]));

  const asCells = countsOfCells(columns, rest);
  const [name] = names;
  const rows = { place: "the rows", heading: name && headingOf(name), names: name ? sampleOf(file, name) : [] };
  const cellsIn = known ? (known.shape === "cells in rows" ? "rows" : "columns") : options.cellsIn;
  const { cellsInRows, notices } = cellsIn
    ? { cellsInRows: cellsIn === "rows", notices: [] as string[] }
    : settleOrientation(label, wideClues(columns, asCells, rows, { place: "the columns", names: asCells.names }));
  if (cellsInRows) refuseLayer(label, options);
  const counts = cellsInRows ? asCells : countsOfGenes(columns, rest, options);
  if (counts.choice?.isOpen) throw openChoiceError(columns, counts.choice);
  const values = counts.fields.map((at) => fields[at]);
  if (values.length === 0) {
    const held = listNames(file.fields.map((field) => field.name)) || "none";
    throw dataError(label, `it is an Arrow table, but has no columns of counts (it has ${held})`, KNOWN_FORMATS);
  }
  for (const field of values) if (!holdsNumbers(field)) throw refuseType(field);
  const background = known?.background === undefined ? undefined : { field: name, value: known.background };
  return {
    wide: { names, values, cellsInRows, background } satisfies WideFields,
    counts,
    measures: otherFields(counts.choice).map((at) => fields[at]),
    notices: [
      ...(counts.isOneSample ? [] : notices),
      ...describeStrays(label, straysAmong(columns, counts, cellsInRows)),
    ],
  };
}
