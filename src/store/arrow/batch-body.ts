// The buffers of one record batch: found, verified and decompressed when they are asked for.

import { CompressionType } from "apache-arrow/fb/compression-type";
import type { RecordBatch } from "apache-arrow/ipc/metadata/message";
import { kernels } from "../../kernels/index.ts";
import { Arena, copyInto } from "../../kernels/memory.ts";
import { CellbrookError, damagedError, formatCount, messageOf } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { decodeLz4Frame } from "../codecs/lz4-frame.ts";
import { decodeZstdNow, loadZstd, streamZstd } from "../codecs/zstd.ts";
import { checkLimit } from "../limits.ts";
import { IpcBytes, padded } from "./ipc-bytes.ts";
import type { BatchPlace, Expansion } from "./ipc-file.ts";
import { readMessage } from "./messages.ts";

await loadZstd();

/** A compressed buffer starts with its decoded length, or with -1 if compressing it gained nothing. */
const LENGTH_BYTES = 8;
const READ_AT_ONCE = 1 << 20;
const MOST_DECODED_AT_ONCE = 1 << 22;
const MOST_HELD_BYTES = 12 << 20;

/** Hands out the bytes from `start` up to `end` in order, reading ahead. */
function cursorOver(bytes: IpcBytes, start: number, end: number) {
  let [position, ahead]: [number, Uint8Array] = [start, new Uint8Array(0)];
  function take(length: number): Uint8Array {
    if (length > end - position) throw new Error("its compressed data ends early");
    if (length > ahead.length) ahead = bytes.at(position, Math.max(length, Math.min(READ_AT_ONCE, end - position)));
    const taken = ahead.subarray(0, length);
    ahead = ahead.subarray(length);
    position += length;
    return taken;
  }
  function* pieces(): Generator<Uint8Array> {
    while (position < end) yield take(Math.min(end - position, READ_AT_ONCE));
  }
  return { take, pieces, left: () => end - position };
}

export class BatchBody {
  readonly header: RecordBatch;
  /** Holds what has been read, until `release`. */
  readonly arena = new Arena();
  readonly #place: Omit<BatchPlace, "rows">;
  readonly #bytes: IpcBytes;
  readonly #span: readonly [start: number, end: number];
  readonly #checksums?: readonly number[];
  readonly #whole = new Map<number, Uint8Array>();
  #held?: Uint8Array;

