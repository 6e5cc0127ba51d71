// A schema as plain data, which tells where each field's arrays lie in a record batch.
import { Type, UnionMode } from "apache-arrow/enum";
import type { Field } from "apache-arrow/schema";
import { DataType } from "apache-arrow/type";
import { isNumberType, type NumberType } from "../../kernels/numbers.ts";
import { checkLimit } from "../limits.ts";

/** `other` is any type that is not read. */
export type FieldKind =
  NumberType | "bool" | "utf8" | "large-utf8" | "utf8-view" | "list" | "large-list" | "fixed-list" | "other";

export interface FieldLayout {
  readonly name: string;
  /** That of the codes, if there is a dictionary. */
  readonly kind: FieldKind;
  /** For messages. */
  readonly typeName: string;
  readonly nullable: boolean;
  readonly metadata: ReadonlyMap<string, string>;
  readonly node: number;
  /** Its validity buffer, not counting the data buffers of the `viewsBefore` fields that have any number of them. */
  readonly buffer: number;
  readonly viewsBefore: number;
  /** What a list holds. */
  readonly item?: FieldLayout;
  /** The length of a fixed-size list. */
  readonly width?: number;
  readonly dictionary?: { readonly id: number; readonly ordered: boolean; readonly levels: FieldLayout };
}

const KINDS: Partial<Record<Type, FieldKind>> = {
  [Type.Bool]: "bool",
  [Type.Utf8]: "utf8",
  [Type.LargeUtf8]: "large-utf8",
  [Type.Utf8View]: "utf8-view",
  [Type.List]: "list",
  [Type.LargeList]: "large-list",
  [Type.FixedSizeList]: "fixed-list",
};

/** The other types have two, for validity and for values or offsets. */
const BUFFER_COUNTS: Partial<Record<Type, number>> = {
  [Type.Null]: 0,
  [Type.Struct]: 1,
  [Type.FixedSizeList]: 1,
  [Type.Binary]: 3,
  [Type.LargeBinary]: 3,
  [Type.Utf8]: 3,
  [Type.LargeUtf8]: 3,
};

function bufferCount(type: DataType): number {
  if (DataType.isUnion(type)) return type.mode === UnionMode.Dense ? 2 : 1;
  return BUFFER_COUNTS[type.typeId] ?? 2;
}

function typeNameOf(type: DataType): string {
  const isNumber = DataType.isInt(type) || DataType.isFloat(type);
  return (isNumber ? String(type) : Type[type.typeId]).toLowerCase();
}

export function layOutFields(label: string, fields: readonly Field[]): FieldLayout[] {
  const start = () => ({ node: 0, buffer: 0, viewsBefore: 0 });
  function layOut(field: Field, declared: DataType, next: ReturnType<typeof start>, depth: number): FieldLayout {
    checkLimit(label, "levels of nesting", depth);
    const type: DataType = DataType.isDictionary(declared) ? declared.indices : declared;
    const typeName = typeNameOf(type);
    const place = { ...next };
    next.node++;
    next.buffer += bufferCount(type);
    if (type.typeId === Type.Utf8View || type.typeId === Type.BinaryView) next.viewsBefore++;
    const [item] = (type.children ?? []).map((child) => layOut(child, child.type, next, depth + 1));
    return {
      name: field.name ?? "",
      kind: isNumberType(typeName) ? typeName : (KINDS[type.typeId] ?? "other"),
      typeName,
      nullable: field.nullable,
      metadata: field.metadata,
      ...place,
      item,
      width: DataType.isFixedSizeList(type) ? type.listSize : undefined,
      dictionary: DataType.isDictionary(declared)
        ? {
            id: declared.id,
            ordered: declared.isOrdered,
            levels: layOut(field, declared.dictionary, start(), depth + 1),
          }
        : undefined,
    };
  }
  const next = start();
  return fields.map((field) => layOut(field, field.type, next, 0));
}

export function holdsNumbers({ kind, dictionary }: FieldLayout): boolean {
  return isNumberType(kind) && !dictionary;
}

export function holdsIntegers(field: FieldLayout): boolean {
  return holdsNumbers(field) && field.kind.includes("int");
}

export function holdsText({ kind }: FieldLayout): boolean {
  return kind.includes("utf8");
}

/** Whether each row has one number, truth value or text, directly or through a dictionary. */
export function isScalar(field: FieldLayout): boolean {
  if (field.dictionary) return isNumberType(field.kind) && isScalar(field.dictionary.levels);
  return holdsNumbers(field) || holdsText(field) || field.kind === "bool";
}
