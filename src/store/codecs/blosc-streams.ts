// Blosc frames with other compressors than LZ4, or with shuffled bits. The stock decoder passes damage in silence.

import { inflateSync } from "node:zlib";
import { kernels } from "../../kernels/index.ts";
import { Arena, copyInto } from "../../kernels/memory.ts";
import { UnsupportedCodec } from "../arrays/chunks.ts";
import { bloscBlocks, decodeBlosc, finishBlock, malformedBlosc } from "./blosc.ts";
import { decodeZstd } from "./zstd.ts";

const FARTHEST_NEAR_MATCH = 8_191;

/** A variant of LZF with longer lengths and distances. Returns the size, or -1. */
function decodeBloscLz(source: Uint8Array, out: Uint8Array): number {
  let written = 0;
  for (let read = 0; read < source.length; ) {
    const control = read === 0 ? source[read++] & 31 : source[read++];
    if (control < 32) {
      if (read + control >= source.length || written + control >= out.length) return -1;
      for (let i = 0; i <= control; i++) out[written++] = source[read++];
      continue;
    }
    let count = (control >> 5) + 2;
    for (let more = count === 9; more; more = source[read++] === 255) count += source[read];
    let distance = ((control & 31) << 8) + source[read++];
    if (distance === FARTHEST_NEAR_MATCH) distance += 256 * source[read++] + source[read++];
    if (read > source.length || distance >= written || written + count > out.length) return -1;
    for (const end = written + count; written < end; written++) out[written] = out[written - distance - 1];
  }
  return written;
}

/** Both arrays lie in kernel memory. Returns the size. */
async function decodeStream(compressor: number, source: Uint8Array, out: Uint8Array): Promise<number> {
  if (compressor === 0) return decodeBloscLz(source, out);
  if (compressor === 1) return kernels.lz4Decode(source, source.length, out, out.length, 0);
  if (compressor === 2) throw new UnsupportedCodec("Blosc with Snappy");
  if (compressor > 4) throw malformedBlosc();
  const decoded =
    compressor === 3 ? inflateSync(source, { maxOutputLength: out.length }) : await decodeZstd(source, out.length);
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
export async function decodeAnyBlosc(frame: Uint8Array, out: Uint8Array): Promise<void> {
  if (decodeBlosc(frame, out)) return;
  const arena = new Arena();
  try {
    for (const block of bloscBlocks(frame, out, arena)) {
      const { encoded, streams, width, target, planes } = block;
      const view = new DataView(encoded.buffer, encoded.byteOffset, encoded.length);
      const size = target.length / streams;
      for (let stream = 0, at = 4; stream < streams; stream++) {
        const length = at <= encoded.length ? view.getUint32(at - 4, true) : Infinity;
        if (at + length > encoded.length) throw malformedBlosc();
        const [source, plane] = [
          encoded.subarray(at, at + length),
          planes.subarray(stream * size, (stream + 1) * size),
        ];
        if (length === size) plane.set(source);
        else if ((await decodeStream(frame[2] >> 5, source, plane)) !== size) throw malformedBlosc();
        at += length + 4;
      }
      const count = Math.floor(target.length / width);
      const hasBitPlanes = block.shuffle === "bits" && count % 8 === 0;
      if (hasBitPlanes) gatherBits(copyInto(target, planes.subarray(0, target.length)), count, width, planes);
      finishBlock(block, hasBitPlanes || block.shuffle === "bytes");
    }
  } finally {
    arena.release();
  }
}
