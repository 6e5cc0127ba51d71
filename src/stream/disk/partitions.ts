// The one way to reorder more data than memory holds: append it to numbered partitions on scratch disk, then take one
// partition at a time. Frames, items, the transpose and the sorts in this folder are layers on it.
// A file has one writer, since jobs on a cluster cannot add to each other's. A partition that several tasks fill is
// thus a list of files in the order of the tasks, which threads do not change. No file stays open between writes.
import { rmSync } from "node:fs";
import { bytesOf } from "../buffers.ts";
import { OpenFile, withFile } from "../files.ts";
import { currentRedirect } from "../remote/context.ts";

/** The paths of its files. An empty partition has none. */
export type Partition = readonly string[];

export function partitionPath(prefix: string, part: number): string {
  return `${prefix}-${part}`;
}

const SMALL_BYTES = 1 << 13;

export class PartitionWriter {
  readonly #prefix: string;
  readonly #isPrivate: boolean;
  readonly #sizes = new Map<number, number>();

  /**
   * The paths of its files start with `prefix`. They replace what an earlier attempt left there, unless they are private:
   * those are read by the writer's own thread alone, are never sent to a bucket by the driver, and need a new folder.
   */
  constructor(prefix: string, { isPrivate = false } = {}) {
    this.#prefix = prefix;
    this.#isPrivate = isPrivate;
  }

  /** Returns where in the partition's file the first array starts. */
  add(part: number, ...arrays: readonly ArrayBufferView[]): number {
    const start = this.#sizes.get(part) ?? 0;
    const end = arrays.reduce((sum, { byteLength }) => sum + byteLength, start);
    if (end === start) return start;
    withFile(partitionPath(this.#prefix, part), start > 0 || this.#isPrivate ? "a" : "w", (file) => {
      // A frame leads with its header and several small arrays, which one call can write.
      let small = 0;
      while (small < arrays.length && arrays[small].byteLength <= SMALL_BYTES) small++;
      if (small > 1) file.write(Buffer.concat(arrays.slice(0, small).map(bytesOf)));
      for (let i = small > 1 ? small : 0; i < arrays.length; i++) file.write(arrays[i]);
    });
    this.#sizes.set(part, end);
    return start;
  }

  partition(part: number): Partition {
    return this.#sizes.has(part) ? [partitionPath(this.#prefix, part)] : [];
  }

  /** The files of all partitions, in the order in which they were begun. */
  files(): string[] {
    return [...this.#sizes.keys()].map((part) => partitionPath(this.#prefix, part));
  }

  /** Empties a partition, and frees its room on disk. */
  remove(part: number): void {
    for (const path of this.partition(part)) rmSync(currentRedirect()?.toRead(path) ?? path);
    this.#sizes.delete(part);
  }
}

/** Yields `buffer` each time that it is full, or the start of it at the end of a file. It must hold whole records. */
export function* readRecords<View extends Uint8Array | Uint32Array | Float64Array | BigUint64Array>(
  partition: Partition,
  buffer: View,
): Generator<View> {
  for (const path of partition) {
    const file = new OpenFile(path);
    try {
      for (let left = file.size / buffer.BYTES_PER_ELEMENT; left > 0; left -= buffer.length)
        yield file.read(buffer.subarray(0, left) as View);
    } finally {
      file.close();
    }
  }
}
