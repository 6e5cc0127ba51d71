// What an upload sends, read a little at a time.
import { createHash } from "node:crypto";
import { createReadStream, statSync } from "node:fs";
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

/** In base64. The server refuses an upload that does not match it. */
export function md5Of({ content, start, length }: Part): string {
  const hash = createHash("md5");
  if ("bytes" in content) hash.update(content.bytes.subarray(start, start + length));
  else
    withFile(content.path, "r", (file) => {
      for (let done = 0; done < length; done += PIECE_BYTES)
        hash.update(file.read(hashed.subarray(0, Math.min(PIECE_BYTES, length - done)), start + done));
    });
  return hash.digest("base64");
}

export function streamOf({ content, start, length }: Part, { signal, progress }: Attempt): Readable {
  async function* pieces(): AsyncGenerator<Uint8Array> {
    if ("bytes" in content) yield content.bytes.subarray(start, start + length);
    else if (length > 0)
      for await (const piece of createReadStream(content.path, {
        start,
        end: start + length - 1,
        highWaterMark: PIECE_BYTES,
      })) {
        progress();
        yield piece;
      }
  }
  const stream = Readable.from(pieces(), { objectMode: false });
  signal.addEventListener("abort", () => stream.destroy());
  return stream;
}
