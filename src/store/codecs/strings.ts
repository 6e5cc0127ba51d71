// Zarr's vlen-utf8: the number of strings, then each one's length and bytes. The empty strings that pad a chunk are
// most of a small store's, so they take short cuts.
import { isUtf8 } from "node:buffer";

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
    for (const string of strings) {
      this.#makeRoom(4 + 3 * string.length);
      const [bytes, start] = [this.#bytes, this.#end + 4];
      let length = 0;
      // For short names, a loop is several times as fast as a call to Buffer.
      for (; length < string.length && string.charCodeAt(length) < 0x80; length++)
        bytes[start + length] = string.charCodeAt(length);
      if (length < string.length) length = bytes.write(string, start);
      for (let byte = 0; byte < 4; byte++) bytes[start - 4 + byte] = length >>> (8 * byte);
      this.#end = start + length;
    }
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

export function decodeStrings(encoded: Uint8Array): string[] {
  const bytes = Buffer.from(encoded.buffer, encoded.byteOffset, encoded.length);
  const view = new DataView(encoded.buffer, encoded.byteOffset, encoded.length);
  const end = bytes.length;
  const count = end < 4 ? 0 : view.getUint32(0, true);
  if (4 + 4 * count > end) throw malformed();
  const strings = new Array<string>(count).fill("");
  let at = 4;
  for (let i = 0; i < count; i++) {
    const start = at + 4;
    if (start > end) throw malformed();
    at = start + view.getUint32(at, true);
    if (at === start) continue;
    if (at > end) throw malformed();
    strings[i] = bytes.toString("utf8", start, at);
    if (strings[i].includes("\ufffd") && !isUtf8(bytes.subarray(start, at)))
      throw new Error("its strings are not UTF-8");
  }
  if (at !== end) throw malformed();
  return strings;
}
