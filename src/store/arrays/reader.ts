import { Arena, withArena } from "../../kernels/memory.ts";
import { byteWidth, convertNumbers, narrowNumbers } from "../../kernels/numbers.ts";
import { CellbrookError, damagedError, dataError, explainSystemError, messageOf } from "../../stream/errors.ts";
import { joinLists } from "../../stream/lists.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { readNameRuns } from "../../stream/shared-names.ts";
import { checkLimit } from "../limits.ts";
import { type Chunk, type ChunkSource, chunkLength, UnsupportedCodec } from "./chunks.ts";
import { type ArrayRef, elementCount, isText, storedSize } from "./tree.ts";

async function openSource(array: ArrayRef): Promise<ChunkSource> {
  checkLimit(
    `${array.label} (${array.path})`,
    "bytes in one chunk",
    elementCount(array.chunkShape) * storedSize(array.element),
  );
  const module =
    array.kind === "zarr" ? await import("../zarr/chunk-source.ts") : await import("../hdf5/chunk-source.ts");
  return module.openChunks(array);
}

function innermost(error: unknown): unknown {
  return error instanceof Error && error.cause ? innermost(error.cause) : error;
}

function spell(chunk: Chunk, from: number, count: number): string[] {
  if ("fill" in chunk) return new Array<string>(count).fill(String(chunk.fill));
  if ("strings" in chunk) return chunk.strings.slice(from, from + count);
  const bytes = chunk.bytes.subarray(from * byteWidth(chunk.type));
  if (chunk.type === "int64") return Array.from(new BigInt64Array(bytes.buffer, bytes.byteOffset, count), String);
  if (chunk.type === "uint64") return Array.from(new BigUint64Array(bytes.buffer, bytes.byteOffset, count), String);
  return withArena((arena) => {
    const values = arena.float64(count);
    convertNumbers(bytes, chunk.type, values);
    return Array.from(values, String);
  });
}

interface Part {
  readonly chunk: Chunk;
  readonly index: number;
  /** Where it starts in the chunk. */
  readonly from: number;
  readonly length: number;
  /** Where it starts in the run. */
  readonly done: number;
}

/** Reads an array through its chunks, keeping the last one. */
export class ArrayReader {
  readonly array: ArrayRef;
  /** Told of each run of elements that came from a chunk that was never written. */
  onAbsent?: (start: number, end: number) => void;
  readonly #arena = new Arena();
  #source?: ChunkSource;
  #current?: { key: string; chunk: Chunk };

  constructor(array: ArrayRef) {
    this.array = array;
  }

