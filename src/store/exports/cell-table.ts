// The cells' names, columns and embeddings as one flat table.
import type { WorkBlock } from "../../stream/block.ts";
import { asText, CELL_NAME, type ColumnSchema, type ColumnValues, makeUnique } from "../../stream/columns.ts";
import type { CellData, Export } from "../output/contracts.ts";
import { type Separator, textField } from "./fields.ts";
import { TextFile } from "./text-file.ts";

export interface TableColumn extends ColumnSchema {
  valuesIn(block: WorkBlock): ColumnValues;
}

/** `cell`, the cell columns, then `X_pca_1`, `X_pca_2` and so on. */
export function tableColumns({ columns, embeddings }: CellData): TableColumn[] {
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
function fieldsOf({ type, levelType, valuesIn }: TableColumn, block: WorkBlock): string[] {
  const isText = type === "text" || (type === "category" && !levelType);
  if ((levelType ?? type) === "boolean") return asText(valuesIn(block), type).map((text) => text?.toUpperCase() ?? "");
  return asText(valuesIn(block), type).map((text) => (text !== null && isText ? textField(text) : (text ?? "")));
}

export function cellTableWriter(separator: Separator): Export {
  return (path, contents) =>
    TextFile.with(path, /\.gz$/i.test(contents.fileName), async (file) => {
      const columns = tableColumns(contents);
      await file.write(`${columns.map(({ name }) => textField(name)).join(separator)}\n`);
      for await (const block of contents.blocks()) {
        const fields = columns.map((column) => fieldsOf(column, block));
        await file.write(fields[0].map((_, cell) => `${fields.map((own) => own[cell]).join(separator)}\n`).join(""));
      }
    });
}
