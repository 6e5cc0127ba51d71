import * as zarrita from "zarrita";
import { type Arena, bytesOf } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import { damagedError, dataError } from "../../stream/errors.ts";
import { absentChunk, type Chunk, type ChunkSource, chunkFromBytes } from "../arrays/chunks.ts";
import { type ArrayRef, elementCount, isText, storedSize } from "../arrays/tree.ts";
import { limitOf } from "../limits.ts";
import { useOwnCodecs } from "./codecs.ts";
import { openStoreFiles } from "./files.ts";
import { storedChunks } from "./stored-chunks.ts";
import type { ZarrArray } from "./tree.ts";

/** The metadata with types that zarrita lacks given as raw ones of the same size. We interpret the bytes ourselves. */
function metadataForZarrita({ metadata, element, version }: ZarrArray): Record<string, unknown> {
  const { type, size, field } = element;
  const plain = { ...metadata, attributes: {}, fill_value: null };
  if (type === "float16" && !field)
    return { ...plain, dtype: String(metadata.dtype).replace("f", "u"), data_type: "uint16" };
  if (!field && type !== "bytes" && type !== "utf32") return plain;
  const raw = `S${field?.recordSize ?? size}`;
  return { ...plain, ...(version === 2 ? { dtype: `|${raw}` } : { data_type: `v2:${raw}` }) };
}

/** Bytes and records are given in base64, and floats may be given by their bits. */
function fillChunk({ metadata: { fill_value: fill }, element }: ZarrArray): Chunk {
  if (element.field || element.type === "bytes")
    return absentChunk(Buffer.from(typeof fill === "string" ? fill : "", "base64"), element);
  if (isText(element)) return { fill: typeof fill === "string" ? fill : "" };
  if (typeof fill === "string" && fill.startsWith("0x"))
    return absentChunk(Buffer.from(fill.slice(2), "hex").reverse(), element);
  return { fill: Number(fill) };
}

/** The most that any codec may give. There is room for a checksum, and for a compressor that gains nothing. */
function mostDecodedBytes({ chunkShape, element }: ZarrArray): number {
  const count = elementCount(chunkShape);
  const most = element.type === "text" ? 2 ** 26 + 1024 * count : 2 * count * storedSize(element) + 1024;
  return Math.min(most, limitOf("bytes in one chunk"));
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
  const readStored = storedChunks(openStoreFiles(array.location), array);
  const metadata = Buffer.from(JSON.stringify(metadataForZarrita(array), useOwnCodecs(mostDecodedBytes(array))));
  // zarrita only decodes: its store holds the array's metadata, and the chunk being loaded under any other key.
  let stored: Uint8Array | undefined;
  const store: zarrita.AsyncReadable = {
    get: async (key) =>
      key === "/zarr.json" || key === "/.zarray" ? metadata : key === "/.zattrs" ? undefined : stored,
  };
  const opened = await (array.version === 2 ? zarrita.open.v2 : zarrita.open.v3)(store, { kind: "array" });

  async function load(coordinates: readonly number[], arena: Arena): Promise<Chunk> {
    stored = readStored(coordinates);
    if (!stored && array.isComplete)
      throw damagedError(label, `chunk ${coordinates.join(".") || 0} of ${path} is missing`);
    if (!stored) return fillChunk(array);
    const { data, stride } = await opened.getChunk([...coordinates]).catch((error: unknown) => {
      if (!zarrita.isZarritaError(error, "UnknownCodecError")) throw error;
      throw dataError(
        label,
        `${path} uses the codec ${JSON.stringify(error.codec)}, which is not supported`,
        "write the store again with Blosc, zstd or gzip",
      );
    });
    if (Array.isArray(data)) {
      if (data.length !== elementCount(chunkShape)) throw new Error("it has the wrong length");
      return { strings: data.map(String) };
    }
    const decoded = bytesOf(data as ArrayBufferView);
    if (decoded.length !== elementCount(chunkShape) * storedSize(element)) throw new Error("it has the wrong length");
    const isColumnMajor = chunkShape.length === 2 && stride[1] !== 1;
    const bytes = isColumnMajor ? transposed(decoded, chunkShape, arena) : arena.copyBytes(decoded);
    discard(new Set([decoded.buffer, stored.buffer]));
    return chunkFromBytes(bytes, element, arena);
  }

  return { load, close: () => undefined };
}
