// The bytes of an HDF5 file, by the addresses that its structures use.
import { OpenFile } from "../../stream/files.ts";
import { checkLimit } from "../limits.ts";

const INDEX_BYTES_KEPT = 1 << 22;

/** Where the superblock is: at the start, or after a user block of 512 bytes times a power of two. */
export function findSuperblock(file: OpenFile): number | undefined {
  for (let at = 0; at + 16 <= file.size; at = Math.max(512, 2 * at)) {
    if (file.read(Buffer.alloc(8), at).toString("latin1") === "\x89HDF\r\n\x1a\n") return at;
  }
  return undefined;
}

/** A little-endian number. Infinity if all 64 bits are set, which stands for "none" or "unlimited". */
export function numberAt(bytes: Buffer, offset: number, width = 8): number {
  if (width < 8) return bytes.readUIntLE(offset, Math.min(width, 6));
  const value = bytes.readUInt32LE(offset) + 2 ** 32 * bytes.readUInt32LE(offset + 4);
  return value === 2 ** 64 ? Infinity : value;
}

/** Bob Jenkins's lookup3 hash, which ends the newer structures. */
function lookup3(bytes: Buffer): number {
  const padded = Buffer.concat([bytes], Math.ceil(bytes.length / 12) * 12);
  const state = new Uint32Array(3).fill(0xdeadbeef + bytes.length);
  const rotated = (word: number, bits: number) => (state[word] << bits) | (state[word] >>> (32 - bits));
  for (let at = 0; at < padded.length; at += 12) {
    for (let word = 0; word < 3; word++) state[word] += padded.readUInt32LE(at + 4 * word);
    if (at + 12 === padded.length) break;
    for (const [step, bits] of [4, 6, 8, 16, 19, 4].entries()) {
      const [word, next, last] = [step % 3, (step + 1) % 3, (step + 2) % 3];
      state[word] = (state[word] - state[last]) ^ rotated(last, bits);
      state[last] += state[next];
    }
  }
  for (const [step, bits] of [14, 11, 25, 16, 4, 14, 24].entries()) {
    const [word, last] = [(step + 2) % 3, (step + 1) % 3];
    state[word] = (state[word] ^ state[last]) - rotated(last, bits);
  }
  return state[2];
}

export class RawFile {
  /** The widths of addresses and of lengths. */
  readonly widths: readonly [number, number];
  readonly #file: OpenFile;
  readonly #base: number;
  readonly #blocks = new Map<string, Buffer>();
  #keptBytes = 0;

  constructor(path: string) {
    this.#file = new OpenFile(path);
    try {
      this.#base = findSuperblock(this.#file) ?? 0;
      const superblock = this.read(0, 16);
      const at = superblock[8] < 2 ? 13 : 9;
      this.widths = [superblock[at], superblock[at + 1]];
    } catch (error) {
      this.#file.close();
      throw error;
    }
  }

  get size(): number {
    return this.#file.size;
  }

  /** `allocate` is called only for bytes that the file has. */
  read(address: number, length: number, allocate: (length: number) => Uint8Array = Buffer.allocUnsafe): Buffer {
    if (!(this.#base + address + length <= this.size)) throw new Error("it points past the end of the file");
    checkLimit(this.#file.path, "bytes in one chunk", length);
    const bytes = this.#file.read(allocate(length), this.#base + address);
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** A part of a chunk index, followed by its checksum. The last few are kept. */
  block(signature: string, address: number, length: number): Buffer {
    return this.kept(`${signature} ${address} ${length}`, () => {
      const bytes = this.read(address, length + 4);
      const isSound =
        bytes.toString("latin1", 0, signature.length) === signature &&
        lookup3(bytes.subarray(0, length)) === bytes.readUInt32LE(length);
      if (!isSound) throw malformedIndex();
      return bytes;
    });
  }

  kept(key: string, read: () => Buffer): Buffer {
    const known = this.#blocks.get(key);
    if (known) return known;
    const bytes = read();
    this.#keptBytes += bytes.length;
    if (this.#keptBytes > INDEX_BYTES_KEPT) {
      this.#blocks.clear();
      this.#keptBytes = bytes.length;
    }
    this.#blocks.set(key, bytes);
    return bytes;
  }

  close(): void {
    this.#file.close();
  }
}

export function malformedIndex(): Error {
  return new Error("its chunk index is malformed");
}
