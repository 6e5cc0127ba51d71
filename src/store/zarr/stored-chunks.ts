// Finds the stored bytes of a Zarr array's chunks, in files of their own or in shards.

import { elementCount } from "../arrays/tree.ts";
import { CHECKSUM_BYTES, stripChecksum } from "../codecs/crc32c.ts";
import type { StoreFiles } from "./files.ts";
import type { ChunkFiles } from "./metadata.ts";

const ENTRY_BYTES = 16;
const NOT_WRITTEN = 2n ** 64n - 1n;

/** Returns a function that gives a chunk's bytes, or undefined if it was never written. */
export function storedChunks(
  files: StoreFiles,
  path: string,
  { prefix, separator, shards }: ChunkFiles,
): (coordinates: readonly number[]) => Uint8Array | undefined {
  const keyOf = (coordinates: readonly number[]) => `${path}/${[...prefix, ...coordinates].join(separator) || 0}`;
  if (!shards) return (coordinates) => files.read(keyOf(coordinates));

  const { grid, hasChecksum, isIndexFirst } = shards;
  const indexBytes = ENTRY_BYTES * elementCount(grid) + (hasChecksum ? CHECKSUM_BYTES : 0);
  let last: { key: string; index?: Uint8Array } | undefined;
  return (coordinates) => {
    const key = keyOf(coordinates.map((index, axis) => Math.floor(index / grid[axis])));
    if (last?.key !== key) {
      const stored = files.read(key, { offset: isIndexFirst ? 0 : -indexBytes, length: indexBytes });
      last = { key, index: stored && hasChecksum ? stripChecksum(stored) : stored };
    }
    if (!last.index) return undefined;
    const entry = coordinates.reduce((before, index, axis) => before * grid[axis] + (index % grid[axis]), 0);
    const view = new DataView(last.index.buffer, last.index.byteOffset + ENTRY_BYTES * entry, ENTRY_BYTES);
    const [offset, length] = [view.getBigUint64(0, true), view.getBigUint64(8, true)];
    if (offset === NOT_WRITTEN && length === NOT_WRITTEN) return undefined;
    return files.read(key, { offset: Number(offset), length: Number(length) });
  };
}
