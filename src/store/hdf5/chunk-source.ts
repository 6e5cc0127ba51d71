// Chunks straight from the file: several times as fast as the HDF5 library built for WebAssembly.
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { OpenFile } from "../../stream/files.ts";
import { type Chunk, type ChunkSource, chunkFromBytes } from "../arrays/chunks.ts";
import { type ArrayRef, type Element, elementCount, storedSize } from "../arrays/tree.ts";
import { COMPRESSORS, SHUFFLE } from "./filters.ts";
import { openLibraryChunks } from "./library-chunks.ts";
import { findChunk, HEAP_REFERENCE_BYTES, readHeapStrings, type Storage, type StoredChunk } from "./raw-layout.ts";
import type { Hdf5Array } from "./tree.ts";

/** Gene indices are often 64-bit; where their upper half is zero, only the lower half is put together. */
function unshuffle(planes: Uint8Array, element: Element, arena: Arena): [Uint8Array, Element] {
  const count = planes.length / storedSize(element);
  const isNarrow =
    !element.field && element.type.endsWith("int64") && kernels.isAllZero(planes.subarray(4 * count), 4 * count);
  const decoded: Element = isNarrow ? { type: "uint32", size: 4 } : element;
  const bytes = arena.bytes(count * storedSize(decoded));
  kernels.unshuffle(planes, count, storedSize(decoded), bytes);
  return [bytes, decoded];
}

function openDirectChunks(array: Hdf5Array, storage: Storage): ChunkSource {
  const { shape, chunkShape, filters } = array;
  const element = array.element.type === "text" ? { ...array.element, size: HEAP_REFERENCE_BYTES } : array.element;
  const chunkBytes = elementCount(chunkShape) * storedSize(element);
  const file = new OpenFile(array.file);
  const interpret = (bytes: Uint8Array, as: Element, arena: Arena) =>
    as.type === "text" ? { strings: readHeapStrings(file, bytes) } : chunkFromBytes(bytes, as, arena);

  async function decode({ address, size, skippedFilters }: StoredChunk, arena: Arena): Promise<Chunk> {
    const applied = filters.filter((_, i) => !(skippedFilters & (1 << i))).map(({ id }) => id);
    const decompress = COMPRESSORS.get(applied.at(-1) ?? 0);
    if (address + size > file.size) throw new Error("it lies past the end of the file");
    const stored = file.read(arena.bytes(size), address);
    const bytes = decompress ? await decompress(stored, chunkBytes, arena) : stored;
    if (bytes.length !== chunkBytes) throw new Error("it has the wrong length");
    const [elements, as] = applied.includes(SHUFFLE) ? unshuffle(bytes, element, arena) : [bytes, element];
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
        const length = Math.min(chunkBytes, elementCount(shape) * storedSize(element) - skipped);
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
