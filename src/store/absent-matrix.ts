// The matrix of a store that was written without one.

import { type CellbrookError, dataError } from "../stream/errors.ts";
import type { InputCells, LoadedInput } from "../stream/input.ts";
import { boundsEvery } from "../stream/range.ts";
import { defineReaders } from "../stream/registry.ts";

const CELLS_IN_A_RANGE = 1 << 14;

export function noCountsError(label: string): CellbrookError {
  return dataError(
    label,
    "this store holds no counts, since it was made with `counts: false`",
    "give the inputs that it was made from, or convert the rest of it with `counts: false`",
  );
}

export const isModelsOnly = ({ lacksValues, cellCount }: InputCells) => lacksValues === true && cellCount === 0;

export function refuseModelsOnly(cells: InputCells): void {
  if (!isModelsOnly(cells)) return;
  throw dataError(
    cells.label,
    "this store holds only models and no cells",
    "give it to `onto` of `cellbrook project`, or give the store that it was made from",
  );
}

export function absentMatrix(cellCount: number): Pick<LoadedInput, "bounds" | "matrix"> {
  return { bounds: boundsEvery(CELLS_IN_A_RANGE, cellCount), matrix: () => ({ kind: "absent" }) };
}

defineReaders({
  rows: {
    absent(_, { label }) {
      throw noCountsError(label);
    },
  },
});
