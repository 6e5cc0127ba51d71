// A compressed file becomes the file that it holds. Each format allows several streams in a row, as pbzip2 writes them.

import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { OpenFile } from "../../stream/files.ts";
import { loadZstd, streamZstd } from "../codecs/zstd.ts";
import type { Compression } from "./kinds.ts";
import { PIECE_BYTES, type Room } from "./room.ts";

/** What `emit` gets lasts only for that call. */
type Decompress = (pieces: Generator<Buffer>, emit: (content: Uint8Array) => void) => Promise<void>;

const R_OBJECT = /^(RD[XAB][23]\n[XAB]\n|X\n\0\0\0)/;

const gzip: Decompress = async (pieces, emit) => {
  const stored = Readable.from(pieces, { highWaterMark: 1 });
  for await (const content of pipeline(stored, createGunzip({ chunkSize: PIECE_BYTES }), () => undefined))
    emit(content);
};

const bzip2: Decompress = async (pieces, emit) => {
  const { default: bunzip } = await import("seek-bzip");
  const content = new Uint8Array(PIECE_BYTES);
  let piece: Buffer | undefined = Buffer.alloc(0);
  let [at, filled] = [0, 0];
  const hasMore = () => {
    if (at === piece?.length) [piece, at] = [pieces.next().value, 0];
    return piece !== undefined;
  };
  const readByte = () => {
    if (!hasMore()) throw new Error("it ends early");
    return (piece as Buffer)[at++];
  };
  const read = (target: Uint8Array, offset: number, length: number) => {
    target.set(Array.from({ length }, readByte), offset);
    return length;
  };
  const writeByte = (byte: number) => {
    content[filled++] = byte;
    if (filled < content.length) return;
    emit(content);
    filled = 0;
  };
  while (hasMore()) bunzip.decode({ readByte, read }, { writeByte });
  emit(content.subarray(0, filled));
};

const xz: Decompress = async (pieces, emit) => {
  const { XzReadableStream } = (await import("xz-decompress")).default;
  const stored = Readable.toWeb(Readable.from(pieces, { highWaterMark: 1 }));
  for await (const content of new XzReadableStream(stored)) emit(content);
};

const zstd: Decompress = async (pieces, emit) => {
  await loadZstd();
  streamZstd(pieces, emit);
};

const DECOMPRESSORS = { gzip, bzip2, xz, zstd };

/** Of an R object only the start is written, which is enough to refuse it by. */
export async function decompress(file: OpenFile, kind: Compression, target: string, room: Room): Promise<void> {
  const out = new OpenFile(target, "w");
  let [start, isRObject] = ["", false];
  try {
    await DECOMPRESSORS[kind](room.pace(file), (content) => {
      room.take(content.length);
      out.write(content);
      start += String.fromCharCode(...content.subarray(0, 8 - start.length));
      isRObject = R_OBJECT.test(start);
      if (isRObject) throw new Error("The rest is not needed.");
    });
  } catch (error) {
    if (!isRObject) throw error;
  } finally {
    out.close();
  }
}
