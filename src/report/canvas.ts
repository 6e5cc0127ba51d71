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
    const rgb = Number.parseInt(colour.slice(1), 16);
    for (let at = 0; at < centres.length; at += 2) this.disc(centres[at], centres[at + 1], radius, rgb);
  }

  /** `rgb` is like 0xcc6677. */
  disc(centreX: number, centreY: number, radius: number, rgb: number): void {
    const rows = this.#rows;
    const left = Math.max(0, Math.floor(centreX - radius));
    const right = Math.min(this.#width, centreX + radius);
    const bottom = Math.min(this.#height, centreY + radius);
    for (let y = Math.max(0, Math.floor(centreY - radius)); y < bottom; y++) {
      const down = y + 0.5 - centreY;
      for (let x = left, at = y * this.#rowBytes + 1 + 3 * left; x < right; x++, at += 3) {
        const across = x + 0.5 - centreX;
        const share = Math.min(1, radius + 0.5 - Math.sqrt(across * across + down * down));
        if (share <= 0) continue;
        rows[at] += share * ((rgb >> 16) - rows[at]) + 0.5;
        rows[at + 1] += share * (((rgb >> 8) & 255) - rows[at + 1]) + 0.5;
        rows[at + 2] += share * ((rgb & 255) - rows[at + 2]) + 0.5;
      }
    }
  }

  /** Copies one that fits in at this place, and frees its pixels. */
  paste(other: Canvas, left: number, top: number): void {
    for (let y = 0; y < other.#height; y++) {
      const row = other.#rows.subarray(y * other.#rowBytes + 1, (y + 1) * other.#rowBytes);
      this.#rows.set(row, (top + y) * this.#rowBytes + 1 + 3 * left);
    }
    discard([other.#rows.buffer]);
  }

  /** Lays an image of the same width over it, from the row `top` down: red, green and blue, each times the alpha that follows them. */
  cover(pixels: Uint8Array, top: number): void {
    const words = new Int32Array(pixels.buffer, pixels.byteOffset, pixels.length / 4);
    for (let y = 0; y < words.length / this.#width; y++) this.#coverRow(pixels, words, y, top);
  }

  #coverRow(pixels: Uint8Array, words: Int32Array, y: number, top: number): void {
    const rows = this.#rows;
    for (let pixel = y * this.#width, end = pixel + this.#width; pixel < end; pixel++) {
      if (words[pixel] === 0) continue;
      const through = 1 - pixels[4 * pixel + 3] / 255;
      for (let i = 0, at = top * this.#rowBytes + 3 * pixel + y + 1; i < 3; i++, at++)
        rows[at] = pixels[4 * pixel + i] + through * rows[at] + 0.5;
    }
  }

  /** Gives the PNG file, and frees the pixels. */
  finish(dpi?: number): Uint8Array {
    const data = deflateSync(this.#rows, COMPRESSION);
    discard([this.#rows.buffer]);
    const header = chunk("IHDR", word(this.#width), word(this.#height), RGB);
    const perMetre = dpi && word(Math.round(dpi / 0.0254));
    const density = perMetre ? chunk("pHYs", perMetre, perMetre, Buffer.of(1)) : [];
    return Buffer.concat([SIGNATURE, ...header, ...density, ...chunk("IDAT", data), ...chunk("IEND")]);
  }
}
