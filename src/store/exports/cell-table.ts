// The cells' names, columns and embeddings as one flat table.

import { join } from "node:path";
import type { WorkBlock } from "../../stream/block.ts";
import {
  asText,
  CELL_NAME,
  type Column,
  type ColumnSchema,
  type ColumnValues,
  makeUnique,
} from "../../stream/columns.ts";
import { PartitionWriter } from "../../stream/disk/partitions.ts";
import { defineCollector } from "../../stream/registry.ts";
import { textField } from "../../stream/text-field.ts";
import type { CellData, Export } from "../output/contracts.ts";
import type { Separator } from "./fields.ts";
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
  if (!isText) return asText(values, type).map((text) => text ?? "");
  // Such columns as the sample repeat for millions of barcodes.
  let [last, field]: [string | null, string] = [null, ""];
  return asText(values, type).map((text) => {
    if (text !== last) [last, field] = [text, text === null ? "" : textField(text)];
    return field;
  });
}

export function headerLine(columns: readonly ColumnSchema[], separator: Separator): string {
  return `${columns.map(({ name }) => textField(name)).join(separator)}\n`;
}

/** More would outlive the young generation of the heap. */
const FIELDS_AT_ONCE = 1 << 15;

export function linesOf<Each extends ColumnSchema>(
  columns: readonly Each[],
  valuesOf: (column: Each) => ColumnValues,
  separator: Separator,
): string {
  const values = columns.map(valuesOf);
  const [lines, step] = [[] as string[], Math.ceil(FIELDS_AT_ONCE / columns.length)];
  for (let first = 0; first < values[0].length; first += step) {
    const fields = columns.map((column, i) => fieldsOf(column, values[i].slice(first, first + step)));
    for (const row of fields[0].keys()) lines.push(`${fields.map((own) => own[row]).join(separator)}\n`);
  }
  return lines.join("");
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

/** Spells the lines of a TSV table of these columns on the workers, for a pass that has other work too. It gives their files. */
export const cellTableRows = defineCollector<{ columns: readonly ColumnSchema[]; folder: string }, string[]>({
  name: "cellTableRows",
  needs: ({ columns }) => [CELL_NAME, ...columns.map(({ name }) => name)],
  ignoresValues: () => true,
  writesFiles: true,
  start({ columns, folder }) {
    const [table, files] = [
      tableColumns({ columns, embeddings: new Map() }),
      new PartitionWriter(join(folder, "lines")),
    ];
    return {
      add: (block) => void files.add(block.range.index, Buffer.from(blockLines(table, block, "\t"))),
      finish: () => files.files(),
    };
  },
});
