// The pass that leaves the cells on scratch disk in bands of genes. A job then takes one band, cell by cell, so that its
// sums and tallies stay in the processor's cache. That is far cheaper than a transpose. The kernel `packBands` has the layout.

import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { requireSparse } from "../../stream/block.ts";
import { PartitionWriter } from "../../stream/disk/partitions.ts";
import { withFile } from "../../stream/files.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addInto } from "../numerics/vectors.ts";

/** Consecutive cells of one band. */
export interface Piece {
  readonly path: string;
  readonly start: number;
  readonly bytes: number;
  readonly cells: number;
}

export interface Bands {
  /** The genes in a band. The last may have fewer. */
  readonly width: number;
  /** For each band, in the order of the cells. */
  readonly pieces: Piece[][];
  /** The cells in which each gene is not zero. */
  readonly detections: Float64Array;
}

/** As in the kernel. */
export const WIDEST_BAND = 1024;
const BUFFER_BYTES = 1 << 23;
const LARGEST_PIECE = 1 << 18;

function buffersFor(width: number, geneCount: number) {
  const [bands, segment] = [Math.ceil(geneCount / width), 20 + 10 * width];
  const limit = Math.min(LARGEST_PIECE, Math.ceil(BUFFER_BYTES / bands));
  return { bands, segment, limit, capacity: limit + segment };
}

const cellsInBands = defineReducer<{ folder: string; width: number }, Bands>({
  name: "cellsInBands",
  writesFiles: true,
  bytes({ width }, geneCount) {
    const { bands, capacity } = buffersFor(width, geneCount);
    return bands * capacity;
  },
  start({ folder, width }, arena, geneCount) {
    const { bands, segment, limit, capacity } = buffersFor(width, geneCount);
    const [out, room] = [arena.bytes(bands * capacity), arena.bytes(segment)];
    const [used, detections] = [arena.uint32(bands).fill(0), arena.uint32(geneCount).fill(0)];
    const [writer, cellsWritten] = [new PartitionWriter(join(folder, "bands")), new Uint32Array(bands)];
    const pieces = Array.from({ length: bands }, (): Piece[] => []);
    let [file, cellsAdded] = [-1, 0];
    const writeThoseOver = (least: number) => {
      const full = [...used.keys()].filter((band) => used[band] > least);
      let start = writer.add(file, ...full.map((band) => out.subarray(band * capacity, band * capacity + used[band])));
      for (const band of full) {
        const [path] = writer.partition(file);
        pieces[band].push({ path, start, bytes: used[band], cells: cellsAdded - cellsWritten[band] });
        start += used[band];
        [used[band], cellsWritten[band]] = [0, cellsAdded];
      }
    };
    return {
      add(block) {
        requireSparse(block, "de");
        if (file < 0) file = block.range.index;
        const { offsets, cellCount, genes, values } = block;
        const buffers = [width, bands, out, capacity, limit, used, detections, room] as const;
        for (let cell = 0; cell < cellCount; ) {
          const next = kernels.packBands(offsets, cell, cellCount, genes, values, ...buffers);
          [cellsAdded, cell] = [cellsAdded + next - cell, next];
          writeThoseOver(limit);
        }
      },
      finish() {
        writeThoseOver(0);
        return { width, pieces, detections: new Float64Array(detections) };
      },
    };
  },
  merge(earlier, later) {
    for (const [band, own] of later.pieces.entries()) earlier.pieces[band].push(...own);
    addInto(earlier.detections, later.detections);
    return earlier;
  },
});

export function splitIntoBands(pipeline: Pipeline, width: number): Promise<Bands> {
  return pipeline.reduce("Reading", cellsInBands, { folder: pipeline.session.scratch.folder("bands"), width });
}

/** Yields the segments of each piece, which last until the next, and the number of its first cell. */
export function* readBand(pieces: readonly Piece[], arena: Arena): Generator<[segments: Uint8Array, cell: number]> {
  const room = arena.bytes(pieces.reduce((most, { bytes }) => Math.max(most, bytes), 0));
  let cell = 0;
  for (const { path, start, bytes, cells } of pieces) {
    yield [withFile(path, "r", (file) => file.read(room.subarray(0, bytes), start)), cell];
    cell += cells;
  }
}
