// The frame format of LZ4, a block at a time. The libraries for it are native add-ons, or like lz4js decode a frame whole
// and verify no checksum.
import { kernels } from "../../kernels/index.ts";
import { copyInto, withArena } from "../../kernels/memory.ts";
import { XxHash32 } from "./xxhash32.ts";

const littleEndian = (bytes: Uint8Array) => bytes.reduceRight((number, byte) => 256 * number + byte, 0);
const malformed = () => new Error("its LZ4 data is malformed");

/** Gives the next `length` bytes of a frame, or throws if there are not so many. */
type TakeBytes = (length: number) => Uint8Array;

const hashOf = (bytes: Uint8Array) => new XxHash32().add(bytes).digest();

/** How far back a match may reach. */
const LZ4_WINDOW = 1 << 16;

function readLz4Header(take: TakeBytes) {
  const [magic, [flags, sizes]] = [littleEndian(take(4)), take(2)];
  // Version 1, with no dictionary and no reserved bit.
  if (magic !== 0x184d2204 || (flags & 0xc3) !== 0x40 || (sizes & 0xcf) !== 0x40) throw malformed();
  const size = flags & 0x08 ? [...take(8)] : [];
  if (take(1)[0] !== ((hashOf(Uint8Array.of(flags, sizes, ...size)) >>> 8) & 0xff)) throw malformed();
  return {
    blockLimit: 4 ** (4 + (sizes >> 4)),
    areBlocksLinked: (flags & 0x20) === 0,
    hasBlockChecksums: (flags & 0x10) !== 0,
    contentHash: flags & 0x04 ? new XxHash32() : undefined,
    contentSize: size.length > 0 ? littleEndian(Uint8Array.from(size)) : undefined,
  };
}

/** What `emit` gets lasts only for that call. */
export function decodeLz4Frame(take: TakeBytes, emit: (decoded: Uint8Array) => void): void {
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
      if (length > blockLimit) throw malformed();
      const isStored = word !== length;
      const source = copyInto(isStored ? out : block, take(length)).subarray(0, length);
      if (hasBlockChecksums) verify(hashOf(source));
      const history = areBlocksLinked ? Math.min(done, LZ4_WINDOW) : 0;
      const size = isStored ? length : kernels.lz4Decode(block, length, out, blockLimit, history);
      if (size < 0) throw malformed();
      contentHash?.add(out.subarray(0, size));
      emit(out.subarray(0, size));
      if (areBlocksLinked) window.copyWithin(0, size, size + LZ4_WINDOW);
      done += size;
    }
    if (done !== (contentSize ?? done)) throw malformed();
  });
  if (contentHash) verify(contentHash.digest());
}
