// The cells' names, columns and embeddings as one flat table.

import type { WorkBlock } from "../../stream/block.ts";
import {
  asText,
  CELL_NAME,
  type Column,
  type ColumnSchema,
  type ColumnValues,
  makeUnique,
} from "../../stream/columns.ts";
import { defineBlockCollector } from "../../stream/registry.ts";
import type { CellData, Export } from "../output/contracts.ts";
import { type Separator, textField } from "./fields.ts";
import { TextFile } from "./text-file.ts";

export interface TableColumn extends ColumnSchema {
  valuesIn(block: WorkBlock): ColumnValues;
}

/** `cell`, the cell columns, then `X_pca_1`, `X_pca_2` and so on. */
export function tableColumns({ columns, embeddings }: Pick<CellData, "columns" | "embeddings">): TableColumn[] {
  const name: ColumnSchema = { name: CELL_NAME, type: "text", nullable: false };
  const plain = [name, ...columns].map((schema) => ({
    ...schema,
    name: schema === name ? "cell" : schema.name,
    valuesIn: (block: WorkBlock) => block.columns.get(schema.name) ?? [],
  }));
  const axes = [...embeddings].flatMap(([embedding, width]) =>
    Array.from(
      { length: width },
      (_, axis): TableColumn => ({
        name: `${embedding}_${axis + 1}`,
        type: "number",
        nullable: false,
        valuesIn({ embeddings: all, cellCount }) {
          const scores = all.get(embedding) ?? [];
          return new Float64Array(cellCount).map((_, cell) => scores[cell * width + axis]);
        },
      }),
    ),
  );
  const all = [...plain, ...axes];
  const names = makeUnique(all.map((column) => column.name));
  return all.map((column, i) => ({ ...column, name: names[i] }));
}

/** A missing value is an empty field. Both R and pandas know TRUE and FALSE. */
export function fieldsOf({ type, levelType }: ColumnSchema, values: ColumnValues): string[] {
  const isText = type === "text" || (type === "category" && !levelType);
  if ((levelType ?? type) === "boolean") return asText(values, type).map((text) => text?.toUpperCase() ?? "");
  return asText(values, type).map((text) => (text !== null && isText ? textField(text) : (text ?? "")));
}

export function headerLine(columns: readonly ColumnSchema[], separator: Separator): string {
  return `${columns.map(({ name }) => textField(name)).join(separator)}\n`;
}

export function linesOf<Each extends ColumnSchema>(
  columns: readonly Each[],
  valuesOf: (column: Each) => ColumnValues,
  separator: Separator,
): string {
  const fields = columns.map((column) => fieldsOf(column, valuesOf(column)));
  return fields[0].map((_, row) => `${fields.map((own) => own[row]).join(separator)}\n`).join("");
}

function blockLines(columns: readonly TableColumn[], block: WorkBlock, separator: Separator): string {
  return linesOf(columns, (column) => column.valuesIn(block), separator);
}

/** A table that is small enough to hold, as TSV. */
export function smallTable(columns: readonly Column[]): string {
  return headerLine(columns, "\t") + linesOf(columns, ({ values }) => values, "\t");
}

export function cellTableWriter(separator: Separator): Export {
  return (path, contents) =>
    TextFile.with(path, /\.gz$/i.test(contents.fileName), async (file) => {
      const columns = tableColumns(contents);
      await file.write(headerLine(columns, separator));
      for await (const block of contents.blocks()) await file.write(blockLines(columns, block, separator));
    });
}

/** Spells the lines of a TSV table of these columns on the workers, for a pass that has other work too. */
export const cellTableRows = defineBlockCollector<readonly ColumnSchema[], Uint8Array>({
  name: "cellTableRows",
  needs: (columns) => [CELL_NAME, ...columns.map(({ name }) => name)],
  ignoresValues: () => true,
  writesFiles: true,
  map: (block, columns) =>
    new TextEncoder().encode(blockLines(tableColumns({ columns, embeddings: new Map() }), block, "\t")),
});
