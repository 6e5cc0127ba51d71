import { isUtf8 } from "node:buffer";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { byteWidth, convertNumbers, isNumberType, type NumberType } from "../../kernels/numbers.ts";
import { type Element, isText, storedSize } from "./tree.ts";

/** A chunk of names spans many ranges of cells, so a string is made only when it is asked for. An array is one too. */
export interface Strings {
  readonly length: number;
  slice(start: number, end: number): string[];
}

/** A decoded chunk in row-major order. Numbers lie in kernel memory. */
type WrittenChunk = { readonly type: NumberType; readonly bytes: Uint8Array } | { readonly strings: Strings };

/** One that was never written is just its fill value. */
export type Chunk = WrittenChunk | { readonly fill: number | string };

export interface ChunkSource {
  /** A chunk at the array's edge may be padded to full size in its first dimension, and is padded in the others. */
  load(coordinates: readonly number[], arena: Arena): Promise<Chunk>;
  close(): void;
}

/** A chunk is sound, but in a form that is not read. The message names the form. */
export class UnsupportedCodec extends Error {}

/** HDF5 allows only ASCII and UTF-8, and AnnData reads Zarr's byte strings as UTF-8 too. */
export function nameAt(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString(undefined, start, end);
  if (text.includes("\ufffd") && !isUtf8(bytes.subarray(start, end))) throw new Error("its strings are not UTF-8");
  return text;
}

/** `make` gives the string at a place. */
export function lazyStrings(length: number, make: (place: number) => string): Strings {
  return {
    length,
    slice(start, end) {
      const strings: string[] = [];
      for (let place = start; place < end; place++) strings.push(make(place));
      return strings;
    },
  };
}

function utf32Strings(bytes: Uint8Array, size: number): Strings {
  return lazyStrings(bytes.length / size, (place) => {
    const points = new Uint32Array(new Uint8Array(bytes.subarray(place * size, (place + 1) * size)).buffer).filter(
      Boolean,
    );
    return Array.from(points, (point) => String.fromCodePoint(point)).join("");
  });
}

function paddedStrings(padded: Uint8Array, size: number): Strings {
  const bytes = Buffer.from(padded.buffer, padded.byteOffset, padded.length);
  // Feature types and genomes repeat for thousands of rows.
  let last = { start: 0, text: "", length: 0 };
  return lazyStrings(bytes.length / size, (place) => {
    const start = place * size;
    let length = 0;
    let differences = 0;
    for (; length < size && bytes[start + length] !== 0; length++)
      differences |= bytes[start + length] ^ bytes[last.start + length];
    if (differences !== 0 || length !== last.length)
      last = { start, length, text: nameAt(bytes, start, start + length) };
    return last.text;
  });
}

function halfToDouble(bits: number): number {
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  const finite = exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25);
  const magnitude = exponent < 31 ? finite : fraction === 0 ? Infinity : Number.NaN;
  return bits >> 15 ? -magnitude : magnitude;
}

export function fieldOf(records: Uint8Array, { size, field }: Element, arena: Arena): Uint8Array {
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
  if (element.type === "utf32") return { strings: utf32Strings(bytes, element.size) };
  if (element.type !== "float16") return { strings: paddedStrings(bytes, element.size) };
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
    if ("strings" in chunk) return { fill: chunk.strings.slice(0, 1)[0] };
    const value = arena.float64(1);
    convertNumbers(chunk.bytes, chunk.type, value);
    return { fill: value[0] };
  });
}

export function chunkLength(chunk: Chunk): number {
  if ("fill" in chunk) return Infinity;
  return "strings" in chunk ? chunk.strings.length : chunk.bytes.length / byteWidth(chunk.type);
}
