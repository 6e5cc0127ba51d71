// Chunks straight from the file, inflated by zlib: several times as fast as the HDF5 library built for WebAssembly.
import { inflateSync } from "node:zlib";
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import { OpenFile } from "../../stream/files.ts";
import { type Chunk, type ChunkSource, chunkFromBytes } from "../arrays/chunks.ts";
import { type ArrayRef, type Element, elementCount } from "../arrays/tree.ts";
import { openLibraryChunks } from "./library-chunks.ts";
import { findChunk, HEAP_REFERENCE_BYTES, readHeapStrings, type Storage, type StoredChunk } from "./raw-layout.ts";
import { DEFLATE, type Hdf5Array, SHUFFLE } from "./tree.ts";

function inflate(stored: Uint8Array, length: number, arena: Arena): Uint8Array {
  // One byte to spare, so that zlib needs a single output buffer.
  const inflated = inflateSync(stored, { chunkSize: Math.max(64, length + 1), maxOutputLength: length });
  const bytes = arena.copyBytes(inflated);
  discard([inflated.buffer]);
  return bytes;
}

/** Gene indices are often 64-bit; where their upper half is zero, only the lower half is put together. */
function unshuffle(planes: Uint8Array, element: Element, arena: Arena): [Uint8Array, Element] {
  const count = planes.length / element.size;
  const isNarrow =
    (element.type === "int64" || element.type === "uint64") && kernels.isAllZero(planes.subarray(4 * count), 4 * count);
  const decoded: Element = isNarrow ? { type: "uint32", size: 4 } : element;
  const bytes = arena.bytes(count * decoded.size);
  kernels.unshuffle(planes, count, decoded.size, bytes);
  return [bytes, decoded];
}

function openDirectChunks(array: Hdf5Array, storage: Storage): ChunkSource {
  const { shape, chunkShape, filters } = array;
  const element = array.element.type === "text" ? { ...array.element, size: HEAP_REFERENCE_BYTES } : array.element;
  const chunkBytes = elementCount(chunkShape) * element.size;
  const file = new OpenFile(array.file);
  const interpret = (bytes: Uint8Array, as: Element, arena: Arena) =>
    as.type === "text" ? { strings: readHeapStrings(file, bytes) } : chunkFromBytes(bytes, as, arena);

  function decode({ address, size, skippedFilters }: StoredChunk, arena: Arena): Chunk {
    const uses = (filter: number) => filters.some(({ id }, i) => id === filter && !(skippedFilters & (1 << i)));
    if (address + size > file.size) throw new Error("it lies past the end of the file");
    const stored = file.read(arena.bytes(size), address);
    const bytes = uses(DEFLATE) ? inflate(stored, chunkBytes, arena) : stored;
    if (bytes.length !== chunkBytes) throw new Error("it has the wrong length");
    const [elements, as] = uses(SHUFFLE) ? unshuffle(bytes, element, arena) : [bytes, element];
    return interpret(elements, as, arena);
  }

  async function loadFillValues(coordinates: readonly number[], arena: Arena): Promise<Chunk> {
    const library = await openLibraryChunks(array);
    return { ...(await library.load(coordinates, arena).finally(library.close)), isAbsent: true };
  }

  return {
    async load(coordinates, arena) {
      if ("start" in storage) {
        const skipped = (coordinates[0] ?? 0) * chunkBytes;
        const length = Math.min(chunkBytes, elementCount(shape) * element.size - skipped);
        return interpret(file.read(arena.bytes(length), storage.start + skipped), element, arena);
      }
      const stored = findChunk(
        file,
        storage.chunkTree,
        coordinates.map((index, axis) => index * chunkShape[axis]),
      );
      return stored ? decode(stored, arena) : loadFillValues(coordinates, arena);
    },
    close: () => file.close(),
  };
}

export async function openChunks(ref: ArrayRef): Promise<ChunkSource> {
  const array = ref as Hdf5Array;
  return array.storage ? openDirectChunks(array, array.storage) : openLibraryChunks(array);
}
