// Gives each cell the value that a table has for its key, such as its sample or its cluster.

import { type ColumnSchema, composed } from "../../stream/columns.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { UNKNOWN } from "../labels/columns.ts";
import { fromText, type MarkedColumn, markOf, namesOf, readMarked } from "./fill.ts";

export interface Keys {
  readonly known?: MarkedColumn;
  /** It serves the cells that have no known key, unless it says `unknown`. */
  readonly predicted?: ColumnSchema;
}

/** Both as `asText` spells them, and the key composed. */
export type KeyedValue = readonly [key: string, value: string];

interface LookUpModel extends Keys {
  readonly kind: "lookUp";
  readonly column: ColumnSchema;
  readonly rows: readonly KeyedValue[];
}

/** Adds the column, and returns it with its mark. */
export function lookUp(
  pipeline: Pipeline,
  keys: Keys,
  column: ColumnSchema,
  rows: readonly KeyedValue[],
): MarkedColumn {
  pipeline.add<LookUpModel>({ kind: "lookUp", ...keys, column, rows });
  return { ...column, mark: markOf(column.name).name };
}

defineTransform<LookUpModel>({
  kind: "lookUp",
  describe: ({ known, predicted }) => `values by ${(known ?? predicted)?.name}`,
  ignoresValues: true,
  annotates: true,
  ignoresEmptyCells: true,
  needs: ({ known, predicted }) => namesOf(known, predicted),
  makes: ({ column }) => [column, markOf(column.name)],
  prepare({ column, rows, ...keys }) {
    const values = new Map<string | null, string>(rows);
    return (block) => {
      const [known, predicted] = [readMarked(block, keys.known), readMarked(block, keys.predicted)];
      const keyOf = (cell: number) =>
        known.text(cell) ?? (predicted.text(cell) === UNKNOWN ? null : predicted.text(cell));
      const texts = Array.from(block.rows, (_, cell) => values.get(composed(keyOf(cell))) ?? null);
      const marks = Float64Array.from(texts, (_, cell) => Number(known.text(cell) === null || known.isPredicted(cell)));
      block.columns.set(column.name, fromText(texts, column.type)).set(markOf(column.name).name, marks);
    };
  },
});
