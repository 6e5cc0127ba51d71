// The cells from which a capture's doublets are simulated, and among which neighbours are found.

import { kernels } from "../../kernels/index.ts";
import { Arena, withArena } from "../../kernels/memory.ts";
import { type WorkBlock, workBlock } from "../../stream/block.ts";
import { PartitionWriter } from "../../stream/disk/partitions.ts";
import { OpenFile } from "../../stream/files.ts";
import { canonicalizer } from "../../stream/gene-mapping.ts";
import { mix } from "../numerics/cell-hash.ts";
import type { Random } from "../numerics/random.ts";
import { logNormalize } from "./genes.ts";
import { NO_RANGE } from "./staging.ts";

export const MOST_PANEL_CELLS = 20_000;
const CELLS_IN_BLOCK = 128;

/** A larger capture is cut into equal stretches, each of which gives one cell. `rank` is a cell's place in the capture. */
export function isInPanel(rank: number, cellCount: number, seed: number): boolean {
  if (cellCount <= MOST_PANEL_CELLS) return true;
  const stretch = Math.floor((rank * MOST_PANEL_CELLS) / cellCount);
  const [start, end] = [stretch, stretch + 1].map((at) => Math.ceil((at * cellCount) / MOST_PANEL_CELLS));
  return rank === start + (mix(seed, stretch) % (end - start));
}

/**
 * Their counts of the variable genes, on scratch disk, since deep cells would not fit in memory. They come back logged,
 * in blocks that do not depend on how they were added. A block lives until the next.
 */
export class Panel {
  readonly geneCount: number;
  readonly #writer: PartitionWriter;
  readonly #offsets = [0];
  readonly #totals: number[] = [];
  readonly #arena = new Arena();
  #file?: OpenFile;

  constructor(prefix: string, geneCount: number) {
    this.#writer = new PartitionWriter(prefix, { isPrivate: true });
    this.geneCount = geneCount;
  }

  get cellCount(): number {
    return this.#totals.length;
  }

  add({ offsets, genes, values, arena }: WorkBlock, totals: Float64Array): void {
    const words = arena.uint32(genes.length);
    kernels.joinEntries(genes, values, genes.length, words);
    const first = this.#writer.add(0, words) / 4;
    for (const [cell, total] of totals.entries()) {
      this.#offsets.push(first + offsets[cell + 1]);
      this.#totals.push(total);
    }
  }

  /** `spans` are pairs of a first cell and an end, whose entries follow each other. `ends` cuts those into rows. */
  #read(spans: readonly (readonly [number, number])[], ends: readonly number[]): WorkBlock {
    const arena = this.#arena;
    arena.release();
    this.#file ??= new OpenFile(this.#writer.partition(0)[0]);
    const count = ends[ends.length - 1];
    const rows = { offsets: arena.copyUint32(ends), genes: arena.uint32(count), values: arena.float64(count) };
    let filled = 0;
    for (const [first, end] of spans) {
      const start = this.#offsets[first];
      const words = rows.genes.subarray(filled, filled + this.#offsets[end] - start);
      filled += this.#file.read(words, 4 * start).length;
    }
    kernels.splitEntries(rows.genes, count, rows.values);
    return workBlock(NO_RANGE, arena, rows, new Uint32Array(ends.length - 1), this.geneCount);
  }

  *cells(): Generator<WorkBlock> {
    for (let first = 0; first < this.cellCount; first += CELLS_IN_BLOCK) {
      const end = Math.min(this.cellCount, first + CELLS_IN_BLOCK);
      const ends = this.#offsets.slice(first, end + 1).map((offset) => offset - this.#offsets[first]);
      const block = this.#read([[first, end]], ends);
      logNormalize(block, Float64Array.from(this.#totals.slice(first, end)));
      yield block;
    }
  }

  /** Each is the sum of the counts of two different cells. */
  *doublets(count: number, random: Random): Generator<WorkBlock> {
    const [offsets, { cellCount }] = [this.#offsets, this];
    for (let first = 0; first < count; first += CELLS_IN_BLOCK) {
      const totals = new Float64Array(Math.min(CELLS_IN_BLOCK, count - first));
      const [spans, ends] = [[] as [number, number][], [0]];
      for (let row = 0; row < totals.length; row++) {
        const one = Math.floor(random.uniform() * cellCount);
        const other = (one + 1 + Math.floor(random.uniform() * (cellCount - 1))) % cellCount;
        spans.push([one, one + 1], [other, other + 1]);
        ends.push(ends[row] + offsets[one + 1] - offsets[one] + offsets[other + 1] - offsets[other]);
        totals[row] = this.#totals[one] + this.#totals[other];
      }
      const block = this.#read(spans, ends);
      withArena((arena) => canonicalizer(arena, this.geneCount)(block));
      logNormalize(block, totals);
      yield block;
    }
  }

  close(): void {
    this.#arena.release();
    this.#file?.close();
    this.#writer.remove(0);
  }
}
