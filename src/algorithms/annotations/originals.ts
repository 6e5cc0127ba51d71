// Saves the cells' own columns from a model that is about to make columns of those names.

import { type ColumnSchema, freshName } from "../../stream/columns.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

/** It belongs to one query, and is never stored. */
interface CopyModel {
  readonly kind: "copyColumn";
  readonly from: string;
  readonly column: ColumnSchema;
}

defineTransform<CopyModel>({
  kind: "copyColumn",
  describe: ({ from, column }) => `${from} kept as ${column.name}`,
  annotates: true,
  ignoresValues: true,
  needs: ({ from }) => [from],
  makes: ({ column }) => [column],
  prepare:
    ({ from, column }) =>
    ({ columns }) =>
      void columns.set(column.name, columns.get(from) ?? []),
});

export function keepOriginals(pipeline: Pipeline, names: readonly string[]): void {
  const columns = pipeline.chain.columns();
  for (const column of columns.filter(({ name }) => names.includes(name))) {
    const name = freshName(`${column.name}_original`, (other) => columns.some((each) => each.name === other));
    pipeline.session.notice(`${pipeline.label}: its column "${column.name}" is kept as "${name}".`);
    pipeline.add<CopyModel>({ kind: "copyColumn", from: column.name, column: { ...column, name } });
  }
}
