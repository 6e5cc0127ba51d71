import * as zarrita from "zarrita";
import { type Arena, bytesOf } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import { damagedError, dataError } from "../../stream/errors.ts";
import { type Chunk, type ChunkSource, chunkFromBytes } from "../arrays/chunks.ts";
import { type ArrayRef, elementCount, storedSize } from "../arrays/tree.ts";
import { useOwnCodecs } from "./codecs.ts";
import { openStoreFiles } from "./files.ts";
import type { ZarrArray } from "./tree.ts";

/** The metadata with types that zarrita lacks given as raw ones of the same size. We interpret the bytes ourselves. */
function metadataForZarrita({ metadata, element, version }: ZarrArray): Record<string, unknown> {
  const { type, size, field } = element;
  const plain = { ...metadata, attributes: {} };
  if (type === "text")
    return { ...plain, fill_value: typeof metadata.fill_value === "string" ? metadata.fill_value : "" };
  if (type === "float16" && !field)
    return { ...plain, dtype: String(metadata.dtype).replace("f", "u"), data_type: "uint16", fill_value: 0 };
  if (!field && type !== "bytes" && type !== "utf32") return { ...plain, fill_value: metadata.fill_value ?? 0 };
  const raw = `S${field?.recordSize ?? size}`;
  return { ...plain, ...(version === 2 ? { dtype: `|${raw}` } : { data_type: `v2:${raw}` }), fill_value: "" };
}

/** Brings a two-dimensional chunk from column-major order to row-major. */
function transposed(bytes: Uint8Array, [rows, columns]: readonly number[], arena: Arena): Uint8Array {
  const size = bytes.length / (rows * columns);
  const out = arena.bytes(bytes.length);
  for (let column = 0, from = 0; column < columns; column++) {
    for (let row = 0; row < rows; row++)
      for (let byte = 0; byte < size; byte++) out[(row * columns + column) * size + byte] = bytes[from++];
  }
  return out;
}

export async function openChunks(ref: ArrayRef): Promise<ChunkSource> {
  const array = ref as ZarrArray;
  const { label, path, element, chunkShape } = array;
  const files = openStoreFiles(array.location);
  const metadata = Buffer.from(JSON.stringify(metadataForZarrita(array), useOwnCodecs));
  const hasLeadingIndex = metadata.includes('"index_location":"start"');
  /** The stored bytes of the chunk being loaded. zarrita itself does not tell whether there were any. */
  const fetched: Uint8Array[] = [];
  const fetch = (bytes: Uint8Array | undefined) => {
    if (bytes) fetched.push(bytes);
    return bytes;
  };
  // The array is the root of this store, which spares its path zarrita's parsing as a URL.
  const store: zarrita.AsyncReadable = {
    async get(key) {
      if (key === "/zarr.json" || key === "/.zarray") return metadata;
      return key === "/.zattrs" ? undefined : fetch(files.read(path + key));
    },
    async getRange(key, range) {
      if ("suffixLength" in range)
        return files.read(path + key, { offset: -range.suffixLength, length: range.suffixLength });
      const bytes = files.read(path + key, range);
      return hasLeadingIndex && range.offset === 0 ? bytes : fetch(bytes);
    },
  };
  const opened = await (array.version === 2 ? zarrita.open.v2 : zarrita.open.v3)(store, { kind: "array" });

  async function load(coordinates: readonly number[], arena: Arena): Promise<Chunk> {
    fetched.length = 0;
    const { data, stride } = await opened.getChunk([...coordinates]).catch((error: unknown) => {
      if (!zarrita.isZarritaError(error, "UnknownCodecError")) throw error;
      throw dataError(
        label,
        `${path} uses the codec ${error.codec}, which is not supported`,
        "write the store again with Blosc, zstd or gzip",
      );
    });
    const isAbsent = fetched.length === 0;
    if (isAbsent && array.isComplete)
      throw damagedError(label, `chunk ${coordinates.join(".") || 0} of ${path} is missing`);
    if (Array.isArray(data)) return { strings: data.map(String), isAbsent };
    const decoded = bytesOf(data as ArrayBufferView);
    if (decoded.length !== elementCount(chunkShape) * storedSize(element)) throw new Error("it has the wrong length");
    const isColumnMajor = chunkShape.length === 2 && stride[1] !== 1;
    const bytes = isColumnMajor ? transposed(decoded, chunkShape, arena) : arena.copyBytes(decoded);
    discard(new Set([decoded.buffer, ...fetched.map(({ buffer }) => buffer)]));
    return { ...chunkFromBytes(bytes, element, arena), isAbsent };
  }

  return { load, close: () => undefined };
}
