// How much a packed file may unpack to.

import { dataError, formatBytes } from "../../stream/errors.ts";
import type { OpenFile } from "../../stream/files.ts";
import { limitOf } from "../limits.ts";

export const PIECE_BYTES = 1 << 18;
const RATIO = limitOf("unpacked bytes for each of its bytes");
const FREE_BYTES = limitOf("unpacked bytes besides");

export const roomFor = (storedBytes: number) => FREE_BYTES + RATIO * storedBytes;

/** Counts what one step of unpacking writes. */
export class Room {
  taken = 0;
  readonly #path: string;
  readonly #most: number;
  #read = Infinity;

  /** `most` is what the packings around it have left. */
  constructor(path: string, most: number) {
    this.#path = path;
    this.#most = most;
  }

  /** Throws unless there is room for so many more bytes. */
  expect(bytes: number): void {
    if (this.taken + bytes <= Math.min(this.#most, roomFor(this.#read))) return;
    const problem = `it unpacks to over ${RATIO} times its size and ${formatBytes(FREE_BYTES)} more, which is the limit`;
    throw dataError(this.#path, problem, "if you trust it, unpack it yourself and give what it holds");
  }

  take(bytes: number): void {
    this.expect(bytes);
    this.taken += bytes;
  }

  /** The bytes of a compressed file. The limit then holds for each start of it too, so that it is met early. */
  *pace(file: OpenFile): Generator<Buffer> {
    this.#read = 0;
    for (const piece of piecesOf(file)) {
      this.#read += piece.length;
      yield piece;
    }
  }
}

export function* piecesOf(file: OpenFile, start = 0, end = file.size): Generator<Buffer> {
  for (let at = start; at < end; at += PIECE_BYTES) yield file.read(Buffer.alloc(Math.min(PIECE_BYTES, end - at)), at);
}
