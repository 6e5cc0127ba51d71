import { fileWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import { bytesInCell, type ColumnValues } from "../../stream/columns.ts";
import { ColumnFileWriter, rowsInWindow, wholeColumns } from "../../stream/disk/column-file.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import { mapToList } from "../../stream/lists.ts";
import type { Export } from "../output/contracts.ts";
import { type TableColumn, tableColumns } from "./cell-table.ts";

/** The footer has an entry for each column of each group, so a wide table must not have short groups. */
const ROWS_IN_A_GROUP = 1 << 16;

const TYPES = {
  number: { type: "DOUBLE" },
  integer: { type: "INT64" },
  boolean: { type: "BOOLEAN" },
  text: { type: "BYTE_ARRAY", converted_type: "UTF8" },
} as const;

type Value = string | number | bigint | boolean | null;

/** A category is written as its levels' type. */
function typeOf({ type, levelType }: TableColumn): keyof typeof TYPES {
  return type === "category" ? (levelType ?? "text") : type;
}

function parquetValues(type: keyof typeof TYPES, values: ColumnValues): Value[] {
  return mapToList<string | number | null, Value>(values, (value) => {
    if (value === null || Number.isNaN(value)) return null;
    if (type === "boolean") return value === 1 || value === "True";
    if (type === "integer") return BigInt(value);
    return type === "number" ? Number(value) : value;
  });
}

export const writeParquet: Export = async (path, contents, { scratch }) => {
  const columns = tableColumns(contents);
  const schema: SchemaElement[] = [
    { name: "root", num_children: columns.length },
    ...columns.map((column) => ({ name: column.name, repetition_type: "OPTIONAL" as const, ...TYPES[typeOf(column)] })),
  ];
  const writer = new ParquetWriter({ writer: fileWriter(path), schema });
  const [folder, cellBytes] = [scratch.folder("group"), columns.map(bytesInCell)];
  const groupRows = Math.min(ROWS_IN_A_GROUP, rowsInWindow(cellBytes.reduce((a, b) => Math.max(a, b))));
  let [group, rows] = [new ColumnFileWriter(folder, 0, 0), 0];
  const flush = async () => {
    const valuesOf = wholeColumns([group.finish()], cellBytes);
    // The writer asks for one column after another.
    const columnData = columns.map((column, i) => ({
      name: column.name,
      offsetIndex: false,
      get data() {
        if (i > 0) limitGarbage();
        return parquetValues(typeOf(column), valuesOf(i));
      },
    }));
    if (rows > 0) await writer.write({ columnData, rowGroupSize: rows });
    [group, rows] = [new ColumnFileWriter(folder, 0, 0), 0];
  };
  for await (const block of contents.blocks()) {
    group.add(
      columns.map((column) => column.valuesIn(block)),
      block.cellCount,
    );
    rows += block.cellCount;
    if (rows >= groupRows) await flush();
  }
  await flush();
  await writer.finish();
};
