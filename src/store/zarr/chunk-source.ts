import type { Arena } from "../../kernels/memory.ts";
import { damagedError } from "../../stream/errors.ts";
import { absentChunk, type Chunk, type ChunkSource } from "../arrays/chunks.ts";
import { type ArrayRef, elementCount, isText, storedSize } from "../arrays/tree.ts";
import { limitOf } from "../limits.ts";
import { openStoreFiles } from "./files.ts";
import { ownDecoder } from "./own-decoder.ts";
import { storedChunks } from "./stored-chunks.ts";
import type { ZarrArray } from "./tree.ts";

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
function mostDecodedBytes({ chunkShape, element, isComplete }: ZarrArray): number {
  // Our writer does not bound the length of a text.
  if (isComplete && element.type === "text") return limitOf("bytes in one chunk");
  const count = elementCount(chunkShape);
  const most = element.type === "text" ? 2 ** 26 + 1024 * count : 2 * count * storedSize(element) + 1024;
  return Math.min(most, limitOf("bytes in one chunk"));
}

export async function openChunks(ref: ArrayRef): Promise<ChunkSource> {
  const array = ref as ZarrArray;
  const { label, path } = array;
  const readStored = storedChunks(openStoreFiles(array.location), array);
  const most = mostDecodedBytes(array);
  const decode = ownDecoder(array, most) ?? (await (await import("./zarrita-decoder.ts")).zarritaDecoder(array, most));

  async function load(coordinates: readonly number[], arena: Arena): Promise<Chunk> {
    const stored = readStored(coordinates);
    if (!stored && array.isComplete)
      throw damagedError(label, `chunk ${coordinates.join(".") || 0} of ${path} is missing`);
    return stored ? decode(stored, arena, coordinates) : fillChunk(array);
  }

  return { load, close: () => undefined };
}
