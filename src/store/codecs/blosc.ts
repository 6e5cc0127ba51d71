// Blosc 1 frames: a 16-byte header, the start of each block, then the blocks. cellbrook writes them with LZ4 inside.
// The build of c-blosc in numcodecs returns wrong bytes for a frame that is cut off, always shuffles elements of four
// bytes, and takes 3.7 ms to decode a megabyte.

import { inflateSync } from "node:zlib";
import { kernels } from "../../kernels/index.ts";
import { type Arena, copyInto, withArena } from "../../kernels/memory.ts";
import { UnsupportedCodec } from "../arrays/chunks.ts";
import { CHECKSUM_BYTES } from "./crc32c.ts";
import { decodeZstdNow, loadZstd } from "./zstd.ts";

const HEADER_BYTES = 16;
const SHUFFLED = 0x01;
const STORED = 0x02;
const BIT_SHUFFLED = 0x04;
const NOT_SPLIT = 0x10;
const [BLOSC_LZ, LZ4, SNAPPY, ZLIB, ZSTD] = [0, 1, 2, 3, 4];
/** Readers split a block into byte planes only if it has this many elements. */
export const FEWEST_TO_SPLIT = 128;
/** LZ4 looks back no further than this. */
const PLANE_BYTES = 65_536;

/** A divisor of `count`, since a shorter last block would follow other rules. */
function elementsPerBlock(count: number): number {
  for (let elements = PLANE_BYTES; elements >= 4_096; elements /= 2) if (count % elements === 0) return elements;
  return count;
}

/**
 * Returns the frame's length and a buffer that holds it, with room for a checksum. Elements that are enough to split may
 * be given by only their lower `heldWidth` bytes, if the others are zero.
 */
export function encodeBlosc(
  elements: Uint8Array,
  width: number,
  arena: Arena,
  heldWidth = width,
): { frame: Uint8Array; length: number } {
  const count = elements.length / heldWidth;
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
    Buffer.from(planes.buffer, planes.byteOffset, planes.length).fill(0, perBlock * heldWidth);
    length += 4 * blocks;
    for (let block = 0; block < blocks; block++) {
      view.setUint32(HEADER_BYTES + 4 * block, length, true);
      kernels.shuffle(elements.subarray(block * perBlock * heldWidth), perBlock, heldWidth, planes);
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

const malformed = () => new Error("its Blosc data is malformed");

/** Both arrays lie in kernel memory. Returns the size. */
function decodeStream(compressor: number, source: Uint8Array, out: Uint8Array): number {
  if (compressor === BLOSC_LZ) return kernels.lzfDecode(source, source.length, out, out.length, true);
  if (compressor === LZ4) return kernels.lz4Decode(source, source.length, out, out.length, 0);
  if (compressor === SNAPPY) throw new UnsupportedCodec("Blosc with Snappy");
  if (compressor > ZSTD) throw malformed();
  const decoded =
    compressor === ZLIB ? inflateSync(source, { maxOutputLength: out.length }) : decodeZstdNow(source, out.length);
  copyInto(out, decoded);
  return decoded.length;
}

/** Turns each eight planes of bits into a plane of `count` bytes. */
function gatherBits(bits: Uint8Array, count: number, width: number, planes: Uint8Array): void {
  const step = count / 8;
  const words = new Int32Array(planes.buffer, planes.byteOffset, (count * width) / 4);
  for (let plane = 0, word = 0; plane < width; plane++) {
    for (let at = plane * count, end = at + step; at < end; at++) {
      let [low, high] = [0, 0];
      for (let bit = 0; bit < 8; bit++) {
        const byte = bits[at + bit * step];
        // The product spreads four bits over four bytes.
        low |= (Math.imul(byte & 15, 0x204081) & 0x01010101) << bit;
        high |= (Math.imul(byte >> 4, 0x204081) & 0x01010101) << bit;
      }
      words[word++] = low;
      words[word++] = high;
    }
  }
}

/** Decodes into `out`, in kernel memory. */
export async function decodeBlosc(frame: Uint8Array, out: Uint8Array): Promise<void> {
  const [version, , flags, width] = frame;
  if (version !== 2) throw new Error(`its Blosc data is malformed or of another version (${version})`);
  if (flags & STORED) {
    if (frame.length !== HEADER_BYTES + out.length) throw malformed();
    return out.set(frame.subarray(HEADER_BYTES));
  }
  const compressor = flags >> 5;
  if (compressor === ZSTD) await loadZstd();
  const view = new DataView(frame.buffer, frame.byteOffset, frame.length);
  const blockSize = view.getUint32(8, true);
  const headerEnd = HEADER_BYTES + 4 * Math.ceil(out.length / blockSize);
  if (width === 0 || blockSize === 0 || headerEnd > frame.length) throw malformed();
  const hasBytePlanes = flags & SHUFFLED && width > 1;
  withArena((arena) => {
    const [source, planes] = [arena.copyBytes(frame), arena.bytes(Math.min(blockSize, out.length))];
    for (let start = 0, block = 0; start < out.length; start += blockSize, block++) {
      const target = out.subarray(start, start + blockSize);
      const count = Math.floor(target.length / width);
      const isSplit = !(flags & NOT_SPLIT) && width <= 16 && target.length === blockSize && count >= FEWEST_TO_SPLIT;
      const size = target.length / (isSplit ? width : 1);
      let at = view.getUint32(HEADER_BYTES + 4 * block, true);
      if (!Number.isInteger(size) || at < headerEnd) throw malformed();
      // Each stream is led by its length, and is stored as it is if compressing it gained nothing.
      for (let done = 0; done < target.length; done += size) {
        const end = at + 4 <= frame.length ? at + 4 + view.getUint32(at, true) : Infinity;
        if (end > frame.length) throw malformed();
        const [stream, plane] = [source.subarray(at + 4, end), planes.subarray(done, done + size)];
        if (stream.length === size) copyInto(plane, stream);
        else if (decodeStream(compressor, stream, plane) !== size) throw malformed();
        at = end;
      }
      const hasBitPlanes = !hasBytePlanes && flags & BIT_SHUFFLED && count % 8 === 0;
      if (hasBitPlanes) gatherBits(copyInto(target, planes.subarray(0, target.length)), count, width, planes);
      const shuffled = width > 1 && (hasBytePlanes || hasBitPlanes) ? count : 0;
      kernels.unshuffle(planes, shuffled, width, target);
      copyInto(target.subarray(shuffled * width), planes.subarray(shuffled * width, target.length));
    }
  });
}
