import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { copyInto } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import { OpenFile } from "../../stream/files.ts";

const PIECE_BYTES = 1 << 21;
const PIECES_AT_ONCE = 3;
const compress = promisify(gzip);

/** A text file under way. Its pieces are gzipped side by side, as the members of one valid stream. */
export class TextFile {
  readonly #file: OpenFile;
  readonly #isGzip: boolean;
  readonly #waiting: Promise<Uint8Array>[] = [];
  #piece = Buffer.allocUnsafeSlow(PIECE_BYTES);
  #used = 0;

  constructor(path: string, isGzip: boolean) {
    this.#file = new OpenFile(path, "w");
    this.#isGzip = isGzip;
  }

  async write(text: string | Uint8Array): Promise<void> {
    const bytes = typeof text === "string" ? Buffer.from(text) : text;
    for (let done = 0; done < bytes.length; ) {
      const part = bytes.subarray(done, done + PIECE_BYTES - this.#used);
      copyInto(this.#piece.subarray(this.#used), part);
      this.#used += part.length;
      done += part.length;
      if (this.#used === PIECE_BYTES) await this.#send(PIECES_AT_ONCE);
    }
  }

  async #send(mostWaiting: number): Promise<void> {
    const full = this.#piece.subarray(0, this.#used);
    this.#used = 0;
    if (!this.#isGzip) return this.#file.write(full);
    this.#piece = Buffer.allocUnsafeSlow(PIECE_BYTES);
    this.#waiting.push(compress(full, { level: 2, chunkSize: PIECE_BYTES / 2 }).finally(() => discard([full.buffer])));
    for (const piece of this.#waiting.splice(0, Math.max(0, this.#waiting.length - mostWaiting)))
      this.#file.write(await piece);
  }

  /** Makes a file, has it filled, and closes it. */
  static async with(path: string, isGzip: boolean, fill: (file: TextFile) => Promise<void>): Promise<void> {
    const text = new TextFile(path, isGzip);
    try {
      await fill(text);
      await text.#send(0);
    } finally {
      text.#file.close();
    }
  }
}
