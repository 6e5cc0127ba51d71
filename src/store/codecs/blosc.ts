// The codecs of stored chunks. They work in kernel memory, stop at the size of a chunk and notice damage, for which the
// stock Blosc decoder returns wrong bytes. This file has the one that cellbrook writes, Blosc 1 frames with LZ4 inside:
// a 16-byte header, the start of each block, then the blocks.
import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { CHECKSUM_BYTES } from "./crc32c.ts";

const HEADER_BYTES = 16;
const SHUFFLED = 0x01;
const STORED = 0x02;
const BIT_SHUFFLED = 0x04;
const NOT_SPLIT = 0x10;
const LZ4 = 1;
/** Readers split a block into byte planes only if it has this many elements. */
const FEWEST_TO_SPLIT = 128;
/** LZ4 looks back no further than this. */
const PLANE_BYTES = 65_536;

/** A divisor of `count`, since a shorter last block would follow other rules. */
function elementsPerBlock(count: number): number {
  for (let elements = PLANE_BYTES; elements >= 4_096; elements /= 2) if (count % elements === 0) return elements;
  return count;
}

/** Returns the frame's length and a buffer that holds it, with room for a checksum. */
export function encodeBlosc(elements: Uint8Array, width: number, arena: Arena): { frame: Uint8Array; length: number } {
  const count = elements.length / width;
  const perBlock = elementsPerBlock(count);
  const blocks = count / perBlock;
  const frame = arena.bytes(Math.ceil(1.01 * count * width) + 64 * (blocks + 1) * width + CHECKSUM_BYTES);
  const view = new DataView(frame.buffer, frame.byteOffset);
  let length = HEADER_BYTES;
  const isStored = count < FEWEST_TO_SPLIT;
  if (isStored) {
    frame.set(elements, length);
    length += elements.length;
  } else {
    const planes = arena.bytes(perBlock * width);
    length += 4 * blocks;
    for (let block = 0; block < blocks; block++) {
      view.setUint32(HEADER_BYTES + 4 * block, length, true);
      kernels.shuffle(elements.subarray(block * perBlock * width), perBlock, width, planes);
      length += kernels.bloscEncodeBlock(planes, perBlock, width, frame.subarray(length));
    }
  }
  frame.set([2, 1, (LZ4 << 5) | (isStored ? STORED : 0) | (width > 1 ? SHUFFLED : 0), width]);
  view.setUint32(4, count * width, true);
  view.setUint32(8, perBlock * width, true);
  view.setUint32(12, length, true);
  return { frame, length };
}

/** Checks the header, and returns the size that the frame decodes to. */
export function bloscDecodedSize(frame: Uint8Array): number {
  const view = new DataView(frame.buffer, frame.byteOffset, frame.length);
  if (frame.length < HEADER_BYTES || view.getUint32(12, true) !== frame.length)
    throw new Error("its length is not what its Blosc header says");
  return view.getUint32(4, true);
}

export function malformedBlosc(): Error {
  return new Error("its Blosc data is malformed");
}

/** All arrays lie in kernel memory. */
interface BloscBlock {
  /** From its first stream to the end of the frame. */
  readonly encoded: Uint8Array;
  readonly streams: number;
  readonly width: number;
  readonly shuffle?: "bytes" | "bits";
  /** Room for the decoded streams. */
  readonly planes: Uint8Array;
  readonly target: Uint8Array;
}

export function* bloscBlocks(frame: Uint8Array, out: Uint8Array, arena: Arena): Generator<BloscBlock> {
  const view = new DataView(frame.buffer, frame.byteOffset, frame.length);
  const [, , flags, width] = frame;
  const blockSize = view.getUint32(8, true);
  const headerEnd = HEADER_BYTES + 4 * Math.ceil(out.length / blockSize);
  if (width === 0 || blockSize === 0 || headerEnd > frame.length) throw malformedBlosc();
  const source = arena.copyBytes(frame);
  const planes = arena.bytes(Math.min(blockSize, out.length));
  const shuffle = flags & SHUFFLED && width > 1 ? "bytes" : flags & BIT_SHUFFLED ? "bits" : undefined;
  for (let start = 0, block = 0; start < out.length; start += blockSize, block++) {
    const target = out.subarray(start, start + blockSize);
    const size = target.length;
    const isSplit = !(flags & NOT_SPLIT) && width <= 16 && size === blockSize && size / width >= FEWEST_TO_SPLIT;
    const streams = isSplit ? width : 1;
    const at = view.getUint32(HEADER_BYTES + 4 * block, true);
    if (size % streams !== 0 || at < headerEnd) throw malformedBlosc();
    yield { encoded: source.subarray(at), streams, width, shuffle, planes, target };
  }
}

/** Moves the decoded streams to their place. */
export function finishBlock({ planes, width, target }: BloscBlock, isShuffled: boolean): void {
  const shuffled = isShuffled && width > 1 ? target.length - (target.length % width) : 0;
  kernels.unshuffle(planes, shuffled / width, width, target);
  target.set(planes.subarray(shuffled, target.length), shuffled);
}

/** Decodes into `out`, in kernel memory. Returns false, having done nothing, for a frame that needs `decodeAnyBlosc`. */
export function decodeBlosc(frame: Uint8Array, out: Uint8Array): boolean {
  const [version, , flags] = frame;
  if (version !== 2) throw new Error(`its Blosc data is malformed or of another version (${version})`);
  if (flags & STORED) {
    if (frame.length !== HEADER_BYTES + out.length) throw malformedBlosc();
    out.set(frame.subarray(HEADER_BYTES));
    return true;
  }
  if (flags >> 5 !== LZ4 || flags & BIT_SHUFFLED) return false;
  withArena((arena) => {
    for (const block of bloscBlocks(frame, out, arena)) {
      const { encoded, streams, planes, target } = block;
      if (!kernels.bloscDecodeBlock(encoded, encoded.length, target.length / streams, streams, planes))
        throw malformedBlosc();
      finishBlock(block, block.shuffle === "bytes");
    }
  });
  return true;
}
