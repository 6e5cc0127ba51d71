// Writes AnnData's data frames.
import type { ColumnSchema, ColumnValues } from "../../stream/columns.ts";
import { rowsInWindow } from "../../stream/disk/column-file.ts";
import { codeFinder, forTasks, type Levels } from "../../stream/levels.ts";
import { mapInto } from "../../stream/lists.ts";
import type { Elements, StoredType, TreeWriter } from "../arrays/tree-writer.ts";
import { levelNumbers } from "../stored-columns.ts";
import { arrayEncoding, encoding, renameSafely } from "./elements.ts";

/** One of the arrays that make up a column. */
export interface ColumnPart<Layout> {
  readonly column: string;
  readonly role: "values" | "mask" | "codes";
  readonly type: StoredType;
  readonly layout: Layout;
  readonly levels?: Levels;
}

/** Returns a function from a column's values to the elements of this part. */
export function partEncoder({ role, type, levels }: ColumnPart<unknown>): (values: ColumnValues) => Elements {
  const codeOf = codeFinder(levels ?? []);
  const isMissing = (value: unknown) => value === null || Number.isNaN(value);
  return (values) => {
    if (role === "codes") return mapInto(new Float64Array(values.length), values, codeOf);
    if (role === "mask") return mapInto(new Float64Array(values.length), values, (value) => Number(isMissing(value)));
    if (!(values instanceof Float64Array)) return values.map((text) => text ?? "");
    return type === "float64" ? values : values.map((value) => value || 0);
  };
}

const STORED_AS = { number: "float64", integer: "int64", boolean: "bool", text: "string" } as const;
const NULLABLE_AS = {
  integer: "nullable-integer",
  boolean: "nullable-boolean",
  text: "nullable-string-array",
} as const;

export function declareColumn<Layout>(
  store: TreeWriter<Layout>,
  path: string,
  schema: ColumnSchema,
  rows: number,
  chunkRows: number,
): ColumnPart<Layout>[] {
  const { name, type, levels = [], levelType } = schema;
  const textRows = rowsInWindow(schema.textLength ?? 0);
  const part = (at: string, role: ColumnPart<Layout>["role"], stored: StoredType) => ({
    column: name,
    role,
    type: stored,
    layout: store.declare(
      at,
      stored,
      [rows],
      stored === "string" ? Math.min(chunkRows, textRows) : chunkRows,
      arrayEncoding(stored),
    ),
  });
  if (type === "category") {
    store.group(path, { ...encoding("categorical"), ordered: schema.ordered ?? false });
    const categories = levelType ? levelNumbers(schema) : levels;
    const stored = STORED_AS[levelType ?? "text"];
    store.array(`${path}/categories`, stored, [levels.length], categories, arrayEncoding(stored));
    return [{ ...part(`${path}/codes`, "codes", "int32"), levels: forTasks(levels) }];
  }
  if (type === "number" || !schema.nullable) return [part(path, "values", STORED_AS[type])];
  store.group(path, encoding(NULLABLE_AS[type]));
  return [part(`${path}/values`, "values", STORED_AS[type]), part(`${path}/mask`, "mask", "bool")];
}

export interface FrameLayout<Layout> {
  readonly index: Layout;
  readonly parts: readonly ColumnPart<Layout>[];
}

/** Adds a data frame whose arrays the caller fills. */
export function declareFrame<Layout>(
  store: TreeWriter<Layout>,
  path: string,
  columns: readonly ColumnSchema[],
  { rows, chunkRows }: { rows: number; chunkRows: number },
  notice: (message: string) => void,
): FrameLayout<Layout> {
  const names = renameSafely(
    columns.map(({ name }) => name),
    notice,
  );
  store.group(path, { ...encoding("dataframe"), _index: "_index", "column-order": names });
  return {
    index: store.declare(`${path}/_index`, "string", [rows], chunkRows, arrayEncoding("string")),
    parts: columns.flatMap((column, i) => declareColumn(store, `${path}/${names[i]}`, column, rows, chunkRows)),
  };
}