  constructor(place: Omit<BatchPlace, "rows">) {
    this.#place = place;
    this.#bytes = new IpcBytes(place.file, place.fileSize);
    const message = readMessage(this.#bytes, place);
    if (!message?.batch) throw this.damage("it is missing");
    this.header = message.batch;
    this.#span = [message.bodyStart, message.end];
    this.#checksums = message.checksums;
  }

  damage(problem: string): CellbrookError {
    return damagedError(this.#bytes.label, `in the batch at byte ${formatCount(this.#place.offset)}, ${problem}`);
  }

  get isCompressed(): boolean {
    return this.header.compression !== null && !this.#place.expansion;
  }

  /** Where a buffer is in the file. */
  #stored(index: number): { start: number; length: number } {
    const { offset = -1, length = -1 } = this.header.buffers[index] ?? {};
    const start = this.#span[0] + offset;
    if (offset < 0 || length < 0 || start + length > this.#span[1]) throw this.damage("a buffer is out of place");
    return { start, length };
  }

  /** Reads all buffers in one go, for a caller who wants most of them. Tells whether they were small enough. */
  hold(): boolean {
    const [start, end] = this.#span;
    if (end - start > MOST_HELD_BYTES || this.header.compression !== null) return false;
    this.#held ??= this.#bytes.fill(this.arena.bytes(end - start), start);
    return true;
  }

  /** In kernel memory. */
  #fetch(start: number, length: number): Uint8Array {
    const from = start - this.#span[0];
    if (this.#held && from % 8 === 0 && from + length <= this.#held.length)
      return this.#held.subarray(from, from + length);
    return this.#bytes.fill(this.arena.bytes(length), start);
  }

  /** Reads a buffer as it is stored, whole. */
  #load(index: number): Uint8Array {
    const { start, length } = this.#stored(index);
    checkLimit(this.#bytes.label, "bytes in one chunk", length);
    const stored = this.#fetch(start, padded(length));
    if (kernels.crc32(stored, stored.length, 0) >>> 0 !== this.#checksums?.[index])
      throw this.damage("the checksum of a buffer does not match");
    return stored.subarray(0, length);
  }

  /** `begin` gets the decoded length, and returns what takes the pieces. */
  #decompress(index: number, begin: (length: number) => (piece: Uint8Array, at: number) => void): void {
    const { start, length } = this.#stored(index);
    const { label } = this.#bytes;
    const { take, left, pieces } = this.#checksums
      ? cursorOver(new IpcBytes({ label, content: this.#load(index) }), 0, length)
      : cursorOver(this.#bytes, start, start + length);
    try {
      const declared = length === 0 ? 0 : Number(Buffer.from(take(LENGTH_BYTES)).readBigInt64LE());
      const size = declared === -1 ? left() : declared;
      const type = this.header.compression?.type;
      const isLz4 = type === CompressionType.LZ4_FRAME;
      if (size < 0 || !(isLz4 || type === CompressionType.ZSTD)) throw new Error("its compression is of no known kind");
      checkLimit(label, "bytes in one chunk", size);
      const receive = begin(size);
      let done = 0;
      const emit = (piece: Uint8Array) => {
        if (done + piece.length > size) throw new Error("a buffer is longer than it says");
        receive(piece, done);
        done += piece.length;
      };
      if (declared === -1 || left() === 0) for (const piece of pieces()) emit(piece);
      else if (isLz4) while (left() > 0) decodeLz4Frame(take, emit);
      else if (Math.max(size, left()) <= MOST_DECODED_AT_ONCE) emit(decodeZstdNow(take(left()), size));
      else streamZstd(pieces(), emit);
      if (done < size) throw new Error("a buffer is shorter than it says");
    } catch (error) {
      throw error instanceof CellbrookError ? error : this.damage(messageOf(error));
    }
  }

  #readWhole(index: number): Uint8Array {
    if (!this.isCompressed) return this.#load(index);
    let whole: Uint8Array = new Uint8Array(0);
    this.#decompress(index, (length) => {
      whole = this.arena.bytes(length);
      return (piece, at) => copyInto(whole.subarray(at), piece);
    });
    return whole;
  }

  /** Part of a buffer, in kernel memory. Only one that is compressed or has a checksum is read whole. */
  read(index: number, start: number, length: number): Uint8Array {
    const { expansion, file } = this.#place;
    const checkWithin = (available: number) => {
      if (!(start >= 0 && length >= 0 && start + length <= available)) throw this.damage("a buffer is too short");
      checkLimit(file.label, "bytes in one chunk", length);
    };
    if (!expansion && (this.isCompressed || this.#checksums)) {
      const whole = this.#whole.get(index) ?? this.#readWhole(index);
      this.#whole.set(index, whole);
      checkWithin(whole.length);
      return whole.subarray(start, start + length);
    }
    const stored = this.#stored(index);
    checkWithin((expansion?.buffers[index] ?? stored).length);
    if (!expansion) return this.#fetch(stored.start + start, length);
    const target = this.arena.bytes(length);
    return withFile(expansion.path, "r", (cached) => cached.read(target, expansion.buffers[index].offset + start));
  }

  /** Decompresses every buffer into a file, in fixed memory. */
  expand(path: string): Expansion {
    let offset = 0;
    const buffers = withFile(path, "w", (file) =>
      this.header.buffers.map((_, index) => {
        const buffer = { offset, length: 0 };
        this.#decompress(index, (length) => {
          buffer.length = length;
          return (piece) => file.write(piece);
        });
        offset += buffer.length;
        return buffer;
      }),
    );
    return { path, buffers };
  }

  /** Frees the parts that were read, but keeps the buffers that had to be read whole. */
  releaseParts(): void {
    if (this.#whole.size === 0 && !this.#held) this.arena.release();
  }

  release(): void {
    this.#whole.clear();
    this.#held = undefined;
    this.arena.release();
  }
}
