import { kernels } from "./index.ts";

/** In the order of the type codes in assembly/convert.ts. */
const NUMBER_TYPES = [
  "int8",
  "uint8",
  "int16",
  "uint16",
  "int32",
  "uint32",
  "int64",
  "uint64",
  "float32",
  "float64",
] as const;

export type NumberType = (typeof NUMBER_TYPES)[number];

export function isNumberType(name: string): name is NumberType {
  return (NUMBER_TYPES as readonly string[]).includes(name);
}

const BYTE_WIDTHS = Object.fromEntries(NUMBER_TYPES.map((type) => [type, Number(type.replace(/\D+/, "")) / 8]));

export function byteWidth(type: NumberType): number {
  return BYTE_WIDTHS[type];
}

/** Fills `out` from little-endian numbers. As indices (uint32), values that are no index come out at 2^31 or above. */
export function convertNumbers(source: Uint8Array, type: NumberType, out: Float64Array | Uint32Array): void {
  if (out instanceof Float64Array) kernels.toFloat64(source, NUMBER_TYPES.indexOf(type), out.length, out);
  else kernels.toIndex(source, NUMBER_TYPES.indexOf(type), out.length, out);
}

/** Fills `out` likewise, and returns whether all were whole numbers from 0 to 65,535. If not, `out` is of no use. */
export function narrowNumbers(source: Uint8Array, type: NumberType, out: Uint16Array): boolean {
  return kernels.toUint16(source, NUMBER_TYPES.indexOf(type), out.length, out) === 1;
}
