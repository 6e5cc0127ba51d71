// The library's own view of a flatbuffer believes every length: one flipped bit has it build billions of fields.
import type { Message } from "apache-arrow/fb/message";

type ByteBuffer = Parameters<typeof Message.getRootAsMessage>[0];

/** A writer may point to one string from several places, but not without end. */
const READS_PER_BYTE = 16;

const PAGE_BYTES = 1 << 16;

/** A flatbuffer of which only the pages that are needed get read. */
export interface PagedBytes {
  readonly length: number;
  fill(page: Uint8Array, at: number): void;
  /** The strings that these places point to are taken for empty. */
  readonly skipped: Set<number>;
}

/** The part of ByteBuffer that Arrow's generated classes call. It throws on leaving its bytes, or on going in circles. */
class CheckedBuffer {
  readonly #bytes: Buffer;
  #allowance: number;
  readonly #paged?: PagedBytes;
  readonly #pagesRead = new Set<number>();

  constructor(source: Uint8Array | PagedBytes) {
    if ("skipped" in source) this.#paged = source;
    // It takes memory only where it is written.
    const bytes = "skipped" in source ? new Uint8Array(source.length) : source;
    this.#bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#allowance = READS_PER_BYTE * bytes.length;
  }

  #spend(amount: number): void {
    this.#allowance -= amount;
    if (this.#allowance < 0) throw new RangeError("It holds more than its size allows.");
  }

  #read(at: number, length = 8): Buffer {
    const end = Math.min(at + length, this.#bytes.length);
    for (let page = at - (at % PAGE_BYTES); this.#paged && page >= 0 && page < end; page += PAGE_BYTES) {
      if (!this.#pagesRead.has(page)) this.#paged.fill(this.#bytes.subarray(page, page + PAGE_BYTES), page);
      this.#pagesRead.add(page);
    }
    return this.#bytes;
  }

  position = () => 0;
  bytes = () => this.#bytes;
  readInt8 = (at: number) => this.#read(at).readInt8(at);
  readUint8 = (at: number) => this.#read(at).readUInt8(at);
  readInt16 = (at: number) => this.#read(at).readInt16LE(at);
  readInt32 = (at: number) => this.#read(at).readInt32LE(at);
  readInt64 = (at: number) => this.#read(at).readBigInt64LE(at);
  __indirect = (at: number) => at + this.#read(at).readUInt32LE(at);
  __vector = (at: number) => this.__indirect(at) + 4;

  __offset(table: number, slot: number): number {
    this.#spend(1);
    const slots = table - this.readInt32(table);
    return slot < this.readInt16(slots) ? this.#read(slots + slot).readUInt16LE(slots + slot) : 0;
  }

  __union(table: { bb: unknown; bb_pos: number }, at: number): object {
    return Object.assign(table, { bb: this, bb_pos: this.__indirect(at) });
  }

  __vector_len(at: number): number {
    const length = this.readInt32(this.__indirect(at)) >>> 0;
    if (this.__vector(at) + length > this.#bytes.length) throw new RangeError("A list runs past its end.");
    return length;
  }

  __string(at: number): string {
    if (this.#paged?.skipped.has(at)) return "";
    const [start, length] = [this.__vector(at), this.__vector_len(at)];
    this.#spend(length);
    return this.#read(start, length).toString("utf8", start, start + length);
  }
}

export function checkedBuffer(bytes: Uint8Array | PagedBytes): ByteBuffer {
  return new CheckedBuffer(bytes) as unknown as ByteBuffer;
}
