// AnnData's encodings of groups, arrays and data frames.
import { type ColumnSchema, type ColumnValues, freshName } from "../../stream/columns.ts";
import type { ArrayLayout, Elements, StoredType } from "./chunk-writer.ts";
import type { Attributes, StoreWriter } from "./store-writer.ts";

const VERSIONS = {
  anndata: "0.1.0",
  dict: "0.1.0",
  csr_matrix: "0.1.0",
  "nullable-integer": "0.1.0",
  "nullable-boolean": "0.1.0",
  "nullable-string-array": "0.1.0",
  array: "0.2.0",
  "string-array": "0.2.0",
  string: "0.2.0",
  categorical: "0.2.0",
  dataframe: "0.2.0",
};

export function encoding(type: keyof typeof VERSIONS): Attributes {
  return { "encoding-type": type, "encoding-version": VERSIONS[type] };
}

export function arrayEncoding(type: StoredType): Attributes {
  return encoding(type === "string" ? "string-array" : "array");
}

export function writeVector(store: StoreWriter, path: string, type: StoredType, values: Elements): void {
  store.array(path, type, [values.length], values, arrayEncoding(type));
}

export function writeJson(store: StoreWriter, path: string, value: unknown): void {
  store.array(path, "string", [], [JSON.stringify(value)], encoding("string"));
}

/** One of the arrays that make up a column. */
export interface ColumnPart {
  readonly column: string;
  readonly role: "values" | "mask" | "codes";
  readonly layout: ArrayLayout;
  readonly levels?: readonly string[];
}

/** Returns a function from a column's values to the elements of this part. */
export function partEncoder({ role, layout, levels }: ColumnPart): (values: ColumnValues) => Elements {
  const codes = new Map<unknown, number>(levels?.map((level, code) => [level, code]));
  const isMissing = (value: unknown) => value === null || Number.isNaN(value);
  return (values) => {
    if (role === "codes") return Float64Array.from<unknown>(values, (value) => codes.get(value) ?? -1);
    if (role === "mask") return Float64Array.from<unknown>(values, (value) => Number(isMissing(value)));
    if (!(values instanceof Float64Array)) return values.map((text) => text ?? "");
    return layout.type === "float64" ? values : values.map((value) => value || 0);
  };
}

const STORED_AS = { number: "float64", integer: "int64", boolean: "bool", text: "string" } as const;
const NULLABLE_AS = {
  integer: "nullable-integer",
  boolean: "nullable-boolean",
  text: "nullable-string-array",
} as const;

function declareColumn(
  store: StoreWriter,
  path: string,
  schema: ColumnSchema,
  rows: number,
  chunkRows: number,
): ColumnPart[] {
  const { name, type, levels = [], levelType } = schema;
  const part = (at: string, role: ColumnPart["role"], stored: StoredType) => ({
    column: name,
    role,
    layout: store.declare(at, stored, [rows], chunkRows, arrayEncoding(stored)),
  });
  if (type === "category") {
    store.group(path, { ...encoding("categorical"), ordered: schema.ordered ?? false });
    const categories = levelType
      ? Float64Array.from(levels, (level) => (levelType === "boolean" ? Number(level === "True") : Number(level)))
      : levels;
    writeVector(store, `${path}/categories`, STORED_AS[levelType ?? "text"], categories);
    return [{ ...part(`${path}/codes`, "codes", "int32"), levels }];
  }
  if (type === "number" || !schema.nullable) return [part(path, "values", STORED_AS[type])];
  store.group(path, encoding(NULLABLE_AS[type]));
  return [part(`${path}/values`, "values", STORED_AS[type]), part(`${path}/mask`, "mask", "bool")];
}

const FORBIDDEN_CHARACTERS = process.platform === "win32" ? /[/\\\p{Cc}<>:"|?*]|[. ]$/gu : /[/\\\p{Cc}]/gu;

/** Names that are safe as folder names: they lead nowhere else, are not reserved, and differ in more than case. */
export function safeNames(names: readonly string[]): string[] {
  const key = (name: string) => name.normalize().toLowerCase();
  const taken = new Set(["_index", "zarr.json"]);
  return names.map((name) => {
    const short = Buffer.byteLength(name) > 200 ? [...name].slice(0, 50).join("") : name;
    const plain = short.replace(FORBIDDEN_CHARACTERS, "_").replace(/^\.*$|^__|^\.z/, "column$&");
    const safe = freshName(
      plain,
      (candidate) => taken.has(key(candidate)) || (candidate !== name && names.includes(candidate)),
    );
    taken.add(key(safe));
    return safe;
  });
}

export interface FrameLayout {
  readonly index: ArrayLayout;
  readonly parts: readonly ColumnPart[];
  readonly notices: readonly string[];
}

/** Adds a data frame whose arrays the caller fills. */
export function declareFrame(
  store: StoreWriter,
  path: string,
  columns: readonly ColumnSchema[],
  rows: number,
  chunkRows: number,
): FrameLayout {
  const names = safeNames(columns.map(({ name }) => name));
  store.group(path, { ...encoding("dataframe"), _index: "_index", "column-order": names });
  return {
    index: store.declare(`${path}/_index`, "string", [rows], chunkRows, arrayEncoding("string")),
    parts: columns.flatMap((column, i) => declareColumn(store, `${path}/${names[i]}`, column, rows, chunkRows)),
    notices: columns.flatMap(({ name }, i) =>
      name === names[i]
        ? []
        : [
            `The column ${JSON.stringify(name)} is stored as ${JSON.stringify(names[i])}, which is safe as a file name.`,
          ],
    ),
  };
}
