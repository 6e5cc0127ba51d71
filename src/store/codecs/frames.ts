// The frame formats of LZ4 and zstd.
import { kernels } from "../../kernels/index.ts";
import { copyInto, withArena } from "../../kernels/memory.ts";
import { limitOf } from "../limits.ts";
import { XxHash32 } from "./xxhash32.ts";

export const littleEndian = (bytes: Uint8Array) => bytes.reduceRight((number, byte) => 256 * number + byte, 0);
const malformed = (codec: string) => new Error(`its ${codec} data is malformed`);

const isSingleSegment = (descriptor: number) => (descriptor & 0x20) !== 0;
export const sizeFieldLength = (descriptor: number) => [Number(isSingleSegment(descriptor)), 2, 4, 8][descriptor >> 6];

export function zstdHeaderLength(descriptor: number): number {
  return 5 + Number(!isSingleSegment(descriptor)) + [0, 1, 2, 4][descriptor & 3] + sizeFieldLength(descriptor);
}

/** What a frame announces, near enough to hold against a limit. */
function zstdSizes(frame: Uint8Array): { content: number; window: number } {
  if (frame.length < 6 || littleEndian(frame.subarray(0, 4)) !== 0xfd2fb528)
    throw new Error("its zstd header is malformed");
  const end = zstdHeaderLength(frame[4]);
  const content = littleEndian(frame.subarray(end - sizeFieldLength(frame[4]), end));
  return { content, window: isSingleSegment(frame[4]) ? content : 2 ** (10 + (frame[5] >> 3)) };
}

/** Refuses a frame that announces more than the limit, which a decoder would allocate at once. */
export function checkZstdSize(frame: Uint8Array): void {
  const { content, window } = zstdSizes(frame);
  if (Math.max(content, window) > limitOf("bytes in one chunk"))
    throw new Error("it decodes to more than the limit for a chunk");
}

/** Gives the next `length` bytes of a frame, or throws if there are not so many. */
export type TakeBytes = (length: number) => Uint8Array;

/** Decodes one frame a block at a time. What `emit` gets lasts only for that call. */
export type FrameDecoder = (take: TakeBytes, emit: (decoded: Uint8Array) => void) => void;

const hashOf = (bytes: Uint8Array) => new XxHash32().add(bytes).digest();

/** How far back a match may reach. */
const LZ4_WINDOW = 1 << 16;

function readLz4Header(take: TakeBytes) {
  const [magic, [flags, sizes]] = [littleEndian(take(4)), take(2)];
  // Version 1, with no dictionary and no reserved bit.
  if (magic !== 0x184d2204 || (flags & 0xc3) !== 0x40 || (sizes & 0xcf) !== 0x40) throw malformed("LZ4");
  const size = flags & 0x08 ? [...take(8)] : [];
  if (take(1)[0] !== ((hashOf(Uint8Array.of(flags, sizes, ...size)) >>> 8) & 0xff)) throw malformed("LZ4");
  return {
    blockLimit: 4 ** (4 + (sizes >> 4)),
    areBlocksLinked: (flags & 0x20) === 0,
    hasBlockChecksums: (flags & 0x10) !== 0,
    contentHash: flags & 0x04 ? new XxHash32() : undefined,
    contentSize: size.length > 0 ? littleEndian(Uint8Array.from(size)) : undefined,
  };
}

export const decodeLz4Frame: FrameDecoder = (take, emit) => {
  const { blockLimit, areBlocksLinked, hasBlockChecksums, contentHash, contentSize } = readLz4Header(take);
  const verify = (hash: number) => {
    if (littleEndian(take(4)) !== hash) throw new Error("its LZ4 checksum does not match");
  };
  withArena((arena) => {
    const [block, window] = [arena.bytes(blockLimit), arena.bytes(LZ4_WINDOW + blockLimit)];
    const out = window.subarray(LZ4_WINDOW);
    let done = 0;
    for (let word = littleEndian(take(4)); word !== 0; word = littleEndian(take(4))) {
      const length = word & 0x7fffffff;
      if (length > blockLimit) throw malformed("LZ4");
      const isStored = word !== length;
      const source = copyInto(isStored ? out : block, take(length)).subarray(0, length);
      if (hasBlockChecksums) verify(hashOf(source));
      const history = areBlocksLinked ? Math.min(done, LZ4_WINDOW) : 0;
      const size = isStored ? length : kernels.lz4Decode(block, length, out, blockLimit, history);
      if (size < 0) throw malformed("LZ4");
      contentHash?.add(out.subarray(0, size));
      emit(out.subarray(0, size));
      if (areBlocksLinked) window.copyWithin(0, size, size + LZ4_WINDOW);
      done += size;
    }
    if (done !== (contentSize ?? done)) throw malformed("LZ4");
  });
  if (contentHash) verify(contentHash.digest());
};

export const ZSTD_BLOCK_LIMIT = 1 << 17;
/** The reference decoder refuses larger ones too. */
const ZSTD_WINDOW_LIMIT = 1 << 27;

/** The frame is walked here, so that the library sees neither a second one nor a size that it should not allocate. */
export async function loadZstdDecoder(): Promise<FrameDecoder> {
  const { Decompress } = await import("fzstd");
  return (take, emit) => {
    const start = Uint8Array.from(take(5));
    const header = Buffer.concat([start, take(zstdHeaderLength(start[4]) - start.length)]);
    if (zstdSizes(header).window > ZSTD_WINDOW_LIMIT) throw new Error("its zstd window is larger than 128 MiB");
    const decoder = new Decompress(emit);
    const push = (parts: readonly Uint8Array[], isLast: boolean) => {
      try {
        decoder.push(Buffer.concat(parts), isLast);
      } catch (error) {
        const isTheLibrarys = error instanceof Error && "code" in error && typeof error.code === "number";
        throw isTheLibrarys || error instanceof RangeError || error instanceof TypeError ? malformed("zstd") : error;
      }
    };
    for (let lead: Uint8Array[] = [header], isLast = false; !isLast; lead = []) {
      const blockHeader = Uint8Array.from(take(3));
      const word = littleEndian(blockHeader);
      if (word >> 3 > ZSTD_BLOCK_LIMIT) throw malformed("zstd");
      isLast = (word & 1) === 1;
      const isRun = (word & 6) === 2;
      const checksumLength = isLast ? header[4] & 4 : 0;
      push([...lead, blockHeader, take((isRun ? 1 : word >> 3) + checksumLength)], isLast);
    }
  };
}
