// Pixels on white, laid out as a PNG file has them.
import { deflateSync, gzipSync } from "node:zlib";
import { discard } from "../stream/buffers.ts";

const SIGNATURE = Buffer.from("\x89PNG\r\n\x1a\n", "latin1");
/** 8 bits each of red, green and blue, and the format's only compression, filtering and order. */
const RGB = Buffer.of(8, 2, 0, 0, 0);
const COMPRESSION = { level: 3 };

function word(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function chunk(type: string, ...data: Uint8Array[]): Buffer[] {
  const body = Buffer.concat([Buffer.from(type), ...data]);
  // gzip's trailer has the same checksum, and `zlib.crc32` needs Node 20.15.
  return [word(body.length - type.length), body, gzipSync(body, { level: 0 }).subarray(-8, -4).reverse()];
}

export class Canvas {
  readonly #width: number;
  readonly #height: number;
  /** Each row has a 0, for no filter, and then its pixels. */
  readonly #rows: Uint8Array;
  readonly #rowBytes: number;

  constructor(width: number, height: number) {
    [this.#width, this.#height, this.#rowBytes] = [width, height, 1 + 3 * width];
    this.#rows = new Uint8Array(height * this.#rowBytes).fill(255);
    for (let y = 0; y < height; y++) this.#rows[y * this.#rowBytes] = 0;
  }

  /** Discs with smooth edges. `centres` has x and y in turn, and `colour` is like "#cc6677". */
  stamp(centres: Float64Array, radius: number, colour: string): void {
    const [red, green, blue] = Buffer.from(colour.slice(1), "hex");
    const rows = this.#rows;
    for (let dot = 0; dot < centres.length; dot += 2) {
      const left = Math.max(0, Math.floor(centres[dot] - radius));
      const right = Math.min(this.#width, centres[dot] + radius);
      const bottom = Math.min(this.#height, centres[dot + 1] + radius);
      for (let y = Math.max(0, Math.floor(centres[dot + 1] - radius)); y < bottom; y++) {
        const down = y + 0.5 - centres[dot + 1];
        for (let x = left, at = y * this.#rowBytes + 1 + 3 * left; x < right; x++, at += 3) {
          const across = x + 0.5 - centres[dot];
          const share = Math.min(1, radius + 0.5 - Math.sqrt(across * across + down * down));
          if (share <= 0) continue;
          rows[at] += share * (red - rows[at]) + 0.5;
          rows[at + 1] += share * (green - rows[at + 1]) + 0.5;
          rows[at + 2] += share * (blue - rows[at + 2]) + 0.5;
        }
      }
    }
  }

  /** Lays an image of the same size over it: red, green and blue, each times the alpha that follows them. */
  cover(pixels: Uint8Array): void {
    const words = new Int32Array(pixels.buffer, pixels.byteOffset, pixels.length / 4);
    for (let y = 0; y < this.#height; y++) this.#coverRow(pixels, words, y);
  }

  #coverRow(pixels: Uint8Array, words: Int32Array, y: number): void {
    const rows = this.#rows;
    for (let pixel = y * this.#width, end = pixel + this.#width; pixel < end; pixel++) {
      if (words[pixel] === 0) continue;
      const through = 1 - pixels[4 * pixel + 3] / 255;
      for (let i = 0, at = 3 * pixel + y + 1; i < 3; i++, at++)
        rows[at] = pixels[4 * pixel + i] + through * rows[at] + 0.5;
    }
  }

  /** Gives the PNG file, and frees the pixels. */
  finish(): Uint8Array {
    const data = deflateSync(this.#rows, COMPRESSION);
    discard([this.#rows.buffer]);
    const header = chunk("IHDR", word(this.#width), word(this.#height), RGB);
    return Buffer.concat([SIGNATURE, ...header, ...chunk("IDAT", data), ...chunk("IEND")]);
  }
}
