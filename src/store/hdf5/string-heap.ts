// Strings of variable length live in "global heap collections", to which datasets and attributes refer.
import { dataError, listNames } from "../../stream/errors.ts";
import type { OpenFile } from "../../stream/files.ts";
import { HEAP_REFERENCE_BYTES } from "./raw-layout.ts";

const COLLECTION_BYTES = 1 << 16;
/** Of a collection, and of each object in it. */
const HEADER_BYTES = 16;

const objectBytes = (length: number) => HEADER_BYTES + ((length + 7) & ~7);

const viewOf = ({ buffer, byteOffset, length }: Buffer) => new DataView(buffer, byteOffset, length);

/** Longer text is copied faster by Node's encoder than by a loop. */
const LONGEST_SHORT = 32;

/** Returns whether it was all ASCII without a zero byte. If not, it has left only zeros. */
function copyAscii(text: string, target: Uint8Array, start: number): boolean {
  for (let k = 0; k < text.length; k++) {
    const code = text.charCodeAt(k);
    if (code === 0 || code > 127) {
      target.fill(0, start, start + k);
      return false;
    }
    target[start + k] = code;
  }
  return true;
}

export class StringHeap {
  readonly #file: OpenFile;
  readonly #label: string;
  readonly #reserve: (bytes: number) => number;
  #collection = Buffer.alloc(0);
  #view = viewOf(this.#collection);
  #address = 0;
  #used = 0;
  #objects = 0;

  /** `reserve` gives the address of new room in the file. */
  constructor(file: OpenFile, label: string, reserve: (bytes: number) => number) {
    this.#file = file;
    this.#label = label;
    this.#reserve = reserve;
  }

  /** Returns the references to the strings. */
  add(strings: readonly string[]): Buffer {
    const references = Buffer.alloc(strings.length * HEAP_REFERENCE_BYTES);
    const view = viewOf(references);
    for (let i = 0, at = 0; i < strings.length; i++, at += HEAP_REFERENCE_BYTES) {
      const text = strings[i];
      let { length } = text;
      this.#makeRoom(length);
      if (length > LONGEST_SHORT || !copyAscii(text, this.#collection, this.#used + HEADER_BYTES)) {
        if (text.includes("\0"))
          throw dataError(this.#label, `HDF5 cannot hold the zero byte in ${listNames([text])}`, "write a Zarr store");
        length = Buffer.byteLength(text);
        this.#makeRoom(length);
        this.#collection.write(text, this.#used + HEADER_BYTES);
      }
      this.#view.setUint16(this.#used, ++this.#objects, true);
      this.#view.setUint32(this.#used + 8, length, true);
      this.#used += objectBytes(length);
      view.setUint32(at, length, true);
      view.setUint32(at + 4, this.#address, true);
      view.setUint32(at + 8, this.#address / 2 ** 32, true);
      view.setUint32(at + 12, this.#objects, true);
    }
    return references;
  }

  #makeRoom(length: number): void {
    const size = objectBytes(length);
    if (this.#used + size + HEADER_BYTES > this.#collection.length) this.#startCollection(size);
  }

  #startCollection(firstObjectBytes: number): void {
    this.flush();
    const size = Math.max(COLLECTION_BYTES, firstObjectBytes + 2 * HEADER_BYTES);
    this.#collection = size === this.#collection.length ? this.#collection.fill(0) : Buffer.alloc(size);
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
