// Sorts records into partitions on scratch disk. Jobs deal them in memory, and the driver writes them in the jobs' order.

import { rmSync } from "node:fs";
import { join } from "node:path";
import { discard } from "../buffers.ts";
import type { Session } from "../contracts.ts";
import { PartitionWriter } from "./partitions.ts";

/** Records of equal length. Partition p has the words from starts[p] up to starts[p + 1]. */
export interface Dealt {
  readonly starts: Uint32Array;
  readonly words: Uint32Array;
}

/** Room for records of `length` words, which keep their order. It turns each one's partition in `parts` into its first word. */
export function deal(parts: Uint32Array, partCount: number, length: number): Dealt {
  const starts = new Uint32Array(partCount + 1);
  for (let record = 0; record < parts.length; record++) starts[parts[record] + 1] += length;
  for (let part = 0; part < partCount; part++) starts[part + 1] += starts[part];
  const next = starts.slice();
  for (let record = 0; record < parts.length; record++) {
    const part = parts[record];
    parts[record] = next[part];
    next[part] += length;
  }
  return { starts, words: new Uint32Array(starts[partCount]) };
}

/** The driver's own partitions, of what its jobs have dealt. */
export class DealtPartitions extends PartitionWriter {
  readonly prefix: string;
  /** The words in each. */
  readonly lengths: Float64Array;

  constructor(partCount: number, { scratch }: Session) {
    const prefix = join(scratch.folder("dealt"), "part");
    super(prefix, { isPrivate: true });
    [this.prefix, this.lengths] = [prefix, new Float64Array(partCount)];
  }

  take({ starts, words }: Dealt): void {
    for (let part = 0; part < this.lengths.length; part++) {
      if (starts[part + 1] > starts[part]) this.add(part, words.subarray(starts[part], starts[part + 1]));
      this.lengths[part] += starts[part + 1] - starts[part];
    }
    discard([words.buffer]);
  }

  clear(): void {
    rmSync(join(this.prefix, ".."), { recursive: true });
  }
}
