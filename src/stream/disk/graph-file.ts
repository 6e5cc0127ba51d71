// A sparse matrix of cells × cells on scratch disk. Its files are the driver's own, so only local jobs can read them.

import { rmSync } from "node:fs";
import { join } from "node:path";
import { Arena } from "../../kernels/memory.ts";
import type { Scratch } from "../contracts.ts";
import { withFile } from "../files.ts";
import { type RowBlock, rowBlocks } from "../row-blocks.ts";

/** Rows in CSR form. */
export interface CellGraph {
  readonly offsets: Uint32Array;
  readonly indices: Uint32Array;
  readonly weights: Float32Array;
}

/** Plain data, from which a job can read any rows. */
export interface GraphFile {
  readonly folder: string;
  readonly cellCount: number;
  readonly linkCount: number;
}

/** Where a read takes its arrays from. */
export type Room = Pick<Arena, "uint32" | "float32">;

export const HEAP: Room = {
  uint32: (length) => new Uint32Array(length),
  float32: (length) => new Float32Array(length),
};

const LINKS_IN_A_RUN = 1 << 18;

export class GraphWriter implements GraphFile {
  readonly folder: string;
  cellCount = 0;
  linkCount = 0;

  constructor({ scratch }: { readonly scratch: Pick<Scratch, "folder"> }) {
    this.folder = scratch.folder("graph");
    this.#append("offsets", Float64Array.of(0));
    for (const name of ["indices", "weights"]) this.#append(name, new Uint8Array(0));
  }

  #append(name: string, values: ArrayBufferView): void {
    withFile(join(this.folder, name), "a", (file) => file.write(values));
  }

  /** The next rows, whose offsets start at 0. */
  add({ offsets, indices, weights }: CellGraph): this {
    const [ends, links] = [new Float64Array(offsets.length - 1), offsets[offsets.length - 1]];
    for (let row = 0; row < ends.length; row++) ends[row] = this.linkCount + offsets[row + 1];
    this.#append("offsets", ends);
    this.#append("indices", indices.subarray(0, links));
    this.#append("weights", weights.subarray(0, links));
    this.cellCount += ends.length;
    this.linkCount += links;
    return this;
  }

  /** Rows without links. */
  addEmpty(count: number): this {
    const [indices, weights] = [HEAP.uint32(0), HEAP.float32(0)];
    for (const block of rowBlocks(count, LINKS_IN_A_RUN))
      this.add({ offsets: HEAP.uint32(block.count + 1), indices, weights });
    return this;
  }
}

export const graphFiles = ({ folder }: GraphFile) =>
  ["offsets", "indices", "weights"].map((name) => join(folder, name));

export function removeGraph({ folder }: GraphFile): void {
  rmSync(folder, { recursive: true });
}

/** Their offsets start at 0. */
export function readGraphRows({ folder }: GraphFile, first: number, count: number, room = HEAP): CellGraph {
  const read = <View extends ArrayBufferView>(name: string, target: View, at: number) =>
    withFile(join(folder, name), "r", (file) => file.read(target, at));
  const [bounds, offsets] = [read("offsets", new Float64Array(count + 1), 8 * first), room.uint32(count + 1)];
  for (let row = 0; row <= count; row++) offsets[row] = bounds[row] - bounds[0];
  return {
    offsets,
    indices: read("indices", room.uint32(offsets[count]), 4 * bounds[0]),
    weights: read("weights", room.float32(offsets[count]), 4 * bounds[0]),
  };
}

/** The rows from `first` up to `end`, in blocks of about so many links. */
export function graphBlocks(
  { cellCount, linkCount }: GraphFile,
  links: number,
  first = 0,
  end = cellCount,
): RowBlock[] {
  return rowBlocks(end - first, Math.ceil((links * cellCount) / Math.max(cellCount, linkCount)), first);
}

/** All rows in order, a few at a time. Each run lives until the next. */
export function* graphRuns(graph: GraphFile): Generator<CellGraph> {
  const arena = new Arena();
  try {
    for (const { first, count } of graphBlocks(graph, LINKS_IN_A_RUN)) {
      yield readGraphRows(graph, first, count, arena);
      arena.release();
    }
  } finally {
    arena.release();
  }
}
