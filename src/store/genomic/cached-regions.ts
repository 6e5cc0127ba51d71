// A table of regions on scratch disk, in batches. Within a batch the rows of one chromosome are put together, as a stretch.
import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { convertNumbers } from "../../kernels/numbers.ts";
import { type OpenFile, withFile } from "../../stream/files.ts";
import { Sorter } from "../../stream/sorting/sorter.ts";
import { WHOLE_GENOME } from "./chromosomes.ts";
import { type Rows, textBuffer } from "./rows.ts";
import type { ScannedRows } from "./scanner.ts";

export const cachedPath = (folder: string) => join(folder, "regions");

/** Under the key of its chromosome. Stretches are numbered in the order of the table. */
export type Stretch = [number: number, offset: number, rows: number, countBytes: number];
export const STRETCH_WIDTH = 4;

/** From `offset` on lie the counts, the rows of each stretch, the place of each row among the counts, the spans and the text. */
export interface Batch {
  readonly offset: number;
  readonly rows: number;
  readonly countBytes: number;
  readonly firstStretch: number;
  readonly stretches: number;
  readonly textBytes: number;
}

export interface TableShape {
  readonly sampleCount: number;
  readonly labelCount: number;
}

export class RegionCacheWriter {
  readonly batches: Batch[] = [];
  readonly stretches: Sorter;
  readonly #file: OpenFile;
  readonly #shape: TableShape;
  readonly #chromosomeOf?: (rows: ScannedRows, row: number) => string;
  #offset = 0;
  #stretchCount = 0;

  constructor(file: OpenFile, shape: TableShape, chromosomeOf?: (rows: ScannedRows, row: number) => string) {
    this.#file = file;
    this.#shape = shape;
    this.#chromosomeOf = chromosomeOf;
    this.stretches = new Sorter(`${file.path}-stretches`, STRETCH_WIDTH, 1 << 17);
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

      let offset = this.#offset;
      this.batches.push({
        offset,
        rows: count,
        countBytes,
        firstStretch: this.#stretchCount,
        stretches: groups.size,
        textBytes,
      });
      for (const [chromosome, { length }] of groups) {
        const stretch: Stretch = [this.#stretchCount++, offset, length, countBytes];
        this.stretches.records.set(stretch, this.stretches.add(chromosome));
        offset += length * sampleCount * countBytes;
      }
      for (const part of [
        countBytes === 8 ? counts : packed.subarray(0, countBytes * counts.length),
        Uint32Array.from(groups.values(), ({ length }) => length),
        places,
        rows.spans.subarray(0, 2 * count * labelCount),
        text.subarray(0, textBytes),
      ]) {
        this.#file.write(part);
        this.#offset += part.byteLength;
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

export interface CachedRows extends Rows {
  /** Of each stretch. The numbers are in the order of the stretches, and the spans in that of the table. */
  readonly lengths: Uint32Array;
  readonly places: Uint32Array;
}

export function readBatch(folder: string, batch: Batch, shape: TableShape, arena: Arena): CachedRows {
  const size = batch.rows * shape.sampleCount;
  return withFile(cachedPath(folder), "r", (file) => ({
    count: batch.rows,
    numbers: readCounts(file, batch.offset, batch.countBytes, arena.bytes(4 * size), arena.float64(size)),
    lengths: file.read(arena.uint32(batch.stretches)),
    places: file.read(arena.uint32(batch.rows)),
    spans: file.read(arena.uint32(2 * batch.rows * shape.labelCount)),
    text: file.read(textBuffer(batch.textBytes, arena)),
  }));
}
