// The stock zstd decoder, held to a size: by itself it allocates whatever its input asks for.
import { checkZstdSize, littleEndian, sizeFieldLength, ZSTD_BLOCK_LIMIT, zstdHeaderLength } from "./frames.ts";

export function tooLarge(): Error {
  return new Error("it decodes to more bytes than its chunk can hold");
}

/** The most that the frames can decode to, and whether they state that. */
function decodedBound(frames: Buffer): { bound: number; isStated: boolean } {
  let [bound, isStated] = [0, true];
  for (let at = 0; at < frames.length; ) {
    checkZstdSize(frames.subarray(at));
    const flags = frames[at + 4];
    const sizeWidth = sizeFieldLength(flags);
    at += zstdHeaderLength(flags);
    const stated = littleEndian(frames.subarray(at - sizeWidth, at));
    bound += stated + (sizeWidth === 2 ? 256 : 0);
    isStated &&= sizeWidth > 0;
    for (let isLast = false; !isLast && at <= frames.length; ) {
      const word = at + 3 <= frames.length ? frames.readUIntLE(at, 3) : 0;
      const [type, size] = [(word >> 1) & 3, word >> 3];
      isLast = (word & 1) === 1;
      if (sizeWidth === 0) bound += type === 2 ? ZSTD_BLOCK_LIMIT : size;
      at += 3 + (type === 1 ? 1 : size);
    }
    at += flags & 0x04;
    if (at > frames.length) throw new Error("its zstd data is cut off");
  }
  return { bound, isStated };
}

interface StockCodec {
  decode(bytes: Uint8Array): Promise<Uint8Array>;
}

let stock: Promise<StockCodec> | undefined;

async function loadStock(): Promise<StockCodec> {
  const entry = await (await import("zarrita")).registry.get("zstd")?.();
  return entry?.fromConfig({}, { dataType: "uint8", shape: [], codecs: [], fillValue: 0 }) as unknown as StockCodec;
}

export async function decodeZstd(frames: Uint8Array, most: number): Promise<Uint8Array> {
  const { bound, isStated } = decodedBound(Buffer.from(frames.buffer, frames.byteOffset, frames.length));
  // Blocks may be far from full.
  if (bound > (isStated ? most : 16 * (most + ZSTD_BLOCK_LIMIT))) throw tooLarge();
  stock ??= loadStock();
  const decoded = await (await stock).decode(frames);
  if (decoded.length > most) throw tooLarge();
  return decoded;
}
