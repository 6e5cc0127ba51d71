// The library's own view of a flatbuffer believes every length: one flipped bit has it build billions of fields.
import type { Message } from "apache-arrow/fb/message";

type ByteBuffer = Parameters<typeof Message.getRootAsMessage>[0];

/** A writer may point to one string from several places, but not without end. */
const READS_PER_BYTE = 16;

/** The part of ByteBuffer that Arrow's generated classes call. It throws on leaving its bytes, or on going in circles. */
class CheckedBuffer {
  readonly #bytes: Buffer;
  #allowance: number;

  constructor(bytes: Uint8Array) {
    this.#bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#allowance = READS_PER_BYTE * bytes.length;
  }

  #spend(amount: number): void {
    this.#allowance -= amount;
    if (this.#allowance < 0) throw new RangeError("It holds more than its size allows.");
  }

  position = () => 0;
  bytes = () => this.#bytes;
  readInt8 = (at: number) => this.#bytes.readInt8(at);
  readUint8 = (at: number) => this.#bytes.readUInt8(at);
  readInt16 = (at: number) => this.#bytes.readInt16LE(at);
  readInt32 = (at: number) => this.#bytes.readInt32LE(at);
  readInt64 = (at: number) => this.#bytes.readBigInt64LE(at);
  __indirect = (at: number) => at + this.#bytes.readUInt32LE(at);
  __vector = (at: number) => this.__indirect(at) + 4;

  __offset(table: number, slot: number): number {
    this.#spend(1);
    const slots = table - this.readInt32(table);
    return slot < this.readInt16(slots) ? this.#bytes.readUInt16LE(slots + slot) : 0;
  }

  __union(table: { bb: unknown; bb_pos: number }, at: number): object {
    return Object.assign(table, { bb: this, bb_pos: this.__indirect(at) });
  }

  __vector_len(at: number): number {
    const length = this.#bytes.readUInt32LE(this.__indirect(at));
    if (this.__vector(at) + length > this.#bytes.length) throw new RangeError("A list runs past its end.");
    return length;
  }

  __string(at: number): string {
    const [start, length] = [this.__vector(at), this.__vector_len(at)];
    this.#spend(length);
    return this.#bytes.toString("utf8", start, start + length);
  }
}

export function checkedBuffer(bytes: Uint8Array): ByteBuffer {
  return new CheckedBuffer(bytes) as unknown as ByteBuffer;
}
