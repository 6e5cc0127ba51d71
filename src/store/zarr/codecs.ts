// Our codecs for zarrita: faster than its own, they notice damage, and they stop at the size of a chunk. They go under
// names of their own, so that other users of zarrita in the same process are not affected.

import { gunzipSync, inflateSync } from "node:zlib";
import { registry } from "zarrita";
import { kernels } from "../../kernels/index.ts";
import { Arena, withArena } from "../../kernels/memory.ts";
import { tooLarge } from "../arrays/chunks.ts";
import { bloscDecodedSize } from "../codecs/blosc.ts";
import { decodeAnyBlosc } from "../codecs/blosc-streams.ts";
import { stripChecksum } from "../codecs/crc32c.ts";
import { decodeStrings } from "../codecs/strings.ts";
import { decodeZstd } from "../codecs/zstd.ts";

type CodecEntry = Awaited<ReturnType<NonNullable<ReturnType<typeof registry.get>>>>;

const PREFIX = "cellbrook.";

async function decodeBloscChunk(frame: Uint8Array, most: number): Promise<Uint8Array> {
  const size = bloscDecodedSize(frame);
  if (size > most) throw tooLarge();
  const arena = new Arena();
  try {
    const out = arena.bytes(size);
    await decodeAnyBlosc(frame, out);
    return out.slice();
  } finally {
    arena.release();
  }
}

/** The decoded size, then one block. */
function decodeLz4(bytes: Uint8Array, most: number): Uint8Array {
  const size = new DataView(bytes.buffer, bytes.byteOffset, bytes.length).getUint32(0, true);
  if (size > most) throw tooLarge();
  return withArena((arena) => {
    const [source, out] = [arena.copyBytes(bytes.subarray(4)), arena.bytes(size)];
    if (kernels.lz4Decode(source, source.length, out, size, 0) !== size) throw new Error("its LZ4 data is malformed");
    return out.slice();
  });
}

function withZlib(inflate: typeof inflateSync): (bytes: Uint8Array, most: number) => Uint8Array {
  return (bytes, most) => new Uint8Array(inflate(bytes, { maxOutputLength: most, chunkSize: Math.min(most, 1 << 20) }));
}

/** Each takes the stored bytes, and the most that they may decode to. */
const DECODERS: Record<string, (bytes: Uint8Array, most: number) => unknown> = {
  blosc: decodeBloscChunk,
  zstd: decodeZstd,
  lz4: decodeLz4,
  gzip: withZlib(gunzipSync),
  zlib: withZlib(inflateSync),
  crc32c: stripChecksum,
  "vlen-utf8": (bytes) => ({ data: decodeStrings(bytes), shape: [], stride: [] }),
};

for (const [name, decode] of Object.entries(DECODERS)) {
  const kind = name === "vlen-utf8" ? "array_to_bytes" : "bytes_to_bytes";
  const fromConfig = ({ most }: { most: number }) => ({ kind, decode: (bytes: Uint8Array) => decode(bytes, most) });
  const entry = async () => ({ fromConfig }) as unknown as CodecEntry;
  // zarrita puts "numcodecs." before the codecs of a v2 array.
  registry.set(PREFIX + name, entry).set(`numcodecs.${PREFIX}${name}`, entry);
}

/** A replacer for JSON.stringify that points an array's metadata at our codecs. */
export function useOwnCodecs(most: number): (key: string, value: unknown) => unknown {
  return (_, value) => {
    const { id, name = id } = (value ?? {}) as { id?: unknown; name?: unknown };
    const codec = String(name).replace(/^numcodecs\./, "");
    if (!Object.hasOwn(DECODERS, codec)) return value;
    return id === undefined ? { name: PREFIX + codec, configuration: { most } } : { id: PREFIX + codec, most };
  };
}
