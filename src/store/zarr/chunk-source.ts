// The chunks of a Zarr array, decoded into kernel memory.

import type { Arena } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import { damagedError } from "../../stream/errors.ts";
import { absentChunk, type Chunk, type ChunkSource, chunkFromBytes } from "../arrays/chunks.ts";
import { type ArrayRef, elementCount, isText, storedSize } from "../arrays/tree.ts";
import type { Decompress } from "../codecs/compressors.ts";
import { DECOMPRESSORS } from "../codecs/compressors.ts";
import { stripChecksum } from "../codecs/crc32c.ts";
import { decodeStrings } from "../codecs/strings.ts";
import { limitOf } from "../limits.ts";
import { openStoreFiles } from "./files.ts";
import { storedChunks } from "./stored-chunks.ts";
import type { ZarrArray } from "./tree.ts";
import { zarritaDecoder } from "./zarrita-decoder.ts";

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

/** As version 3 or version 2 of Zarr lists it. */
interface Codec {
  readonly name?: string;
  readonly id?: string;
  readonly configuration?: { readonly endian?: unknown };
}

const nameOf = ({ name, id }: Codec) => String(id ?? name).replace(/^numcodecs\./, "");
const OUTER_CODECS = new Map<string, Decompress>([...Object.entries(DECOMPRESSORS), ["crc32c", stripChecksum]]);

/** The compressors and checksums at the end of an array's codecs, in the order of decoding, and the codecs before them. */
function splitCodecs({ version, metadata: { codecs, filters, compressor } }: ZarrArray) {
  const all = (version === 3 ? codecs : [filters ?? [], compressor ?? []].flat()) as Codec[];
  const count = all.findLastIndex((codec) => !OUTER_CODECS.has(nameOf(codec))) + 1;
  return {
    outer: all
      .slice(count)
      .flatMap((codec) => OUTER_CODECS.get(nameOf(codec)) ?? [])
      .reverse(),
    inner: all.slice(0, count),
  };
}

/** Whether the bytes inside the compressors are the elements as we hold them. No thread has to load zarrita then. */
function isPlain({ element, shape, metadata: { dtype, order } }: ZarrArray, inner: readonly Codec[]): boolean {
  if (element.type === "text")
    return (
      inner
        .map(nameOf)
        .filter((name) => name !== "transpose")
        .join() === "vlen-utf8"
    );
  const isLittle = (codec: Codec) => nameOf(codec) === "bytes" && codec.configuration?.endian !== "big";
  return (
    inner.every(isLittle) &&
    (dtype as unknown[] | string | undefined)?.[0] !== ">" &&
    (order !== "F" || shape.length < 2)
  );
}

export async function openChunks(ref: ArrayRef): Promise<ChunkSource> {
  const array = ref as ZarrArray;
  const { label, path, element } = array;
  const readStored = storedChunks(openStoreFiles(array.location), array);
  const [most, { outer, inner }] = [mostDecodedBytes(array), splitCodecs(array)];
  const decodeInner = isPlain(array, inner)
    ? (bytes: Uint8Array) => (element.type === "text" ? decodeStrings(bytes) : bytes)
    : await zarritaDecoder(array, inner);
  const length = elementCount(array.chunkShape) * (element.type === "text" ? 1 : storedSize(element));

  async function load(coordinates: readonly number[], arena: Arena): Promise<Chunk> {
    const stored = readStored(coordinates);
    if (!stored && array.isComplete)
      throw damagedError(label, `chunk ${coordinates.join(".") || 0} of ${path} is missing`);
    if (!stored) return fillChunk(array);
    const inKernel = (bytes: Uint8Array) =>
      bytes.buffer instanceof SharedArrayBuffer ? bytes : arena.copyBytes(bytes);
    let bytes = stored;
    for (const decompress of outer) bytes = await decompress(bytes, most, arena);
    const decoded = await decodeInner(inKernel(bytes), arena);
    discard([stored.buffer]);
    if (decoded.length !== length) throw new Error("it has the wrong length");
    return decoded instanceof Uint8Array ? chunkFromBytes(inKernel(decoded), element, arena) : { strings: decoded };
  }
  return { load, close: () => undefined };
}
