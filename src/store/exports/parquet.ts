import { fileWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import type { ColumnValues } from "../../stream/columns.ts";
import type { Export } from "../output/contracts.ts";
import { type TableColumn, tableColumns } from "./cell-table.ts";

const VALUES_IN_A_GROUP = 1 << 20;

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
  return Array.from<string | number | null, Value>(values, (value) => {
    if (value === null || Number.isNaN(value)) return null;
    if (type === "boolean") return value === 1 || value === "True";
    if (type === "integer") return BigInt(value);
    return type === "number" ? Number(value) : value;
  });
}

export const writeParquet: Export = async (path, contents) => {
  const columns = tableColumns(contents);
  const schema: SchemaElement[] = [
    { name: "root", num_children: columns.length },
    ...columns.map((column) => ({ name: column.name, repetition_type: "OPTIONAL" as const, ...TYPES[typeOf(column)] })),
  ];
  const writer = new ParquetWriter({ writer: fileWriter(path), schema });
  const group = columns.map(({ name }) => ({ name, data: [] as Value[], offsetIndex: false }));
  const flush = async () => {
    if (group[0].data.length > 0) await writer.write({ columnData: group, rowGroupSize: group[0].data.length });
    for (const column of group) column.data = [];
  };
  for await (const block of contents.blocks()) {
    for (const [i, column] of columns.entries())
      group[i].data.push(...parquetValues(typeOf(column), column.valuesIn(block)));
    if (group[0].data.length * Math.max(16, columns.length) >= VALUES_IN_A_GROUP) await flush();
  }
  await flush();
  await writer.finish();
};
