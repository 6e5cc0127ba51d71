import { isAscii } from "node:buffer";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { byteWidth, convertNumbers, isNumberType, type NumberType } from "../../kernels/numbers.ts";
import { type Element, isText, storedSize } from "./tree.ts";

/** A decoded chunk in row-major order. Numbers lie in kernel memory. */
type WrittenChunk = { readonly type: NumberType; readonly bytes: Uint8Array } | { readonly strings: readonly string[] };

/** One that was never written is just its fill value. */
export type Chunk = WrittenChunk | { readonly fill: number | string };

export interface ChunkSource {
  /** A chunk at the array's edge may be padded to full size in its first dimension, and is padded in the others. */
  load(coordinates: readonly number[], arena: Arena): Promise<Chunk>;
  close(): void;
}

/** A chunk is sound, but in a form that is not read. The message names the form. */
export class UnsupportedCodec extends Error {}

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** UTF-8 where it is valid, and otherwise Latin-1, which loses no byte. */
export function decodeName(bytes: Uint8Array): string {
  try {
    return strictUtf8.decode(bytes);
  } catch {
    return Buffer.from(bytes).toString("latin1");
  }
}

function paddedStrings(bytes: Uint8Array, { type, size }: Element): string[] {
  const owned = Buffer.from(new Uint8Array(bytes).buffer);
  const isPlain = type === "bytes" && isAscii(owned);
  return Array.from({ length: bytes.length / size }, (_, i) => {
    const start = i * size;
    if (type === "utf32") {
      const points = new Uint32Array(owned.buffer, start, size / 4).filter(Boolean);
      return Array.from(points, (point) => String.fromCodePoint(point)).join("");
    }
    let end = start;
    while (end < start + size && owned[end] !== 0) end++;
    return isPlain ? owned.toString("latin1", start, end) : decodeName(owned.subarray(start, end));
  });
}

function halfToDouble(bits: number): number {
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  const finite = exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25);
  const magnitude = exponent < 31 ? finite : fraction === 0 ? Infinity : Number.NaN;
  return bits >> 15 ? -magnitude : magnitude;
}

function fieldOf(records: Uint8Array, { size, field }: Element, arena: Arena): Uint8Array {
  if (!field) return records;
  const length = size * (field.width ?? 1);
  const bytes = arena.bytes((records.length / field.recordSize) * length);
  for (let from = field.offset, to = 0; to < bytes.length; from += field.recordSize, to += length)
    bytes.set(records.subarray(from, from + length), to);
  return bytes;
}

/** Interprets little-endian elements of a fixed size, which lie in kernel memory. */
export function chunkFromBytes(records: Uint8Array, element: Element, arena: Arena): WrittenChunk {
  const bytes = fieldOf(records, element, arena);
  if (isNumberType(element.type)) return { type: element.type, bytes };
  if (element.type === "boolean") return { type: "uint8", bytes };
  if (element.type !== "float16") return { strings: paddedStrings(bytes, element) };
  const values = arena.float64(bytes.length / 2);
  for (let i = 0; i < values.length; i++) values[i] = halfToDouble(bytes[2 * i] | (bytes[2 * i + 1] << 8));
  return { type: "float64", bytes: new Uint8Array(values.buffer, values.byteOffset, values.byteLength) };
}

/** `fill` is the bytes of one element, or the first of them where the others are zero. */
export function absentChunk(fill: Uint8Array, element: Element): Chunk {
  if (element.type === "text" || fill.length === 0) return { fill: isText(element) ? "" : 0 };
  return withArena((arena) => {
    const bytes = arena.bytes(storedSize(element)).fill(0);
    bytes.set(fill.subarray(0, bytes.length));
    const chunk = chunkFromBytes(bytes, element, arena);
    if ("strings" in chunk) return { fill: chunk.strings[0] };
    const value = arena.float64(1);
    convertNumbers(chunk.bytes, chunk.type, value);
    return { fill: value[0] };
  });
}

export function chunkLength(chunk: Chunk): number {
  if ("fill" in chunk) return Infinity;
  return "strings" in chunk ? chunk.strings.length : chunk.bytes.length / byteWidth(chunk.type);
}
