// The stored rows that an array starts with when a store grows: those of its last, partial chunk, or all of them if the
// array is new or changes its type.
import { asText, CELL_NAME, type ColumnSchema, type ColumnValues, isTextual } from "../../stream/columns.ts";
import { readFrame } from "../anndata/read-frames.ts";
import { readArrayColumn } from "../arrays/columns.ts";
import { readMatrixRows } from "../arrays/matrix-rows.ts";
import { readNumbers } from "../arrays/reader.ts";
import type { ArrayRef, Tree } from "../arrays/tree.ts";

export type ReadRows<Values> = (first: number, count: number) => Promise<Values>;

/** Row-major. */
export function numberRows(array: ArrayRef): ReadRows<Float64Array> {
  return (first, count) => (array.shape.length === 2 ? readMatrixRows : readNumbers)(array, first, count);
}

/** Returns a function that reads a stored cell column in the type that it is to have. One that is new is all missing. */
export async function columnRows(
  tree: Tree,
): Promise<(column: Pick<ColumnSchema, "name" | "type">) => ReadRows<ColumnValues>> {
  const { index, columns } = await readFrame(tree, "obs", "cells");
  return ({ name, type }) =>
    async (first, count) => {
      const stored = name === CELL_NAME ? index : columns.find(({ schema }) => schema.name === name);
      const values = stored
        ? await readArrayColumn(stored.locator, first, count)
        : new Float64Array(count).fill(Number.NaN);
      return isTextual(type) ? asText(values, stored?.schema.type ?? type) : values;
    };
}
