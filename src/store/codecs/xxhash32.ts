// The checksum of LZ4 frames. Node has none, and it is shorter than the glue for a package with WebAssembly of its own.
const [PRIME_1, PRIME_2, PRIME_3, PRIME_4, PRIME_5] = [0x9e3779b1, 0x85ebca77, 0xc2b2ae3d, 0x27d4eb2f, 0x165667b1];
const STRIPE_BYTES = 16;

const rotate = (word: number, bits: number) => (word << bits) | (word >>> (32 - bits));
const round = (lane: number, word: number) => Math.imul(rotate((lane + Math.imul(word, PRIME_2)) | 0, 13), PRIME_1);

/** XXH32 with a seed of 0. */
export class XxHash32 {
  readonly #lanes = Int32Array.of(PRIME_1 + PRIME_2, PRIME_2, 0, -PRIME_1);
  #rest = Buffer.alloc(0);
  #length = 0;

  add(more: Uint8Array): this {
    const bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, more]) : more;
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const end = bytes.length - (bytes.length % STRIPE_BYTES);
    let [a, b, c, d] = this.#lanes;
    for (let at = 0; at < end; at += STRIPE_BYTES) {
      a = round(a, view.getInt32(at, true));
      b = round(b, view.getInt32(at + 4, true));
      c = round(c, view.getInt32(at + 8, true));
      d = round(d, view.getInt32(at + 12, true));
    }
    this.#lanes.set([a, b, c, d]);
    this.#rest = Buffer.from(bytes.subarray(end));
    this.#length += more.length;
    return this;
  }

  digest(): number {
    const [[a, b, c, d], rest] = [this.#lanes, this.#rest];
    const joined = rotate(a, 1) + rotate(b, 7) + rotate(c, 12) + rotate(d, 18);
    let hash = ((this.#length < STRIPE_BYTES ? PRIME_5 : joined) + this.#length) | 0;
    let at = 0;
    for (; at + 4 <= rest.length; at += 4)
      hash = Math.imul(rotate((hash + Math.imul(rest.readInt32LE(at), PRIME_3)) | 0, 17), PRIME_4);
    for (; at < rest.length; at++) hash = Math.imul(rotate((hash + Math.imul(rest[at], PRIME_5)) | 0, 11), PRIME_1);
    hash = Math.imul(hash ^ (hash >>> 15), PRIME_2);
    hash = Math.imul(hash ^ (hash >>> 13), PRIME_3);
    return (hash ^ (hash >>> 16)) >>> 0;
  }
}
