// Strings of variable length, which are stored as their length, the address of a heap, and their number in it.
import { decodeName } from "../arrays/chunks.ts";
import { checkLimit } from "../limits.ts";
import { numberAt, type RawFile } from "./raw-file.ts";
import { HEAP_REFERENCE_BYTES } from "./raw-layout.ts";

const malformed = () => new Error("its strings are malformed");

function readHeap(file: RawFile, address: number): Map<number, Buffer> {
  const header = file.read(address, 16);
  if (header.toString("latin1", 0, 4) !== "GCOL") throw malformed();
  const heap = file.read(address, numberAt(header, 8));
  const objects = new Map<number, Buffer>();
  for (let at = 16; at + 16 <= heap.length && heap.readUInt16LE(at) !== 0; ) {
    const size = numberAt(heap, at + 8);
    objects.set(heap.readUInt16LE(at), heap.subarray(at + 16, at + 16 + size));
    at += 16 + Math.ceil(size / 8) * 8;
  }
  return objects;
}

/** `label` names the array. */
export function readHeapStrings(file: RawFile, references: Uint8Array, label: string): string[] {
  const bytes = Buffer.from(references);
  let total = 0;
  for (let at = 0; at < bytes.length; at += HEAP_REFERENCE_BYTES) total += bytes.readUInt32LE(at);
  checkLimit(label, "bytes in one chunk", total);
  const heaps = new Map<number, Map<number, Buffer>>();
  return Array.from({ length: bytes.length / HEAP_REFERENCE_BYTES }, (_, i) => {
    const at = i * HEAP_REFERENCE_BYTES;
    const length = bytes.readUInt32LE(at);
    const address = numberAt(bytes, at + 4);
    if (length === 0) return "";
    const heap = heaps.get(address) ?? readHeap(file, address);
    heaps.set(address, heap);
    const text = heap.get(bytes.readUInt32LE(at + 12));
    if (text?.length !== length) throw malformed();
    return decodeName(text);
  });
}
