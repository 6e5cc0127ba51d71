// Strings of variable length, which are stored as their length, the address of a heap, and their number in it.
import { nameAt, type Strings } from "../arrays/chunks.ts";
import { checkLimit } from "../limits.ts";
import { numberAt, type RawFile } from "./raw-file.ts";
import { HEAP_REFERENCE_BYTES } from "./raw-layout.ts";

const malformed = () => new Error("its strings are malformed");

interface Heap {
  readonly bytes: Buffer;
  readonly view: DataView;
  /** A character for each byte. */
  text?: string;
  /** Where the header of each object is, by its number. */
  readonly places: readonly number[];
}

const HEADER_BYTES = 16;

/** V8 copies a slice up to this length. A longer one would keep the text of the whole heap alive. */
const LONGEST_COPIED = 12;

const viewOf = ({ buffer, byteOffset, length }: Buffer) => new DataView(buffer, byteOffset, length);
const uint64At = (view: DataView, at: number) => view.getUint32(at, true) + 2 ** 32 * view.getUint32(at + 4, true);

function readHeap(file: RawFile, address: number): Heap {
  const header = file.read(address, HEADER_BYTES);
  if (header.toString("latin1", 0, 4) !== "GCOL") throw malformed();
  const bytes = file.read(address, numberAt(header, 8));
  const [view, places] = [viewOf(bytes), [0]];
  for (let at = HEADER_BYTES; at + HEADER_BYTES <= bytes.length && view.getUint16(at, true) !== 0; ) {
    places[view.getUint16(at, true)] = at;
    at += HEADER_BYTES + Math.ceil(uint64At(view, at + 8) / 8) * 8;
  }
  return { bytes, view, places };
}

function textAt(heap: Heap, start: number, end: number): string {
  const { bytes } = heap;
  if (end - start > LONGEST_COPIED) return nameAt(bytes, start, end);
  for (let at = start; at < end; at++) if (bytes[at] > 127) return nameAt(bytes, start, end);
  heap.text ??= bytes.toString("latin1");
  return heap.text.slice(start, end);
}

function readStrings(file: RawFile, references: DataView, label: string): string[] {
  const count = references.byteLength / HEAP_REFERENCE_BYTES;
  let total = 0;
  for (let i = 0; i < count; i++) total += references.getUint32(i * HEAP_REFERENCE_BYTES, true);
  checkLimit(label, "bytes in one chunk", total);
  const heaps = new Map<number, Heap>();
  let last: { address: number; heap: Heap } | undefined;
  const stringAt = (at: number) => {
    const length = references.getUint32(at, true);
    if (length === 0) return "";
    const address = uint64At(references, at + 4);
    if (last?.address !== address) {
      last = { address, heap: heaps.get(address) ?? readHeap(file, address) };
      heaps.set(address, last.heap);
    }
    const { bytes, view, places } = last.heap;
    const place = places[references.getUint32(at + 12, true)];
    const start = place + HEADER_BYTES;
    if (!place || uint64At(view, place + 8) !== length || start + length > bytes.length) throw malformed();
    return textAt(last.heap, start, start + length);
  };
  const strings: string[] = [];
  for (let i = 0; i < count; i++) strings.push(stringAt(i * HEAP_REFERENCE_BYTES));
  return strings;
}

/** `label` names the array. The file must stay open while strings are asked for. */
export function heapStrings(file: RawFile, references: Uint8Array, label: string): Strings {
  const bytes = Buffer.from(references.buffer, references.byteOffset, references.length);
  return {
    length: bytes.length / HEAP_REFERENCE_BYTES,
    slice: (start, end) =>
      readStrings(file, viewOf(bytes.subarray(start * HEAP_REFERENCE_BYTES, end * HEAP_REFERENCE_BYTES)), label),
  };
}
