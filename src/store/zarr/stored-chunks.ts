// Finds the stored bytes of a Zarr array's chunks, in files of their own or in shards. zarrita would not verify the
// checksum of a shard's index, and pads a range past the end of a file with zeros.
import { isRemote } from "../../stream/paths.ts";
import { elementCount, pathIn } from "../arrays/tree.ts";
import { CHECKSUM_BYTES, stripChecksum } from "../codecs/crc32c.ts";
import { ROOT } from "./format.ts";
import type { StoreFiles } from "./store-files.ts";
import type { ZarrArray } from "./tree.ts";
import { chunkKey } from "./tree.ts";

const ENTRY_BYTES = 16;
const NOT_WRITTEN = 2n ** 64n - 1n;

const FILES_AHEAD = 8;

/** The next places in a grid, row by row. */
function following(start: readonly number[], grid: readonly number[], most: number): number[][] {
  const places: number[][] = [];
  for (let place = [...start]; places.length < most; places.push(place)) {
    const axis = place.findLastIndex((index, each) => index + 1 < grid[each]);
    if (axis < 0) break;
    place = place.map((index, each) => (each < axis ? index : each === axis ? index + 1 : 0));
  }
  return places;
}

/** Returns a function that gives a chunk's bytes, or undefined if it was never written. */
export function storedChunks(
  files: StoreFiles,
  array: ZarrArray,
): (coordinates: readonly number[]) => Uint8Array | undefined {
  const { shape, chunkShape, isComplete, location } = array;
  const { shards } = array.chunkFiles;
  const fileGrid = shape.map((length, axis) => Math.ceil(length / chunkShape[axis] / (shards?.grid[axis] ?? 1)));
  function keyOf(place: readonly number[]): string {
    const ahead = isRemote(location.path) ? following(place, fileGrid, shards ? 1 : FILES_AHEAD) : [];
    files.expect(ahead.map((each) => chunkKey(array, each)));
    return chunkKey(array, place);
  }
  // An append replaces the last chunk with one that starts with the same values.
  const isLast = ([index = 0]: readonly number[]) => isComplete && index + 1 >= (fileGrid[0] ?? 1);
  const witness = isComplete ? undefined : pathIn(array.path, array.version === 3 ? ROOT : ".zarray");
  if (!shards)
    return (coordinates) => files.read(keyOf(coordinates), undefined, { mayBeReplaced: isLast(coordinates), witness });

  const { grid, hasChecksum, isIndexFirst } = shards;
  const indexBytes = ENTRY_BYTES * elementCount(grid) + (hasChecksum ? CHECKSUM_BYTES : 0);
  let last: { key: string; index?: Uint8Array } | undefined;
  return (coordinates) => {
    const key = keyOf(coordinates.map((index, axis) => Math.floor(index / grid[axis])));
    if (last?.key !== key) {
      const stored = files.read(key, { offset: isIndexFirst ? 0 : -indexBytes, length: indexBytes }, { witness });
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
