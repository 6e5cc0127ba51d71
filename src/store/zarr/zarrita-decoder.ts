// Decodes chunks with any chain of codecs.
import * as zarrita from "zarrita";
import { type Arena, bytesOf } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import { dataError } from "../../stream/errors.ts";
import { chunkFromBytes, type Strings } from "../arrays/chunks.ts";
import { elementCount, storedSize } from "../arrays/tree.ts";
import { useOwnCodecs } from "./codecs.ts";
import type { ChunkDecoder } from "./own-decoder.ts";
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

export async function zarritaDecoder(array: ZarrArray, most: number): Promise<ChunkDecoder> {
  const { label, path, element, chunkShape } = array;
  const metadata = Buffer.from(JSON.stringify(metadataForZarrita(array), useOwnCodecs(most)));
  // zarrita only decodes: its store holds the array's metadata, and the chunk being loaded under any other key.
  let stored: Uint8Array | undefined;
  const store: zarrita.AsyncReadable = {
    get: async (key) =>
      key === "/zarr.json" || key === "/.zarray" ? metadata : key === "/.zattrs" ? undefined : stored,
  };
  const opened = await (array.version === 2 ? zarrita.open.v2 : zarrita.open.v3)(store, { kind: "array" });

  return async (encoded, arena, coordinates) => {
    stored = encoded;
    const { data, stride } = await opened.getChunk([...coordinates]).catch((error: unknown) => {
      if (!zarrita.isZarritaError(error, "UnknownCodecError")) throw error;
      throw dataError(
        label,
        `${path} uses the codec ${JSON.stringify(error.codec)}, which is not supported`,
        "write the store again with Blosc, zstd or gzip",
      );
    });
    if (element.type === "text" && !ArrayBuffer.isView(data)) {
      // Our codec gives Strings. Those of zarrita give arrays, of any values.
      const strings = Array.isArray(data) ? data.map(String) : (data as unknown as Strings);
      if (strings.length !== elementCount(chunkShape)) throw new Error("it has the wrong length");
      return { strings };
    }
    const decoded = bytesOf(data as ArrayBufferView);
    if (decoded.length !== elementCount(chunkShape) * storedSize(element)) throw new Error("it has the wrong length");
    const isColumnMajor = chunkShape.length === 2 && stride[1] !== 1;
    const bytes = isColumnMajor ? transposed(decoded, chunkShape, arena) : arena.copyBytes(decoded);
    discard(new Set([decoded.buffer, encoded.buffer]));
    return chunkFromBytes(bytes, element, arena);
  };
}
