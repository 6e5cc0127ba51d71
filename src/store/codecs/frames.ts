// The frame formats of LZ4 and zstd.
import { kernels } from "../../kernels/index.ts";
import { withArena } from "../../kernels/memory.ts";
import { limitOf } from "../limits.ts";

const tooLarge = () => new Error("it decodes to more than the limit for a chunk");

/** Refuses a frame that announces more than the limit, which a decoder would allocate at once. */
export function checkZstdSize(frame: Uint8Array): void {
  const bytes = Buffer.from(frame.subarray(0, 18));
  if (bytes.length < 6 || bytes.readUInt32LE(0) !== 0xfd2fb528) throw new Error("its zstd header is malformed");
  const isSingleSegment = (bytes[4] & 0x20) !== 0;
  const start = 5 + Number(!isSingleSegment) + [0, 1, 2, 4][bytes[4] & 3];
  const sizeBytes = bytes.subarray(start, start + [Number(isSingleSegment), 2, 4, 8][bytes[4] >> 6]);
  const announced = sizeBytes.reduceRight((size, byte) => 256 * size + byte, 0);
  if (Math.max(announced, isSingleSegment ? 0 : 2 ** (10 + (bytes[5] >> 3))) > limitOf("bytes in one chunk"))
    throw tooLarge();
}

export function decodeLz4Frame(frame: Uint8Array): Uint8Array {
  const malformed = () => new Error("its LZ4 data is malformed");
  const view = new DataView(frame.buffer, frame.byteOffset, frame.length);
  if (frame.length < 11 || view.getUint32(0, true) !== 0x184d2204) throw malformed();
  const flags = frame[4];
  const blockLimit = 4 ** (4 + ((frame[5] >> 4) & 7));
  const blocks: { start: number; length: number; isStored: boolean }[] = [];
  for (let at = flags & 0x08 ? 15 : 7; ; ) {
    if (at + 4 > frame.length) throw malformed();
    const word = view.getUint32(at, true);
    if (word === 0) break;
    const length = word & 0x7fffffff;
    if (length > blockLimit) throw malformed();
    blocks.push({ start: at + 4, length, isStored: word !== length });
    at += 4 + length + (flags & 0x10 ? 4 : 0);
  }
  if (blocks.length * blockLimit > limitOf("bytes in one chunk")) throw tooLarge();
  return withArena((arena) => {
    const [source, out] = [arena.copyBytes(frame), arena.bytes(blocks.length * blockLimit)];
    let done = 0;
    for (const { start, length, isStored } of blocks) {
      if (isStored) out.set(source.subarray(start, start + length), done);
      const size = isStored
        ? length
        : kernels.lz4Decode(source.subarray(start), length, out.subarray(done), blockLimit, done);
      if (size < 0) throw malformed();
      done += size;
    }
    return out.slice(0, done);
  });
}
