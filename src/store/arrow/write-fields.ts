// Our columns and matrices as Arrow fields, each with the way to encode its values.
import { Field } from "apache-arrow/schema";
import {
  Bool,
  type DataType,
  Dictionary,
  FixedSizeList,
  Float32,
  Float64,
  Int32,
  Int64,
  List,
  Uint16,
  Uint32,
  Utf8,
} from "apache-arrow/type";
import { type ColumnValues, freshName } from "../../stream/columns.ts";
import { codeFinder, forTasks, type Levels, levelReader } from "../../stream/levels.ts";
import { mapInto } from "../../stream/lists.ts";
import type { TaskColumn } from "../output/contracts.ts";
import type { MatrixPlan } from "../output/sizes.ts";
import { levelNumbers } from "../stored-columns.ts";
import {
  type ArrayData,
  booleanArray,
  floatArray,
  hasShortIndices,
  integerArray,
  plainArray,
  textArray,
  withNulls,
} from "./arrays.ts";
import { LENGTH_KEY, NAME_KEY, ROLE_KEY, type Role } from "./format.ts";
import type { WrittenField } from "./ipc-writer.ts";

export interface FieldPlan {
  readonly name: string;
  /** Only a column is sure to keep its name. */
  readonly kind: "own" | "column" | "matrix";
  /** For a category, that of its levels. */
  readonly type: DataType;
  readonly nullable?: boolean;
  readonly textLength?: number;
  readonly dictionary?: { readonly levels: ArrayData; readonly ordered: boolean };
}

export interface ColumnPlan extends FieldPlan {
  encode(values: ColumnValues): ArrayData;
}

export const TYPES = { number: new Float64(), integer: new Int64(), boolean: new Bool(), text: new Utf8() };
const NUMBER_ENCODERS = { number: floatArray, integer: integerArray, boolean: booleanArray };
const VALUE_TYPES = { int32: new Int32(), float32: new Float32(), float64: new Float64() };

const itemOf = (type: DataType) => new Field("item", type, true);

export function listOf(type: DataType): DataType {
  return new List(itemOf(type));
}

export function ownField(name: Role, type: DataType): FieldPlan {
  return { name, kind: "own", type };
}

export const SIZE_FIELD = ownField("entries", new Uint32());

export function graphFields(valueType: MatrixPlan["valueType"]): FieldPlan[] {
  return [ownField("cell_indices", listOf(new Int32())), ownField("values", listOf(VALUE_TYPES[valueType]))];
}

export function countFields(geneCount: number, valueType: MatrixPlan["valueType"]): FieldPlan[] {
  return [
    ownField("gene_indices", listOf(hasShortIndices(geneCount) ? new Uint16() : new Int32())),
    ownField("values", listOf(VALUE_TYPES[valueType])),
  ];
}

export function matrixField(name: string, width: number, type: DataType = TYPES.number): FieldPlan {
  return { name, kind: "matrix", type: new FixedSizeList(width, itemOf(type)) };
}

function storedLevels(levels: Levels, levelType: TaskColumn["levelType"]): ArrayData {
  if (!levelType)
    return "bytes" in levels ? plainArray(levels.length, levels.offsets, levels.bytes) : textArray(levels);
  const levelAt = levelReader(levels);
  const texts = Array.from({ length: levels.length }, (_, code) => levelAt(code) ?? "");
  return NUMBER_ENCODERS[levelType](levelNumbers({ levels: texts, levelType }));
}

function categoryField({ name, levels = [], levelType, ordered = false }: TaskColumn): ColumnPlan {
  const [codeOf, stored] = [codeFinder(levels), storedLevels(forTasks(levels), levelType)];
  return {
    name,
    kind: "column",
    type: TYPES[levelType ?? "text"],
    nullable: true,
    dictionary: { levels: stored, ordered },
    encode(values) {
      const found = mapInto(new Int32Array(values.length), values, codeOf);
      const codes = found.map((code) => Math.max(0, code));
      return withNulls(plainArray(codes.length, codes), (i) => found[i] < 0);
    },
  };
}

export function columnField(schema: TaskColumn): ColumnPlan {
  const { name, type, textLength } = schema;
  if (type === "category") return categoryField(schema);
  // A missing number is NaN, as in AnnData.
  const nullable = schema.nullable && type !== "number";
  const encode = (values: ColumnValues) => {
    const array =
      type === "text" ? textArray(values as readonly (string | null)[]) : NUMBER_ENCODERS[type](values as Float64Array);
    return nullable ? withNulls(array, (i) => values[i] === null || Number.isNaN(values[i])) : array;
  };
  return { name, kind: "column", type: TYPES[type], nullable, textLength, encode };
}

/** Gives the fields names that differ. */
export function writtenFields(plans: readonly FieldPlan[]): WrittenField[] {
  const taken = new Set(plans.filter(({ kind }) => kind === "column").map(({ name }) => name));
  const wanted = new Set(plans.map(({ name }) => name));
  return plans.map(({ name, kind, type, nullable = false, dictionary, textLength }, id) => {
    const isInTheWay = kind !== "column" && taken.has(name);
    const stored = isInTheWay ? freshName(name, (other) => taken.has(other) || wanted.has(other)) : name;
    taken.add(stored);
    const metadata = new Map<string, string>();
    if (kind === "own" || isInTheWay) metadata.set(kind === "own" ? ROLE_KEY : NAME_KEY, name);
    if (textLength) metadata.set(LENGTH_KEY, String(textLength));
    const fullType = dictionary ? new Dictionary(type, new Int32(), id, dictionary.ordered) : type;
    return { field: new Field(stored, fullType, nullable, metadata), levels: dictionary?.levels };
  });
}
