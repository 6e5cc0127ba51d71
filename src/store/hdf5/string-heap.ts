// Strings of variable length live in "global heap collections", to which datasets and attributes refer.
import type { OpenFile } from "../../stream/files.ts";
import { HEAP_REFERENCE_BYTES } from "./raw-layout.ts";

const COLLECTION_BYTES = 1 << 16;
/** Of a collection, and of each object in it. */
const HEADER_BYTES = 16;

export class StringHeap {
  readonly #file: OpenFile;
  readonly #reserve: (bytes: number) => number;
  #collection = Buffer.alloc(0);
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
    for (const [i, text] of strings.entries()) {
      const length = Buffer.byteLength(text);
      const size = HEADER_BYTES + Math.ceil(length / 8) * 8;
      if (this.#used + size + HEADER_BYTES > this.#collection.length) this.#startCollection(size);
      this.#collection.writeUInt16LE(++this.#objects, this.#used);
      this.#collection.writeUInt32LE(length, this.#used + 8);
      this.#collection.write(text, this.#used + HEADER_BYTES);
      this.#used += size;
      references.writeUInt32LE(length, i * HEAP_REFERENCE_BYTES);
      references.writeUIntLE(this.#address, i * HEAP_REFERENCE_BYTES + 4, 6);
      references.writeUInt32LE(this.#objects, i * HEAP_REFERENCE_BYTES + 12);
    }
    return references;
  }

  #startCollection(firstObjectBytes: number): void {
    this.flush();
    this.#collection = Buffer.alloc(Math.max(COLLECTION_BYTES, firstObjectBytes + 2 * HEADER_BYTES));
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
