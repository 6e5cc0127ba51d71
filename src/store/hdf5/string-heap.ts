// Strings of variable length live in "global heap collections", to which datasets and attributes refer.
import type { OpenFile } from "../../stream/files.ts";
import { HEAP_REFERENCE_BYTES } from "./raw-layout.ts";

const COLLECTION_BYTES = 1 << 16;
/** Of a collection, and of each object in it. */
const HEADER_BYTES = 16;

const viewOf = ({ buffer, byteOffset, length }: Buffer) => new DataView(buffer, byteOffset, length);

/** Such text is copied faster by a loop than by a call of Node's encoder. */
function isShortAscii(text: string): boolean {
  if (text.length > 32) return false;
  for (let k = 0; k < text.length; k++) if (text.charCodeAt(k) > 127) return false;
  return true;
}

export class StringHeap {
  readonly #file: OpenFile;
  readonly #reserve: (bytes: number) => number;
  #collection = Buffer.alloc(0);
  #view = viewOf(this.#collection);
  #address = 0;
  #used = 0;
  #objects = 0;

  /** `reserve` gives the address of new room in the file. */
  constructor(file: OpenFile, reserve: (bytes: number) => number) {
    this.#file = file;
    this.#reserve = reserve;
  }

  /** Returns the references to the strings. */
  add(strings: readonly string[]): Buffer {
    const references = Buffer.alloc(strings.length * HEAP_REFERENCE_BYTES);
    const view = viewOf(references);
    for (let i = 0, at = 0; i < strings.length; i++, at += HEAP_REFERENCE_BYTES) {
      const text = strings[i];
      const isPlain = isShortAscii(text);
      const length = isPlain ? text.length : Buffer.byteLength(text);
      const size = HEADER_BYTES + Math.ceil(length / 8) * 8;
      if (this.#used + size + HEADER_BYTES > this.#collection.length) this.#startCollection(size);
      const [collection, start] = [this.#collection, this.#used + HEADER_BYTES];
      this.#view.setUint16(this.#used, ++this.#objects, true);
      this.#view.setUint32(this.#used + 8, length, true);
      if (isPlain) for (let k = 0; k < length; k++) collection[start + k] = text.charCodeAt(k);
      else collection.write(text, start);
      this.#used += size;
      view.setUint32(at, length, true);
      view.setUint32(at + 4, this.#address % 2 ** 32, true);
      view.setUint32(at + 8, this.#address / 2 ** 32, true);
      view.setUint32(at + 12, this.#objects, true);
    }
    return references;
  }

  #startCollection(firstObjectBytes: number): void {
    this.flush();
    this.#collection = Buffer.alloc(Math.max(COLLECTION_BYTES, firstObjectBytes + 2 * HEADER_BYTES));
    this.#view = viewOf(this.#collection);
    this.#collection.write("GCOL\x01", "latin1");
    this.#collection.writeUInt32LE(this.#collection.length, 8);
    this.#address = this.#reserve(this.#collection.length);
    this.#used = HEADER_BYTES;
    this.#objects = 0;
  }

  /** Writes the open collection. Its last object, number 0, is the room that is left. */
  flush(): void {
    if (this.#collection.length === 0) return;
    this.#collection.writeUInt32LE(this.#collection.length - this.#used, this.#used + 8);
    this.#file.write(this.#collection, this.#address);
  }
}