  /** Runs what reads or decodes a chunk, and says which one failed. */
  async #reading<T>(key: string, read: () => T | Promise<T>): Promise<T> {
    const { label, path } = this.array;
    try {
      return await interruptibly(read);
    } catch (thrown) {
      const error = explainSystemError(thrown);
      if (error instanceof CellbrookError) throw error;
      const cause = innermost(error);
      if (cause instanceof UnsupportedCodec)
        throw dataError(label, `${path} uses ${cause.message}, which is not supported`, "write it again with gzip");
      throw damagedError(
        label,
        `chunk ${key || 0} of ${path} cannot be read (${messageOf(cause).split("\n")[0].slice(0, 200)})`,
      );
    }
  }

  /** The chunk lives until the next one is asked for. */
  async chunk(coordinates: readonly number[]): Promise<Chunk> {
    const key = coordinates.join(".");
    if (this.#current?.key === key) return this.#current.chunk;
    this.#current = undefined;
    this.#arena.release();
    const { shape, chunkShape } = this.array;
    const rows = Math.min(chunkShape[0] ?? 1, (shape[0] ?? 1) - (coordinates[0] ?? 0) * (chunkShape[0] ?? 1));
    const chunk = await this.#reading(key, async () => {
      this.#source ??= await openSource(this.array);
      const loaded = await this.#source.load(coordinates, this.#arena);
      if (chunkLength(loaded) < rows * elementCount(chunkShape.slice(1))) throw new Error("it is too short");
      return loaded;
    });
    this.#current = { key, chunk };
    return chunk;
  }

  /** Hands `take` the chunks that hold a run of elements, each with its part of the run, until it returns false. */
  async #eachPart(start: number, count: number, take: (part: Part) => unknown): Promise<boolean> {
    const perChunk = this.array.chunkShape[0] ?? 1;
    for (let done = 0; done < count; ) {
      const index = Math.floor((start + done) / perChunk);
      const from = start + done - index * perChunk;
      const length = Math.min(count - done, perChunk - from);
      const chunk = await this.chunk(this.array.shape.length === 0 ? [] : [index]);
      if ("fill" in chunk) this.onAbsent?.(start + done, start + done + length);
      if ((await take({ chunk, index, from, length, done })) === false) return false;
      done += length;
    }
    return true;
  }

  /** Copies part of a chunk to `out`, in kernel memory. */
  convert(chunk: Chunk, from: number, out: Float64Array | Uint32Array): void {
    if ("strings" in chunk || isText(this.array.element))
      throw dataError(
        this.array.label,
        `${this.array.path} holds text where numbers are needed`,
        "export the file again",
      );
    if (!("fill" in chunk)) convertNumbers(chunk.bytes.subarray(from * byteWidth(chunk.type)), chunk.type, out);
    else if (out instanceof Float64Array) out.fill(Number(chunk.fill));
    else out.fill(chunk.fill === Number(chunk.fill) >>> 0 ? Number(chunk.fill) : -1);
  }

  /** Fills `out`, in kernel memory, from a one-dimensional array. */
  async fill(start: number, out: Float64Array | Uint32Array): Promise<void> {
    await this.#eachPart(start, out.length, ({ chunk, from, length, done }) =>
      this.convert(chunk, from, out.subarray(done, done + length)),
    );
  }

  /** Likewise, and returns whether all are stored, and fit. If not, `out` is of no use. */
  fillNarrow(start: number, out: Uint16Array): Promise<boolean> {
    const take = ({ chunk, from, length, done }: Part) =>
      "bytes" in chunk &&
      narrowNumbers(chunk.bytes.subarray(from * byteWidth(chunk.type)), chunk.type, out.subarray(done, done + length));
    return this.#eachPart(start, out.length, take);
  }

  async numbers(start: number, count: number): Promise<Float64Array> {
    return withArena(async (arena) => {
      const values = arena.float64(count);
      await this.fill(start, values);
      return values.slice();
    });
  }

  /** Numbers are spelled out, 64-bit integers exactly. */
  async strings(start: number, count: number): Promise<string[]> {
    const parts: string[][] = [];
    await this.#eachPart(start, count, async ({ chunk, index, from, length }) => {
      parts.push(await this.#reading(String(index), () => spell(chunk, from, length)));
    });
    return parts.length === 1 ? parts[0] : joinLists(parts);
  }

  close(): void {
    this.#arena.release();
    this.#source?.close();
  }
}

export async function withReader<T>(array: ArrayRef, work: (reader: ArrayReader) => Promise<T>): Promise<T> {
  const reader = new ArrayReader(array);
  try {
    return await work(reader);
  } finally {
    reader.close();
  }
}

/** By default the whole of a scalar or a one-dimensional array. */
export function readNumbers(array: ArrayRef, start = 0, count = elementCount(array.shape)): Promise<Float64Array> {
  return withReader(array, (reader) => reader.numbers(start, count));
}

export function readStrings(array: ArrayRef, start = 0, count = elementCount(array.shape)): Promise<string[]> {
  return withReader(array, (reader) => reader.strings(start, count));
}

/** The whole of an array that may have a name for each gene. */
export function readNameList(array: ArrayRef): Promise<readonly string[]> {
  return withReader(array, (reader) => readNameRuns(elementCount(array.shape), (...run) => reader.strings(...run)));
}

const SLICE_LENGTH = 65_536;

/** Yields the start and length of slices that cover `length` elements. */
export function* slicesOf(length: number, most = SLICE_LENGTH): Generator<[number, number]> {
  for (let start = 0; start < length; start += most) yield [start, Math.min(most, length - start)];
}
