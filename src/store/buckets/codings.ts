// Bodies that come packed, as a server's Content-Encoding says.
import { pipeline, Readable, type Transform } from "node:stream";
import zlib from "node:zlib";
import { Room, roomFor } from "../packs/room.ts";
import { type Download, RequestFailure } from "./service.ts";

type Body = AsyncIterable<Uint8Array>;

const OPTIONS = { chunkSize: 1 << 18 };

function zstd(): Transform {
  const { createZstdDecompress } = zlib as { createZstdDecompress?: (options: object) => Transform };
  if (!createZstdDecompress) throw new RequestFailure(undefined, "NoZstd");
  return createZstdDecompress(OPTIONS);
}

/** Each gets the first two bytes. Objects are often labelled as gzip without being so, and are then left as they are. */
const DECODERS = new Map<string, (start: number) => Transform | undefined>([
  ["gzip", (start) => (start === 0x1f8b ? zlib.createGunzip(OPTIONS) : undefined)],
  ["deflate", (start) => (start % 31 === 0 ? zlib.createInflate(OPTIONS) : zlib.createInflateRaw(OPTIONS))],
  ["br", () => zlib.createBrotliDecompress(OPTIONS)],
  ["zstd", zstd],
]);

/** In the order in which they were applied. Other labels, such as aws-chunked, say nothing of the body. */
export function codingsOf({ headers }: Download): string[] {
  const labels = `${headers["content-encoding"]},${headers["transfer-encoding"]}`.toLowerCase().split(",");
  return labels.map((label) => label.trim().replace(/^x-/, "")).filter((label) => DECODERS.has(label));
}

async function* decoded(body: Body, coding: string): Body {
  const pieces = body[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  while (start.length < 2) {
    const { done, value } = await pieces.next();
    if (done) return yield start;
    start = Buffer.concat([start, value]);
  }
  async function* all(): Body {
    yield start;
    yield* { [Symbol.asyncIterator]: () => pieces };
  }
  const decoder = DECODERS.get(coding)?.(start.readUInt16BE());
  yield* decoder ? pipeline(Readable.from(all(), { objectMode: false }), decoder, () => undefined) : all();
}

/** The content of an answer, unpacked within the limits of a packed file. It fails if the body is cut off. */
export async function* contentOf(address: string, download: Download): Body {
  let [received, unpacked] = [0, 0];
  async function* counted(): Body {
    for await (const piece of download.body) {
      received += piece.length;
      yield piece;
    }
    if (received < Number(download.headers["content-length"])) throw new RequestFailure(undefined, "cut off");
  }
  for await (const piece of codingsOf(download).reduceRight(decoded, counted())) {
    unpacked += piece.length;
    if (unpacked > received) new Room(address, roomFor(received)).expect(unpacked);
    yield piece;
  }
}
