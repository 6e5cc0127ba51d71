// Values in Arrow's memory layout, ready to be written.

import { bytesOf } from "../../kernels/memory.ts";
import { narrowNumbers } from "../../kernels/numbers.ts";
import type { Rows, WorkBlock } from "../../stream/block.ts";
import { storeNumbers } from "../arrays/tree-writer.ts";
import type { MatrixPlan } from "../output/sizes.ts";

export interface ArrayData {
  readonly length: number;
  readonly nullCount: number;
  /** Led by the validity bits. */
  readonly buffers: readonly ArrayBufferView[];
  readonly item?: ArrayData;
}

const ALL_VALID = new Uint8Array(0);

function packBits(length: number, isSet: (i: number) => boolean): Uint8Array {
  const bits = new Uint8Array(Math.ceil(length / 8));
  for (let i = 0; i < length; i++) if (isSet(i)) bits[i >> 3] |= 1 << (i & 7);
  return bits;
}

export function plainArray(length: number, ...buffers: ArrayBufferView[]): ArrayData {
  return { length, nullCount: 0, buffers: [ALL_VALID, ...buffers] };
}

export function withNulls(array: ArrayData, isNull: (i: number) => boolean): ArrayData {
  let nullCount = 0;
  for (let i = 0; i < array.length; i++) if (isNull(i)) nullCount++;
  if (nullCount === 0) return array;
  return { ...array, nullCount, buffers: [packBits(array.length, (i) => !isNull(i)), ...array.buffers.slice(1)] };
}

export function floatArray(values: Float64Array): ArrayData {
  // The bits of a NaN differ between machines, and between the ways it came about.
  return plainArray(values.length, values.some(Number.isNaN) ? values.map(canonical) : values);
}

const canonical = (value: number) => (Number.isNaN(value) ? Number.NaN : value);

/** As int64. NaN becomes 0. */
export function integerArray(values: ArrayLike<number>): ArrayData {
  return plainArray(values.length, storeNumbers(new Uint8Array(8 * values.length), "int64", values));
}

export function booleanArray(values: ArrayLike<number>): ArrayData {
  return plainArray(
    values.length,
    packBits(values.length, (i) => Boolean(values[i])),
  );
}

/** Null becomes the empty text. */
export function textArray(texts: readonly (string | null)[]): ArrayData {
  const offsets = new Int32Array(texts.length + 1);
  for (const [i, text] of texts.entries()) offsets[i + 1] = offsets[i] + Buffer.byteLength(text ?? "");
  const bytes = Buffer.alloc(offsets[texts.length]);
  for (const [i, text] of texts.entries()) if (text) bytes.write(text, offsets[i]);
  return plainArray(texts.length, offsets, bytes);
}

export function listArray(offsets: Uint32Array, item: ArrayData): ArrayData {
  return { ...plainArray(offsets.length - 1, offsets), item };
}

export function matrixArray(values: Float64Array | Uint8Array, width: number): ArrayData {
  const item = values instanceof Uint8Array ? booleanArray(values) : floatArray(values);
  return { ...plainArray(values.length / width), item };
}

export function hasShortIndices(geneCount: number): boolean {
  return geneCount <= 2 ** 16;
}

/** A block's gene indices and values. They live as long as the block. */
export function countArrays(
  block: Rows & Pick<WorkBlock, "arena" | "geneCount">,
  valueType: MatrixPlan["valueType"],
): ArrayData[] {
  const { arena, offsets, genes, values } = block;
  const { length } = values;
  const storedGenes = hasShortIndices(block.geneCount) ? arena.uint16(length) : genes;
  if (storedGenes instanceof Uint16Array) narrowNumbers(bytesOf(genes), "uint32", storedGenes);
  const storedValues = valueType === "float64" ? values : storeNumbers(arena.bytes(4 * length), valueType, values);
  return [storedGenes, storedValues].map((stored) => listArray(offsets, plainArray(length, stored)));
}
