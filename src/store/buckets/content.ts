// What an upload sends, read a little at a time.
import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { Readable } from "node:stream";
import { withFile } from "../../stream/files.ts";
import type { Attempt, Content } from "./service.ts";

/** Above this, a file goes in parts. */
export const MOST_SINGLE_BYTES = 1 << 26;
export const PART_BYTES = 1 << 24;

const PIECE_BYTES = 1 << 18;
const hashed = Buffer.alloc(PIECE_BYTES);

export interface Part {
  readonly content: Content;
  readonly start: number;
  readonly length: number;
}

export function wholeOf(content: Content): Part {
  return { content, start: 0, length: "bytes" in content ? content.bytes.length : statSync(content.path).size };
}

/** `room` gives the buffer for each piece of a file. */
function* piecesOf({ content, start, length }: Part, room: (length: number) => Buffer): Generator<Uint8Array> {
  if ("bytes" in content) return yield content.bytes.subarray(start, start + length);
  for (let done = 0; done < length; done += PIECE_BYTES)
    yield withFile(content.path, "r", (file) => file.read(room(Math.min(PIECE_BYTES, length - done)), start + done));
}

/** In base64. The server refuses an upload that does not match it. */
export function md5Of(part: Part): string {
  const hash = createHash("md5");
  for (const piece of piecesOf(part, (length) => hashed.subarray(0, length))) hash.update(piece);
  return hash.digest("base64");
}

export function streamOf(part: Part, { signal, progress }: Attempt): Readable {
  const room = (length: number) => {
    progress();
    return Buffer.allocUnsafe(length);
  };
  const stream = Readable.from(piecesOf(part, room), { objectMode: false });
  signal.addEventListener("abort", () => stream.destroy());
  return stream;
}
