// The stored rows that an array starts with when a store grows: those of its last, partial chunk, or all of them if the
// array is new or changes its type.

import { asText, CELL_NAME, type ColumnSchema, type ColumnValues, isTextual } from "../../stream/columns.ts";
import type { InputCells } from "../../stream/input.ts";
import { readStoredColumn } from "../../stream/registry.ts";
import { readMatrixRows } from "../arrays/dense.ts";
import { readNumbers } from "../arrays/reader.ts";
import type { ArrayRef } from "../arrays/tree.ts";
import type { Elements } from "../arrays/tree-writer.ts";

export type ReadRows<Values> = (first: number, count: number) => Promise<Values>;

export interface EarlierRows {
  readonly rows: number;
  readonly width: number;
  readonly read: ReadRows<Elements>;
}

export function numberRows(array: ArrayRef | undefined): EarlierRows | undefined {
  const read = array?.shape.length === 2 ? readMatrixRows : readNumbers;
  return (
    array && { rows: array.shape[0], width: array.shape[1] ?? 1, read: (first, count) => read(array, first, count) }
  );
}

/** Returns a function that reads a stored cell column in the type that it is to have. One that is new is all missing. */
export async function columnRows({
  columns,
  loadColumns,
}: InputCells): Promise<(column: Pick<ColumnSchema, "name" | "type">) => ReadRows<ColumnValues>> {
  const types = new Map(columns.map(({ name, type }) => [name, type])).set(CELL_NAME, "text");
  const loaded = await loadColumns?.();
  return ({ name, type }) =>
    async (first, count) => {
      const values =
        loaded && types.has(name)
          ? await readStoredColumn(loaded.column(name, 0), first, count)
          : new Float64Array(count).fill(Number.NaN);
      return isTextual(type) ? asText(values, types.get(name) ?? type) : values;
    };
}
