// Chunks through the HDF5 library, for the layouts and filters that are not read directly.

import type { Arena } from "../../kernels/memory.ts";
import { CellbrookError, dataError } from "../../stream/errors.ts";
import { type Chunk, type ChunkSource, chunkFromBytes } from "../arrays/chunks.ts";
import { elementCount, storedSize } from "../arrays/tree.ts";
import { COMPRESSORS } from "./filters.ts";
import { hdf5Library, hdf5Reason, openHdf5File } from "./library.ts";
import type { Hdf5Module } from "./remote-files.ts";
import type { Hdf5Array } from "./tree.ts";

/** Deflate, shuffle, Fletcher-32, szip, n-bit and scale-offset. */
const SUPPORTED_FILTERS = [1, 2, 3, 4, 5, 6];

/** h5wasm's own slice() frees strings as though the whole dataset had been read, which corrupts its heap. */
function takeStrings(module: Hdf5Module, records: Uint8Array, { size, field }: Hdf5Array["element"]): string[] {
  const view = new DataView(records.buffer, records.byteOffset, records.length);
  const stride = field?.recordSize ?? size;
  return Array.from({ length: records.length / stride }, (_, i) => {
    const pointer = view.getUint32(i * stride + (field?.offset ?? 0), true);
    const text = module.UTF8ToString(pointer);
    module._free(pointer);
    return text;
  });
}

/** Widens rows of `width` bytes to `paddedWidth`. */
function padRows(bytes: Uint8Array, width: number, paddedWidth: number, arena: Arena): Uint8Array {
  if (width === paddedWidth) return arena.copyBytes(bytes);
  const padded = arena.bytes((bytes.length / width) * paddedWidth).fill(0);
  for (let row = 0; row * width < bytes.length; row++)
    padded.set(bytes.subarray(row * width, (row + 1) * width), row * paddedWidth);
  return padded;
}

export async function openLibraryChunks(array: Hdf5Array): Promise<ChunkSource> {
  const { label, path, shape, chunkShape, element } = array;
  const unknown = array.filters.find(({ id }) => !SUPPORTED_FILTERS.includes(id));
  if (unknown) {
    throw dataError(
      label,
      `${path} uses the HDF5 filter ${unknown.name.split(/[;\n]/)[0] || "number"} (${unknown.id}), which is not supported${COMPRESSORS.has(unknown.id) ? " beside other filters or in this layout" : ""}`,
      "write the file again with gzip",
    );
  }
  const library = await hdf5Library();
  const { module } = library;
  const file = openHdf5File(library, array.file, label);
  const size = storedSize(element);

  async function load(coordinates: readonly number[], arena: Arena): Promise<Chunk> {
    const origin = coordinates.map((index, axis) => index * chunkShape[axis]);
    const counts = origin.map((start, axis) => Math.min(chunkShape[axis], shape[axis] - start));
    const length = elementCount(counts) * size;
    const pointer = module._malloc(length);
    if (pointer === 0) throw new Error("it does not fit in memory");
    try {
      const slab = (values: number[]) => (shape.length === 0 ? null : values.map(BigInt));
      library.remote.reading(() =>
        module.get_dataset_data(
          file.file_id,
          path,
          slab(counts),
          slab(origin),
          slab(counts.map(() => 1)),
          BigInt(pointer),
        ),
      );
      const bytes = module.HEAPU8.subarray(pointer, pointer + length);
      if (element.type === "text") return { strings: takeStrings(module, bytes, element) };
      return chunkFromBytes(
        padRows(bytes, (counts[1] ?? 1) * size, (chunkShape[1] ?? 1) * size, arena),
        element,
        arena,
      );
    } catch (error) {
      throw error instanceof CellbrookError ? error : new Error(hdf5Reason(error));
    } finally {
      module._free(pointer);
    }
  }

  return { load, close: () => void file.close() };
}
