// The HDF5 filters that are undone without the HDF5 library. Its plug-ins for WebAssembly abort on some valid chunks.

import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import { bloscDecodedSize } from "../codecs/blosc.ts";
import { decodeAnyBlosc } from "../codecs/blosc-streams.ts";
import { decodeZstd } from "../codecs/zstd.ts";

export const SHUFFLE = 2;

/** Takes stored bytes in kernel memory and the length they should decode to, and gives bytes in kernel memory. */
type Decompress = (stored: Uint8Array, length: number, arena: Arena) => Uint8Array | Promise<Uint8Array>;

function inflate(stored: Uint8Array, length: number, arena: Arena): Uint8Array {
  const bytes = arena.bytes(length);
  if (!kernels.inflate(stored, stored.length, bytes, length)) throw new Error("its gzip data is malformed");
  return bytes;
}

function decodeLzf(stored: Uint8Array, length: number, arena: Arena): Uint8Array {
  const bytes = arena.bytes(length);
  if (kernels.lzfDecode(stored, stored.length, bytes, length) !== length) throw new Error("its LZF data is malformed");
  return bytes;
}

async function decodeBloscChunk(stored: Uint8Array, length: number, arena: Arena): Promise<Uint8Array> {
  if (bloscDecodedSize(stored) !== length) throw new Error("it has the wrong length");
  const bytes = arena.bytes(length);
  await decodeAnyBlosc(stored, bytes);
  return bytes;
}

async function decodeZstdChunk(stored: Uint8Array, length: number, arena: Arena): Promise<Uint8Array> {
  const decoded = await decodeZstd(stored, length);
  const bytes = arena.copyBytes(decoded);
  discard([decoded.buffer]);
  return bytes;
}

/** By filter number: gzip, LZF, Blosc and zstd. */
export const COMPRESSORS: ReadonlyMap<number, Decompress> = new Map<number, Decompress>([
  [1, inflate],
  [32000, decodeLzf],
  [32001, decodeBloscChunk],
  [32015, decodeZstdChunk],
]);
