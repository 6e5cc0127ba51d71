// A table of regions on scratch disk, in batches. Within a batch the rows of one chromosome are put together, as a stretch.

import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { convertNumbers } from "../../kernels/numbers.ts";
import { encodeFrame, readFrames } from "../../stream/disk/frames.ts";
import { PartitionWriter, partitionPath } from "../../stream/disk/partitions.ts";
import { Sorter } from "../../stream/disk/sorter.ts";
import { type OpenFile, withFile } from "../../stream/files.ts";
import { WHOLE_GENOME } from "./chromosomes.ts";
import type { Rows } from "./rows.ts";
import type { ScannedRows } from "./scanner.ts";

const prefixIn = (folder: string) => join(folder, "regions");
/** Its one partition has, for each batch, the counts and then a frame of the rest. */
export const cachedPath = (folder: string) => partitionPath(prefixIn(folder), 0);

/** Under the key of its chromosome. Stretches are numbered in the order of the table. */
export type Stretch = [number: number, offset: number, rows: number, countBytes: number];
export const STRETCH_WIDTH = 4;

export interface Batch {
  readonly countsAt: number;
  readonly frameAt: number;
  readonly rows: number;
  readonly countBytes: number;
  readonly firstStretch: number;
}

interface BatchFrame {
  /** Of each stretch. The counts are in the order of the stretches, and the spans in that of the table. */
  readonly lengths: Uint32Array;
  /** Of each row among the counts. */
  readonly places: Uint32Array;
  readonly spans: Uint32Array;
  readonly text: Uint8Array;
}

export interface TableShape {
  readonly sampleCount: number;
  readonly labelCount: number;
}

export class RegionCacheWriter {
  readonly batches: Batch[] = [];
  readonly stretches: Sorter;
  readonly #writer: PartitionWriter;
  readonly #shape: TableShape;
  readonly #chromosomeOf?: (rows: ScannedRows, row: number) => string;
  #stretchCount = 0;

  constructor(folder: string, shape: TableShape, chromosomeOf?: (rows: ScannedRows, row: number) => string) {
    this.#writer = new PartitionWriter(prefixIn(folder));
    this.#shape = shape;
    this.#chromosomeOf = chromosomeOf;
    this.stretches = new Sorter(join(folder, "stretches"), STRETCH_WIDTH, 1 << 17);
  }

  #rowsByChromosome(rows: ScannedRows): Map<string, number[]> {
    const groups = new Map<string, number[]>();
    for (let row = 0; row < rows.count; row++) {
      const chromosome = this.#chromosomeOf?.(rows, row) ?? WHOLE_GENOME;
      const group = groups.get(chromosome);
      if (group) group.push(row);
      else groups.set(chromosome, [row]);
    }
    return groups;
  }

  /** It changes the rows' spans. */
  add(rows: ScannedRows): void {
    const { sampleCount, labelCount } = this.#shape;
    const { count } = rows;
    const groups = this.#rowsByChromosome(rows);
    withArena((arena) => {
      const [order, places] = [arena.uint32(count), arena.uint32(count)];
      let place = 0;
      for (const group of groups.values())
        for (const row of group) {
          order[place] = row;
          places[row] = place++;
        }
      const counts =
        groups.size > 1 ? arena.float64(count * sampleCount) : rows.numbers.subarray(0, count * sampleCount);
      if (groups.size > 1) kernels.gatherRegions(rows.numbers, order, count, sampleCount, counts);
      const packed = arena.bytes(4 * counts.length);
      const countBytes = kernels.packCounts(counts, counts.length, packed);
      const text = arena.bytes(rows.text.length);
      const textBytes = kernels.packSpans(rows.text, rows.spans, count * labelCount, text);

      const frame = encodeFrame<BatchFrame>({
        lengths: Uint32Array.from(groups.values(), ({ length }) => length),
        places,
        spans: rows.spans.subarray(0, 2 * count * labelCount),
        text: text.subarray(0, textBytes),
      });
      let offset = this.#writer.add(
        0,
        countBytes === 8 ? counts : packed.subarray(0, countBytes * counts.length),
        ...frame,
      );
      const frameAt = offset + countBytes * counts.length;
      this.batches.push({ countsAt: offset, frameAt, rows: count, countBytes, firstStretch: this.#stretchCount });
      for (const [chromosome, { length }] of groups) {
        const stretch: Stretch = [this.#stretchCount++, offset, length, countBytes];
        this.stretches.records.set(stretch, this.stretches.add(chromosome));
        offset += length * sampleCount * countBytes;
      }
    });
  }
}

/** Fills `counts`. `packed` is room for half their bytes. */
export function readCounts(
  file: OpenFile,
  offset: number,
  countBytes: number,
  packed: Uint8Array,
  counts: Float64Array,
): Float64Array {
  if (countBytes === 8) return file.read(counts, offset);
  const bytes = file.read(packed.subarray(0, countBytes * counts.length), offset);
  convertNumbers(bytes, countBytes === 2 ? "uint16" : "uint32", counts);
  return counts;
}

export function readBatch(folder: string, batch: Batch, shape: TableShape, arena: Arena): Rows & BatchFrame {
  const [path, size] = [cachedPath(folder), batch.rows * shape.sampleCount];
  const [{ text, ...frame }] = readFrames<BatchFrame>([path], arena, batch.frameAt);
  const numbers = withFile(path, "r", (file) =>
    readCounts(file, batch.countsAt, batch.countBytes, arena.bytes(4 * size), arena.float64(size)),
  );
  return { ...frame, count: batch.rows, numbers, text: Buffer.from(text.buffer, text.byteOffset, text.length) };
}
