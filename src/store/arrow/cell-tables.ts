// The tables that have a row for each cell, as an input. A store has several; a Feather file has one.

import { CELL_NAME, type ColumnSchema, embeddingKey, isTextual } from "../../stream/columns.ts";
import { damagedError } from "../../stream/errors.ts";
import type { LoadedInput } from "../../stream/input.ts";
import { OffsetScanner } from "../arrays/csr.ts";
import { type FieldLayout, holdsIntegers, holdsNumbers, isScalar } from "./fields.ts";
import type { IpcFile } from "./ipc-file.ts";
import { type ArrowRowsLocator, type CountFields, readRowSizes } from "./read-counts.ts";
import { isListOf, requireOwn } from "./read-fields.ts";
import type { FieldSource, Table } from "./table.ts";
import { columnLocator } from "./table.ts";

const RANGES_AHEAD = 6;

export function countFieldsOf(file: IpcFile, indices: "gene_indices" | "cell_indices" = "gene_indices"): CountFields {
  const lists = [
    requireOwn(file, indices, isListOf(holdsIntegers)),
    requireOwn(file, "values", isListOf(holdsNumbers)),
  ];
  return lists as unknown as CountFields;
}

const fieldsByName = new WeakMap<IpcFile, ReadonlyMap<string, FieldLayout>>();

/** Finds a column by name in a file that may be older than the column, or hold it in a narrower type. */
export function pickColumn({ name, type }: ColumnSchema): FieldSource["pick"] {
  return (file) => {
    if (!fieldsByName.has(file))
      fieldsByName.set(file, new Map(file.fields.toReversed().map((each) => [each.name, each])));
    const field = fieldsByName.get(file)?.get(name);
    if (!field || (isTextual(type) ? isScalar(field) : holdsNumbers(field) || field.kind === "bool")) return field;
    throw damagedError(file.label, `its column ${JSON.stringify(name)} has the wrong type`);
  };
}

/** Cuts the cells into ranges, given the number of entries in each. */
export function boundsFromSizes(label: string, entryCount: number, sizes: Iterable<Float64Array>): number[] {
  const scanner = new OffsetScanner(label, "the running total of entries", entryCount);
  let total = 0;
  scanner.add([0]);
  for (const run of sizes) {
    for (let i = 0; i < run.length; i++) run[i] = total += run[i];
    scanner.add(run);
  }
  return scanner.finish();
}

/** For a layer or a graph, which has no table of sizes. */
export function locateRows(
  label: string,
  table: Table,
  pick: (file: IpcFile) => CountFields,
): Pick<LoadedInput, "bounds" | "matrix"> {
  function* sizes() {
    for (const part of table.parts(pick)) yield* readRowSizes(part);
  }
  let entryCount = 0;
  for (const run of sizes()) entryCount = run.reduce((sum, size) => sum + size, entryCount);
  const bounds = boundsFromSizes(label, entryCount, sizes());
  const matrix = (range: number): ArrowRowsLocator => ({
    kind: "arrow-rows",
    parts: table.parts(pick, bounds[range], bounds[range + 1]),
  });
  return { bounds, matrix };
}

/** `fields` has the columns by name, CELL_NAME among them, and the embeddings by `embeddingKey`. */
export function locateCells(
  counts: Table,
  fields: ReadonlyMap<string, FieldSource>,
  bounds: readonly number[],
): LoadedInput {
  const locate = (key: string, range: number) =>
    columnLocator(fields.get(key) as FieldSource, bounds[range], bounds[range + 1]);
  return {
    bounds,
    matrix: (range): ArrowRowsLocator => ({
      kind: "arrow-rows",
      parts: counts.parts(countFieldsOf, bounds[range], bounds[range + 1]),
      ahead: counts.addresses(bounds[range], bounds[Math.min(range + RANGES_AHEAD, bounds.length - 1)]),
    }),
    column: (name, range) => locate(fields.has(name) ? name : CELL_NAME, range),
    embedding: (name, range) => locate(embeddingKey(name), range),
  };
}
