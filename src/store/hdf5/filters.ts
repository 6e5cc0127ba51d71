// The HDF5 filters that are undone without the HDF5 library. Its plug-ins for WebAssembly abort on some valid chunks.

import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { Decompress } from "../codecs/compressors.ts";
import { DECOMPRESSORS } from "../codecs/compressors.ts";

export const SHUFFLE = 2;

function inflate(stored: Uint8Array, length: number, arena: Arena): Uint8Array {
  const bytes = arena.bytes(length);
  if (!kernels.inflate(stored, stored.length, bytes, length)) throw new Error("its gzip data is malformed");
  return bytes;
}

function decodeLzf(stored: Uint8Array, length: number, arena: Arena): Uint8Array {
  const bytes = arena.bytes(length);
  if (kernels.lzfDecode(stored, stored.length, bytes, length, false) !== length)
    throw new Error("its LZF data is malformed");
  return bytes;
}

/** By filter number: gzip, LZF, Blosc and zstd. They take bytes in kernel memory, and the exact decoded length. */
export const COMPRESSORS: ReadonlyMap<number, Decompress> = new Map<number, Decompress>([
  [1, inflate],
  [32000, decodeLzf],
  [32001, DECOMPRESSORS.blosc],
  [32015, DECOMPRESSORS.zstd],
]);
