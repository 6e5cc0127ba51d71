// Our codecs for zarrita: faster than its own, and they notice damage. They go under names of their own, so that
// other users of zarrita in the same process are not affected.

import { gunzipSync, inflateSync } from "node:zlib";
import { registry } from "zarrita";
import { withArena } from "../../kernels/memory.ts";
import { bloscDecodedSize, decodeBlosc } from "../codecs/blosc.ts";
import { CHECKSUM_BYTES, stripChecksum } from "../codecs/crc32c.ts";
import { checkZstdSize } from "../codecs/frames.ts";
import { decodeStrings } from "../codecs/strings.ts";
import { limitOf } from "../limits.ts";

type CodecEntry = Awaited<ReturnType<NonNullable<ReturnType<typeof registry.get>>>>;

const PREFIX = "cellbrook.";
const maxOutputLength = limitOf("bytes in one chunk");

async function decodeWithStock(name: string, bytes: Uint8Array): Promise<Uint8Array> {
  const stock = (await registry.get(name)?.())?.fromConfig(
    {},
    { dataType: "uint8", shape: [], codecs: [], fillValue: 0 },
  );
  return (stock as unknown as { decode(bytes: Uint8Array): Promise<Uint8Array> }).decode(bytes);
}

export function decodeZstd(frame: Uint8Array): Promise<Uint8Array> {
  checkZstdSize(frame);
  return decodeWithStock("zstd", frame);
}

export async function decodeAnyBlosc(frame: Uint8Array): Promise<Uint8Array> {
  const size = bloscDecodedSize(frame);
  if (size > maxOutputLength) throw new Error("it decodes to more than the limit for a chunk");
  const decoded = withArena((arena) => {
    const out = arena.bytes(size);
    return decodeBlosc(frame, out) ? out.slice() : undefined;
  });
  return decoded ?? decodeWithStock("blosc", frame);
}

const CODECS = {
  blosc: { kind: "bytes_to_bytes", decode: decodeAnyBlosc },
  zstd: { kind: "bytes_to_bytes", decode: decodeZstd },
  gzip: {
    kind: "bytes_to_bytes",
    decode: (bytes: Uint8Array) => new Uint8Array(gunzipSync(bytes, { maxOutputLength, chunkSize: 1 << 20 })),
  },
  zlib: {
    kind: "bytes_to_bytes",
    decode: (bytes: Uint8Array) => new Uint8Array(inflateSync(bytes, { maxOutputLength, chunkSize: 1 << 20 })),
  },
  crc32c: {
    kind: "bytes_to_bytes",
    decode: stripChecksum,
    computeEncodedSize: (size: number) => size + CHECKSUM_BYTES,
  },
  "vlen-utf8": {
    kind: "array_to_bytes",
    decode: (bytes: Uint8Array) => ({ data: decodeStrings(bytes), shape: [], stride: [] }),
  },
};

for (const [name, codec] of Object.entries(CODECS)) {
  const entry = async () => ({ fromConfig: () => codec }) as unknown as CodecEntry;
  // zarrita puts "numcodecs." before the codecs of a v2 array.
  registry.set(PREFIX + name, entry).set(`numcodecs.${PREFIX}${name}`, entry);
}

/** A replacer for JSON.stringify that points an array's metadata at our codecs. */
export function useOwnCodecs(key: string, value: unknown): unknown {
  const name = (key === "name" || key === "id") && typeof value === "string" ? value.replace(/^numcodecs\./, "") : "";
  return Object.hasOwn(CODECS, name) ? PREFIX + name : value;
}
