// Strings of variable length, which are stored as their length, the address of a heap, and their number in it.
import { nameAt, type Strings } from "../arrays/chunks.ts";
import { checkLimit } from "../limits.ts";
import { numberAt, type RawFile } from "./raw-file.ts";
import { HEAP_REFERENCE_BYTES } from "./raw-layout.ts";

const malformed = () => new Error("its strings are malformed");

interface Heap {
  readonly bytes: Buffer;
  /** Where the header of each object is, by its number. */
  readonly places: readonly number[];
}

const HEADER_BYTES = 16;

function readHeap(file: RawFile, address: number): Heap {
  const header = file.read(address, HEADER_BYTES);
  if (header.toString("latin1", 0, 4) !== "GCOL") throw malformed();
  const bytes = file.read(address, numberAt(header, 8));
  const places = [0];
  for (let at = HEADER_BYTES; at + HEADER_BYTES <= bytes.length && bytes.readUInt16LE(at) !== 0; ) {
    places[bytes.readUInt16LE(at)] = at;
    at += HEADER_BYTES + Math.ceil(numberAt(bytes, at + 8) / 8) * 8;
  }
  return { bytes, places };
}

function readStrings(file: RawFile, references: Buffer, label: string): string[] {
  let total = 0;
  for (let at = 0; at < references.length; at += HEAP_REFERENCE_BYTES) total += references.readUInt32LE(at);
  checkLimit(label, "bytes in one chunk", total);
  const heaps = new Map<number, Heap>();
  const stringAt = (at: number) => {
    const length = references.readUInt32LE(at);
    if (length === 0) return "";
    const address = numberAt(references, at + 4);
    if (!heaps.has(address)) heaps.set(address, readHeap(file, address));
    const { bytes, places } = heaps.get(address) as Heap;
    const place = places[references.readUInt32LE(at + 12)];
    const start = place + HEADER_BYTES;
    if (!place || numberAt(bytes, place + 8) !== length || start + length > bytes.length) throw malformed();
    return nameAt(bytes, start, start + length);
  };
  const strings: string[] = [];
  for (let at = 0; at < references.length; at += HEAP_REFERENCE_BYTES) strings.push(stringAt(at));
  return strings;
}

/** `label` names the array. The file must stay open while strings are asked for. */
export function heapStrings(file: RawFile, references: Uint8Array, label: string): Strings {
  const bytes = Buffer.from(references.buffer, references.byteOffset, references.length);
  return {
    length: bytes.length / HEAP_REFERENCE_BYTES,
    slice: (start, end) =>
      readStrings(file, bytes.subarray(start * HEAP_REFERENCE_BYTES, end * HEAP_REFERENCE_BYTES), label),
  };
}
