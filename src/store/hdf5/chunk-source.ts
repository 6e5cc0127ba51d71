// Chunks straight from the file: several times as fast as the HDF5 library built for WebAssembly.
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { absentChunk, type Chunk, type ChunkSource, chunkFromBytes, fieldOf } from "../arrays/chunks.ts";
import { type ArrayRef, type Element, elementCount, storedSize } from "../arrays/tree.ts";
import { findInExtensibleArray, findInFixedArray } from "./chunk-arrays.ts";
import { findInNewTree, findInOldTree } from "./chunk-trees.ts";
import { COMPRESSORS, SHUFFLE } from "./filters.ts";
import { heapStrings } from "./heap-strings.ts";
import { openLibraryChunks } from "./library-chunks.ts";
import { RawFile } from "./raw-file.ts";
import { HEAP_REFERENCE_BYTES, type Storage, type StoredChunk } from "./raw-layout.ts";
import type { Hdf5Array } from "./tree.ts";

/** Genes and counts are stored in 32 or 64 bits. Where their upper planes are zero, only the lower ones are put together. */
function unshuffle(planes: Uint8Array, element: Element, arena: Arena): [Uint8Array, Element] {
  const count = planes.length / storedSize(element);
  const isZeroFrom = (plane: number, end: number) =>
    kernels.isAllZero(planes.subarray(plane * count), (end - plane) * count);
  let decoded = element;
  if (!element.field && element.type.endsWith("int64") && isZeroFrom(4, 8)) decoded = { type: "uint32", size: 4 };
  if (!element.field && decoded.type.endsWith("int32") && isZeroFrom(2, 4)) decoded = { type: "uint16", size: 2 };
  const bytes = arena.bytes(count * storedSize(decoded));
  kernels.unshuffle(planes, count, storedSize(decoded), bytes);
  return [bytes, decoded];
}

/** Chunks are numbered row by row over the largest shape, with an unlimited axis taken as the first. */
function chunkNumber({ largestShape }: Storage, chunkShape: readonly number[], coordinates: readonly number[]): number {
  return coordinates.reduce(
    (before, index, axis) =>
      largestShape[axis] === Infinity ? before : before * Math.ceil(largestShape[axis] / chunkShape[axis]) + index,
    coordinates[largestShape.indexOf(Infinity)] ?? 0,
  );
}

function openDirectChunks(array: Hdf5Array, storage: Storage): ChunkSource {
  const { label, path, shape, chunkShape, filters } = array;
  const { layout, address } = storage;
  const element = array.element.type === "text" ? { ...array.element, size: HEAP_REFERENCE_BYTES } : array.element;
  const chunkBytes = elementCount(chunkShape) * storedSize(element);
  const file = new RawFile(array.file);
  const interpret = (bytes: Uint8Array, as: Element, arena: Arena) =>
    as.type === "text"
      ? { strings: heapStrings(file, fieldOf(bytes, as, arena), `${label} (${path})`) }
      : chunkFromBytes(bytes, as, arena);

  function find(coordinates: readonly number[]): StoredChunk | undefined {
    if (layout === "single") return storage;
    if (layout === "B-tree 1") return findInOldTree(file, address, coordinates, array);
    if (layout === "B-tree 2") return findInNewTree(file, address, coordinates);
    const index = chunkNumber(storage, chunkShape, coordinates);
    if (layout === "implicit") return { address: address + index * chunkBytes };
    return (layout === "fixed array" ? findInFixedArray : findInExtensibleArray)(file, address, index);
  }

  async function decode(chunk: StoredChunk, arena: Arena): Promise<Chunk> {
    const { size = chunkBytes, skippedFilters = 0 } = chunk;
    const applied = filters.filter((_, i) => !(skippedFilters & (1 << i))).map(({ id }) => id);
    const decompress = COMPRESSORS.get(applied.at(-1) ?? 0);
    const stored = file.read(chunk.address, size, (length) => arena.bytes(length));
    const bytes = decompress ? await decompress(stored, chunkBytes, arena) : stored;
    if (bytes.length !== chunkBytes) throw new Error("it has the wrong length");
    const [elements, as] = applied.includes(SHUFFLE) ? unshuffle(bytes, element, arena) : [bytes, element];
    return interpret(elements, as, arena);
  }

  /** The chunk is whole rows, or a part of one row. */
  function readContiguous([row = 0, column = 0]: readonly number[], arena: Arena): Chunk {
    const skipped =
      (row * (chunkShape[0] ?? 0) * elementCount(shape.slice(1)) + column * (chunkShape[1] ?? 0)) * storedSize(element);
    const length = Math.min(chunkBytes, elementCount(shape) * storedSize(element) - skipped);
    const bytes = arena.bytes(shape.length === 2 ? chunkBytes : length);
    file.read(address + skipped, length, () => bytes.subarray(0, length));
    return interpret(bytes.fill(0, length), element, arena);
  }

  return {
    async load(coordinates, arena) {
      if (layout === "contiguous" && address !== Infinity) return readContiguous(coordinates, arena);
      const stored = address === Infinity ? undefined : find(coordinates);
      return stored ? decode(stored, arena) : absentChunk(storage.fill, element);
    },
    close: () => file.close(),
  };
}

export async function openChunks(ref: ArrayRef): Promise<ChunkSource> {
  const array = ref as Hdf5Array;
  return array.storage ? openDirectChunks(array, array.storage) : openLibraryChunks(array);
}
