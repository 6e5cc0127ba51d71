// Writes runs of an array's elements. Several writers can share an array: each writes the chunks that it fills
// alone, and hands the ragged ends to the one writer that joins them.

import { join } from "node:path";
import { type Arena, bytesOf, copyInto, withArena } from "../../kernels/memory.ts";
import { writeWhole } from "../../stream/files.ts";
import type { Elements, StoredType } from "../arrays/tree-writer.ts";
import { elementWidth, storeNumbers } from "../arrays/tree-writer.ts";
import { encodeBlosc, FEWEST_TO_SPLIT } from "../codecs/blosc.ts";
import { appendChecksum } from "../codecs/crc32c.ts";
import { StringEncoder } from "../codecs/strings.ts";
import { type ChunkKeys, chunkName } from "./format.ts";

export interface ArrayLayout {
  /** The store's staging folder, and the array's path in the store. */
  readonly staging: string;
  readonly path: string;
  readonly keys: ChunkKeys;
  readonly type: StoredType;
  /** In elements. A chunk of a matrix spans whole rows. */
  readonly chunkLength: number;
  readonly dimensions: number;
}

/** Part of a chunk, as its stored bytes or as narrow numbers. */
export interface Piece {
  readonly start: number;
  readonly count: number;
  readonly elements: Uint8Array | Uint16Array;
}

export function keyOfChunk({ path, keys, dimensions }: ArrayLayout, index: number): string {
  return `${path}/${chunkName(keys, dimensions, index)}`;
}

/** Takes a chunk's encoded bytes, which live only for the call. */
export type ChunkSink = (layout: ArrayLayout, index: number, bytes: Uint8Array) => void;

const stageChunk: ChunkSink = (layout, index, bytes) =>
  writeWhole(join(layout.staging, keyOfChunk(layout, index)), bytes);

/** The elements must lie in kernel memory. */
function encodeChunk({ type }: ArrayLayout, held: Uint8Array | Uint16Array, arena: Arena): Uint8Array {
  const width = elementWidth(type);
  const { frame, length } = encodeBlosc(bytesOf(held), width, arena, held instanceof Uint16Array ? 2 : width);
  return appendChecksum(frame, length);
}

export class ChunkWriter {
  /** The ragged ends so far. */
  readonly pieces: Piece[] = [];
  /** The keys of the chunks written so far. */
  readonly written: string[] = [];
  readonly #layout: ArrayLayout;
  readonly #buffer: Uint8Array | StringEncoder;
  readonly #width: number;
  readonly #sink: ChunkSink;
  /** The buffer holds the elements from `#start` up to `#position`, numbers at their places in the chunk. */
  #start: number;
  #position: number;
  /** Holds them in the buffer's place, for as long as all of a chunk of integers has come in 16 bits. */
  #narrow?: Uint16Array;
  readonly #narrowRoom?: Uint16Array;

  constructor(layout: ArrayLayout, arena: Arena, position = 0, sink = stageChunk) {
    this.#sink = sink;
    this.#layout = layout;
    this.#width = elementWidth(layout.type);
    this.#buffer = layout.type === "string" ? new StringEncoder() : arena.bytes(layout.chunkLength * this.#width);
    if ((layout.type === "int32" || layout.type === "int64") && layout.chunkLength >= FEWEST_TO_SPLIT)
      this.#narrowRoom = arena.uint16(layout.chunkLength);
    this.#start = this.#position = position;
  }

  get #offset(): number {
    return (this.#position % this.#layout.chunkLength) * this.#width;
  }

  append(values: Elements): void {
    const { type, chunkLength } = this.#layout;
    for (let done = 0; done < values.length; ) {
      const count = Math.min(values.length - done, chunkLength - (this.#position % chunkLength));
      if (type === "string") (this.#buffer as StringEncoder).add(values.slice(done, done + count) as string[]);
      else this.#addNumbers(type, (values as Float64Array | Uint16Array).subarray(done, done + count));
      this.#advance(count);
      done += count;
    }
  }

  #addNumbers(type: Exclude<StoredType, "string">, values: Float64Array | Uint16Array): void {
    if (!(values instanceof Uint16Array)) this.#widen();
    else if (this.#start === this.#position) this.#narrow = this.#narrowRoom;
    if (this.#narrow) copyInto(this.#narrow.subarray(this.#offset / this.#width), values);
    else storeNumbers((this.#buffer as Uint8Array).subarray(this.#offset), type, values);
  }

  #widen(): void {
    if (!this.#narrow) return;
    const from = this.#start % this.#layout.chunkLength;
    const held = this.#narrow.subarray(from, from + this.#position - this.#start);
    storeNumbers(
      (this.#buffer as Uint8Array).subarray(from * this.#width),
      this.#layout.type as "int32" | "int64",
      held,
    );
    this.#narrow = undefined;
  }

  /** Takes another writer's ragged end. They must come in order. */
  place({ start, count, elements }: Piece): void {
    if (start !== this.#position) this.#restartAt(start);
    if (elements instanceof Uint16Array) {
      this.append(elements);
      return;
    }
    this.#widen();
    if (this.#buffer instanceof StringEncoder) this.#buffer.addRun(elements);
    else copyInto(this.#buffer.subarray(this.#offset), elements);
    this.#advance(count);
  }

  #restartAt(position: number): void {
    this.#narrow = undefined;
    this.#start = this.#position = position;
    if (this.#buffer instanceof StringEncoder) this.#buffer.clear();
  }

  #advance(count: number): void {
    const { chunkLength } = this.#layout;
    this.#position += count;
    if (this.#position % chunkLength !== 0) return;
    if (this.#position - this.#start === chunkLength) this.#write();
    else this.handOn();
  }

  #write(): void {
    const [layout, buffer] = [this.#layout, this.#buffer];
    const index = this.#start / layout.chunkLength;
    withArena((arena) => {
      const bytes = buffer instanceof StringEncoder ? arena.copyBytes(buffer.chunk(layout.chunkLength)) : buffer;
      this.#sink(layout, index, encodeChunk(layout, this.#narrow ?? bytes, arena));
    });
    this.written.push(keyOfChunk(layout, index));
    this.#restartAt(this.#position);
  }

  /** Makes a piece of what is in the buffer. */
  handOn(): void {
    const [start, count, buffer] = [this.#start, this.#position - this.#start, this.#buffer];
    const [from, width] = [start % this.#layout.chunkLength, this.#width];
    const held =
      this.#narrow?.subarray(from, from + count) ??
      (buffer instanceof StringEncoder ? buffer.run() : buffer.subarray(from * width, (from + count) * width));
    const elements = this.#narrow ? new Uint16Array(count) : new Uint8Array(held.length);
    if (count > 0) this.pieces.push({ start, count, elements: copyInto(elements, held) });
    this.#restartAt(this.#position);
  }

  /** Pads and writes the array's last chunk. */
  finish(): void {
    if (this.pieces.length > 0 || (this.#start < this.#position && this.#start % this.#layout.chunkLength !== 0)) {
      throw new Error(`The parts of ${this.#layout.path} do not join up.`);
    }
    if (this.#start === this.#position) return;
    this.#widen();
    if (this.#buffer instanceof Uint8Array) this.#buffer.fill(0, this.#offset);
    else this.#buffer.addEmpty(this.#layout.chunkLength - this.#offset);
    this.#write();
  }
}
