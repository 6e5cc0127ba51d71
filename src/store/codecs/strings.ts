// Zarr's vlen-utf8: the number of strings, then each one's length and bytes. zarrita cannot write it, and reads bytes
// that are not UTF-8 in silence. The empty strings that pad a chunk are most of a small store's, so they take short
// cuts.
import { isAscii, isUtf8 } from "node:buffer";
import { lazyStrings, type Strings } from "../arrays/chunks.ts";

const malformed = () => new Error("its strings are malformed");

/** Holds strings as their bytes, since many long-lived strings would swell the heap. */
export class StringEncoder {
  #bytes = Buffer.alloc(1024);
  /** The first four bytes are for the number of strings. */
  #end = 4;

  #makeRoom(more: number): void {
    if (this.#end + more <= this.#bytes.length) return;
    const larger = Buffer.alloc(Math.max(this.#end + more, 2 * this.#bytes.length));
    this.#bytes.copy(larger, 0, 0, this.#end);
    this.#bytes = larger;
  }

  add(strings: readonly string[]): void {
    if (strings.length === 0) return;
    // One call writes them all, with gaps for the lengths. A call for each takes several times as long.
    const text = strings.join("\0\0\0\0");
    const size = Buffer.byteLength(text);
    this.#makeRoom(4 + size);
    const bytes = this.#bytes;
    bytes.write(text, this.#end + 4, size);
    let at = this.#end;
    for (let i = 0; i < strings.length; i++) {
      const length = size === text.length ? strings[i].length : Buffer.byteLength(strings[i]);
      bytes[at] = length;
      bytes[at + 1] = length >>> 8;
      bytes[at + 2] = length >>> 16;
      bytes[at + 3] = length >>> 24;
      at += 4 + length;
    }
    this.#end = at;
  }

  /** Takes what another's `run` gave. */
  addRun(run: Uint8Array): void {
    this.#makeRoom(run.length);
    this.#bytes.set(run, this.#end);
    this.#end += run.length;
  }

  addEmpty(count: number): void {
    this.addRun(new Uint8Array(4 * count));
  }

  /** The lengths and bytes so far. Like `chunk`, it is valid until the next change. */
  run(): Uint8Array {
    return this.#bytes.subarray(4, this.#end);
  }

  chunk(count: number): Uint8Array {
    this.#bytes.writeUInt32LE(count);
    return this.#bytes.subarray(0, this.#end);
  }

  clear(): void {
    this.#end = 4;
  }
}

/** All are checked at once. `encoded` must last while strings are asked for. */
export function decodeStrings(encoded: Uint8Array): Strings {
  const bytes = Buffer.from(encoded.buffer, encoded.byteOffset, encoded.length);
  const view = new DataView(encoded.buffer, encoded.byteOffset, encoded.length);
  const end = bytes.length;
  const count = end < 4 ? 0 : view.getUint32(0, true);
  if (4 + 4 * count > end) throw malformed();
  const isPlain = isAscii(bytes.subarray(4));
  /** Where each string's length stands. */
  const places = new Uint32Array(count + 1).fill(4, 0, 1);
  for (let i = 0; i < count; i++) {
    const start = places[i] + 4;
    const next = start > end ? Infinity : start + view.getUint32(places[i], true);
    if (next > end) throw malformed();
    if (!isPlain && next > start && !isUtf8(bytes.subarray(start, next))) throw new Error("its strings are not UTF-8");
    places[i + 1] = next;
  }
  if (places[count] !== end) throw malformed();
  return lazyStrings(count, (i) => bytes.toString(undefined, places[i] + 4, places[i + 1]));
}
