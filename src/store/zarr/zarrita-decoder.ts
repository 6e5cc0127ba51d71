// Undoes the rare codecs that lie between an array and its compressor, such as transpose, delta or big-endian bytes.
import type { AsyncReadable } from "zarrita";
import { type Arena, bytesOf } from "../../kernels/memory.ts";
import { dataError } from "../../stream/errors.ts";
import type { Strings } from "../arrays/chunks.ts";
import type { ZarrArray } from "./tree.ts";

/** The metadata with types that zarrita lacks given as raw ones of the same size. We interpret the bytes ourselves. */
function metadataForZarrita(
  { metadata, element, version }: ZarrArray,
  codecs: readonly object[],
): Record<string, unknown> {
  const { type, size, field } = element;
  const plain = { ...metadata, attributes: {}, fill_value: null, codecs, filters: codecs, compressor: null };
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

/** `codecs` are those of the array that are left to undo. */
export async function zarritaDecoder(array: ZarrArray, codecs: readonly object[]) {
  const zarrita = await import("zarrita");
  const { label, path, element, chunkShape } = array;
  const metadata = Buffer.from(JSON.stringify(metadataForZarrita(array, codecs)));
  // zarrita only decodes: its store holds the array's metadata, and the chunk being loaded under any other key.
  let stored: Uint8Array | undefined;
  const store: AsyncReadable = {
    get: async (key) =>
      key === "/zarr.json" || key === "/.zarray" ? metadata : key === "/.zattrs" ? undefined : stored,
  };
  const opened = await (array.version === 2 ? zarrita.open.v2 : zarrita.open.v3)(store, { kind: "array" });

  return async (encoded: Uint8Array, arena: Arena): Promise<Uint8Array | Strings> => {
    stored = new Uint8Array(encoded);
    const { data, stride } = await opened.getChunk(chunkShape.map(() => 0)).catch((error: unknown) => {
      if (!zarrita.isZarritaError(error, "UnknownCodecError")) throw error;
      throw dataError(
        label,
        `${path} uses the codec ${JSON.stringify(error.codec)}, which is not supported`,
        "write the store again with Blosc, zstd or gzip",
      );
    });
    if (Array.isArray(data) && element.type === "text") return data.map(String);
    const decoded = bytesOf(data as ArrayBufferView);
    return chunkShape.length === 2 && stride[1] !== 1 ? transposed(decoded, chunkShape, arena) : decoded;
  };
}
