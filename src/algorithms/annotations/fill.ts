// Puts given values into a cell column, and keeps apart those that were only predicted.

import type { WorkBlock } from "../../stream/block.ts";
import {
  asText,
  type ColumnSchema,
  type ColumnType,
  type ColumnValues,
  composed,
  isTextual,
} from "../../stream/columns.ts";
import { defineTransform } from "../../stream/model-hooks.ts";

export interface MarkedColumn extends ColumnSchema {
  /** The column that is true where its value was only predicted, or true if all were. */
  readonly mark?: string | true;
}

export interface Filling {
  /** Absent if the cells have no such column yet. */
  readonly own?: MarkedColumn;
  readonly given: MarkedColumn;
  /** Whether a known value gives way to another. None ever does to a predicted one. */
  readonly overwrites: boolean;
}

export interface FillModel extends Filling {
  readonly kind: "fillColumn";
  readonly column: ColumnSchema;
  readonly writesMark: boolean;
}

/** It takes from a column what must not train a classifier: the predicted values, and those in `without`. */
export interface KnownLabelsModel {
  readonly kind: "knownLabels";
  readonly column: MarkedColumn;
  readonly without: readonly string[];
}

export function markOf(column: string): ColumnSchema {
  return { name: `${column}_is_predicted`, type: "boolean", nullable: true };
}

/** With its mark, if that is among `columns`. */
export function marked(column: ColumnSchema, columns: readonly ColumnSchema[]): MarkedColumn {
  const wanted = markOf(column.name).name;
  const mark = columns.find(({ name, type }) => name === wanted && !isTextual(type));
  return { ...column, mark: mark?.name };
}

export function namesOf(...columns: readonly (MarkedColumn | undefined)[]): string[] {
  return columns.flatMap((column) => [column?.name, column?.mark]).filter((name) => typeof name === "string");
}

/** A block's values as text, of which an empty one is missing. */
export function readMarked({ columns }: WorkBlock, column?: MarkedColumn) {
  const texts = column ? asText(columns.get(column.name) ?? [], column.type) : [];
  const marks = typeof column?.mark === "string" ? columns.get(column.mark) : undefined;
  return {
    text: (cell: number) => texts[cell] || null,
    isPredicted: (cell: number) => column?.mark === true || marks?.[cell] === 1,
  };
}

/** Undoes `asText`. */
export function fromText(texts: readonly (string | null)[], type: ColumnType): ColumnValues {
  if (isTextual(type)) return texts;
  return Float64Array.from(texts, (text) => (text === "True" ? 1 : text === "False" ? 0 : Number(text ?? Number.NaN)));
}

/** `winner` is the side whose value a cell ends with. */
export function readFilling(block: WorkBlock, filling: Filling) {
  const [own, given] = [readMarked(block, filling.own), readMarked(block, filling.given)];
  const yields = (cell: number) =>
    own.text(cell) === null || own.isPredicted(cell) || (filling.overwrites && !given.isPredicted(cell));
  return { own, given, winner: (cell: number) => (given.text(cell) !== null && yields(cell) ? given : own) };
}

defineTransform<FillModel>({
  kind: "fillColumn",
  describe: ({ column }) => `values for ${column.name}`,
  ignoresValues: true,
  annotates: true,
  needs: ({ own, given }) => namesOf(own, given),
  makes: ({ column, writesMark }) => (writesMark ? [column, markOf(column.name)] : [column]),
  prepare: (model) => (block) => {
    const { name, type } = model.column;
    const { given, own, writesMark } = model;
    if (!own && !writesMark && !isTextual(type) && type === given.type)
      return void block.columns.set(name, block.columns.get(given.name) ?? []);
    const { winner } = readFilling(block, model);
    const texts = Array.from(block.rows, (_, cell) => winner(cell).text(cell));
    const isPredicted = (text: string | null, cell: number) => Number(text !== null && winner(cell).isPredicted(cell));
    if (writesMark) block.columns.set(markOf(name).name, Float64Array.from(texts, isPredicted));
    block.columns.set(name, fromText(texts, type));
  },
});

defineTransform<KnownLabelsModel>({
  kind: "knownLabels",
  describe: ({ column }) => `the known values of ${column.name}`,
  ignoresValues: true,
  annotates: true,
  needs: ({ column }) => namesOf(column),
  makes: ({ column: { mark: _, ...column } }) => [column],
  prepare({ column, without }) {
    const left = new Set<string | null>(without.map(composed));
    return (block) => {
      const { text, isPredicted } = readMarked(block, column);
      const texts = Array.from(block.rows, (_, cell) =>
        isPredicted(cell) || left.has(composed(text(cell))) ? null : text(cell),
      );
      block.columns.set(column.name, fromText(texts, column.type));
    };
  },
});
