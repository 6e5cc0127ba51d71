import { kernels } from "../../kernels/index.ts";
import { bytesOf, copyInto } from "../../kernels/memory.ts";
import type { Elements, ElementType } from "../../stream/parts.ts";

export type { Elements };
export type StoredType = ElementType;

/** One field of an array of records. Its numbers are in the typed array of their type. */
export interface RecordField {
  readonly name: string;
  readonly type: StoredType;
  readonly runs: readonly Elements[];
}

export type Attributes = Readonly<Record<string, unknown>>;

/** All elements of an array, or what gives them a run at a time, as often as it is asked. */
export type ArrayValues = Elements | (() => Iterable<Elements>);

export const runsIn = (values: ArrayValues) => (typeof values === "function" ? values() : [values]);

/** A new Zarr store or HDF5 file. A node's parent must exist. `Layout` tells where an array's elements go. */
export interface TreeWriter<Layout> {
  group(path: string, attributes: Attributes): void;
  /** Adds an array that the caller fills. Where there are chunks, each has `chunkRows` whole rows. */
  declare(path: string, type: StoredType, shape: readonly number[], chunkRows: number, attributes: Attributes): Layout;
  /** Writes the whole of a declared array. */
  fill(layout: Layout, values: ArrayValues): void;
  /** Adds an array with its values. */
  array(path: string, type: StoredType, shape: readonly number[], values: ArrayValues, attributes: Attributes): void;
  records(path: string, count: number, fields: readonly RecordField[], attributes: Attributes): void;
}

/**
 * For the indices and offsets of a matrix of so many entries. Readers in R and in the browser cannot take int64, and
 * scipy fails on a matrix from anndata in which the two types differ.
 */
export const indexType = (entries: number) => (entries < 2 ** 31 ? "int32" : "int64");

const HELD_AS = {
  bool: Uint8Array,
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int64: BigInt64Array,
  uint64: BigUint64Array,
  float32: Float32Array,
  float64: Float64Array,
};

export function elementWidth(type: StoredType): number {
  return type === "string" ? 1 : HELD_AS[type].BYTES_PER_ELEMENT;
}

/** Stored numbers in the typed array of their type, which every writer takes as it is. */
export function heldAs(type: Exclude<StoredType, "string">, bytes: Uint8Array): Elements {
  const { buffer, byteOffset, length } = bytes as Uint8Array<ArrayBuffer>;
  return new HELD_AS[type](buffer, byteOffset, length / elementWidth(type)) as Elements;
}

/** Lays fields out record by record. `encode` gives a field's strings their `size`. */
export function packRecords(
  count: number,
  fields: readonly (RecordField & { readonly size: number })[],
  encode: (strings: readonly string[], size: number) => Uint8Array,
): Uint8Array {
  const recordSize = fields.reduce((sum, { size }) => sum + size, 0);
  const records = new Uint8Array(count * recordSize);
  let offset = 0;
  for (const { runs, size } of fields) {
    let at = offset;
    for (const run of runs) {
      const bytes = ArrayBuffer.isView(run) ? bytesOf(run) : encode(run, size);
      for (let from = 0; from < bytes.length; from += size, at += recordSize)
        records.set(bytes.subarray(from, from + size), at);
    }
    offset += size;
  }
  return records;
}

/** Numbers as they are stored, without a copy if they are float64 already. */
export function encodeNumbers(
  type: Exclude<StoredType, "string">,
  values: Elements,
  allocate = (length: number): Uint8Array => new Uint8Array(length),
): Uint8Array {
  if (type === "float64" && values instanceof Float64Array) return bytesOf(values);
  return storeNumbers(allocate(values.length * elementWidth(type)), type, values as Float64Array);
}

/** Puts numbers at the start of `target` as they are stored. As int64, NaN becomes 0. */
export function storeNumbers(
  target: Uint8Array,
  type: Exclude<StoredType, "string">,
  values: ArrayLike<number>,
): Uint8Array {
  const { buffer, byteOffset } = target as Uint8Array<ArrayBuffer>;
  const isInKernel =
    values instanceof Float64Array && [values, target].every((view) => view.buffer instanceof SharedArrayBuffer);
  if (type === "int32" && isInKernel) kernels.float64ToInt32(values, values.length, target);
  // Indices are below 2^31, so their bits are the same with a sign.
  else if (values.constructor === HELD_AS[type] || (type === "int32" && values instanceof Uint32Array))
    copyInto(target, values as Uint32Array);
  else if (type !== "int64" && type !== "uint64") new HELD_AS[type](buffer, byteOffset, values.length).set(values);
  else {
    const halves = new Int32Array(buffer, byteOffset, 2 * values.length);
    for (let i = 0; i < values.length; i++) {
      halves[2 * i] = values[i];
      halves[2 * i + 1] = Math.floor(values[i] / 2 ** 32);
    }
  }
  return target;
}
