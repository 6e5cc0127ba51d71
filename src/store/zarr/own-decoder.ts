// Decodes chunks with the codecs that we write straight into kernel memory, so that no thread has to load zarrita.

import { isDeepStrictEqual } from "node:util";
import type { Arena } from "../../kernels/memory.ts";
import { isNumberType } from "../../kernels/numbers.ts";
import { discard } from "../../stream/buffers.ts";
import { type Chunk, chunkFromBytes, tooLarge } from "../arrays/chunks.ts";
import { elementCount, storedSize } from "../arrays/tree.ts";
import { bloscDecodedSize } from "../codecs/blosc.ts";
import { decodeAnyBlosc } from "../codecs/blosc-streams.ts";
import { stripChecksum } from "../codecs/crc32c.ts";
import { decodeStrings } from "../codecs/strings.ts";
import type { ZarrArray } from "./tree.ts";

/** It may use up `stored`. */
export type ChunkDecoder = (stored: Uint8Array, arena: Arena, coordinates: readonly number[]) => Promise<Chunk>;

function hasOwnCodecs({ isComplete, metadata, element: { type } }: ZarrArray): boolean {
  if (!isComplete) return false;
  const [first, ...others] = metadata.codecs as readonly { name: string }[];
  if (others.map(({ name }) => name).join() !== "blosc,crc32c") return false;
  if (type === "text") return first.name === "vlen-utf8";
  const isPlain = isNumberType(type) || type === "boolean";
  return isPlain && isDeepStrictEqual(first, { name: "bytes", configuration: { endian: "little" } });
}

/** Undefined for an array with other codecs. No chunk may decode to more than `most` bytes. */
export function ownDecoder(array: ZarrArray, most: number): ChunkDecoder | undefined {
  if (!hasOwnCodecs(array)) return undefined;
  const { element } = array;
  const count = elementCount(array.chunkShape);

  async function unpack(stored: Uint8Array, arena: Arena): Promise<Uint8Array> {
    const frame = stripChecksum(stored);
    const size = bloscDecodedSize(frame);
    if (size > most) throw tooLarge();
    const bytes = arena.bytes(size);
    await decodeAnyBlosc(frame, bytes);
    discard(new Set([stored.buffer]));
    return bytes;
  }

  async function numbers(stored: Uint8Array, arena: Arena): Promise<Chunk> {
    const bytes = await unpack(stored, arena);
    if (bytes.length !== count * storedSize(element)) throw new Error("it has the wrong length");
    return chunkFromBytes(bytes, element, arena);
  }

  async function text(stored: Uint8Array, arena: Arena): Promise<Chunk> {
    const strings = decodeStrings(await unpack(stored, arena));
    if (strings.length !== count) throw new Error("it has the wrong length");
    return { strings };
  }

  return element.type === "text" ? text : numbers;
}
