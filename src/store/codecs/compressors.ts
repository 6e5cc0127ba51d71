// The codecs of stored chunks, for HDF5 and Zarr alike. They notice damage, stop at the size of a chunk and leave it in
// kernel memory. zarrita's do none of that, and its gzip takes 12 to 17 ms a megabyte where node:zlib takes 3. h5wasm's
// plug-ins abort on some valid chunks.
import { gunzipSync, inflateSync } from "node:zlib";
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import { bloscDecodedSize, decodeBlosc } from "./blosc.ts";
import { decodeZstd } from "./zstd.ts";

/** Gives at most `most` bytes, in kernel memory. */
export type Decompress = (stored: Uint8Array, most: number, arena: Arena) => Uint8Array | Promise<Uint8Array>;

/** For the decoders that have memory of their own. */
function copied(decode: (stored: Uint8Array, most: number) => Uint8Array | Promise<Uint8Array>): Decompress {
  return async (stored, most, arena) => {
    const decoded = await decode(stored, most);
    const bytes = arena.copyBytes(decoded);
    discard([decoded.buffer]);
    return bytes;
  };
}

const withZlib = (inflate: typeof inflateSync) =>
  copied((stored, most) => inflate(stored, { maxOutputLength: most, chunkSize: Math.min(most, 1 << 20) }));

function roomFor(size: number, most: number, arena: Arena): Uint8Array {
  if (size > most) throw new Error("it decodes to more bytes than its chunk can hold");
  return arena.bytes(size);
}

/** By the names that Zarr gives them. */
export const DECOMPRESSORS: Readonly<Record<string, Decompress>> = {
  async blosc(frame, most, arena) {
    const bytes = roomFor(bloscDecodedSize(frame), most, arena);
    await decodeBlosc(frame, bytes);
    return bytes;
  },
  /** The decoded size, then one block. */
  lz4(stored, most, arena) {
    const bytes = roomFor(Buffer.from(stored.subarray(0, 4)).readUInt32LE(), most, arena);
    const size = kernels.lz4Decode(arena.copyBytes(stored.subarray(4)), stored.length - 4, bytes, bytes.length, 0);
    if (size !== bytes.length) throw new Error("its LZ4 data is malformed");
    return bytes;
  },
  zstd: copied(decodeZstd),
  gzip: withZlib(gunzipSync),
  zlib: withZlib(inflateSync),
};
