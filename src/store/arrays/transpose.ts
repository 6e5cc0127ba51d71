// Imports a matrix that cannot be read by cell. Each job sorts the entries of some genes into ranges of cells.

import { kernels } from "../../kernels/index.ts";
import type { ImportTarget } from "../imports.ts";
import { defineImportJob } from "../imports.ts";
import { TRIPLET_BYTES, type TripletWriter } from "../triplets.ts";
import { cellsFirst, type DenseLocator, eachTile } from "./dense.ts";
import { checkIndices, EntryReader, type SparseArrays } from "./entries.ts";
import { readNumbers, withReader } from "./reader.ts";

export interface CscLocator extends SparseArrays {
  readonly kind: "csc";
}

interface TransposeArgs {
  readonly matrix: CscLocator | DenseLocator;
  /** The first, and the one past the last. */
  readonly genes: readonly [number, number];
  readonly cellCount: number;
}

const ENTRIES_AT_ONCE = 1 << 16;
const VALUES_BETWEEN_REPORTS = 1 << 21;

/** Both arrays lie in kernel memory. */
function addColumn(writer: TripletWriter, cells: Uint32Array, values: Float64Array, gene: number): void {
  for (let done = 0; done < cells.length; ) {
    const { room } = writer;
    const count = Math.min(cells.length - done, room.length / TRIPLET_BYTES);
    kernels.tripletsFromColumn(cells.subarray(done), values.subarray(done), count, gene, room);
    writer.commit(count);
    done += count;
  }
}

async function transposeCsc(
  matrix: CscLocator,
  { genes: [firstGene, endGene], cellCount }: TransposeArgs,
  { entries, arena, advance }: ImportTarget,
): Promise<void> {
  const offsets = await readNumbers(matrix.offsets, firstGene, endGene - firstGene + 1);
  const [cellRoom, valueRoom] = [arena.uint32(ENTRIES_AT_ONCE), arena.float64(ENTRIES_AT_ONCE)];
  const reader = new EntryReader(matrix, offsets);
  try {
    const last = offsets[offsets.length - 1];
    for (let start = offsets[0], column = 0; start < last; start += ENTRIES_AT_ONCE) {
      const count = Math.min(ENTRIES_AT_ONCE, last - start);
      const [cells, values] = [cellRoom.subarray(0, count), valueRoom.subarray(0, count)];
      await reader.fill(start, cells, values);
      checkIndices(matrix.indices, cells, cellCount, "cell");
      for (let from = 0; from < count; ) {
        while (offsets[column + 1] <= start + from) column++;
        const to = Math.min(count, offsets[column + 1] - start);
        addColumn(entries, cells.subarray(from, to), values.subarray(from, to), firstGene + column);
        from = to;
      }
      advance(count);
    }
  } finally {
    reader.close();
  }
}

function transposeDense(
  matrix: DenseLocator,
  { genes, cellCount }: TransposeArgs,
  { entries, advance }: ImportTarget,
): Promise<void> {
  const spans = cellsFirst(matrix, [[0, cellCount], genes] as const);
  return withReader(matrix.array, (reader) =>
    eachTile(reader, spans, ({ top, left, height, width, step, values }) => {
      for (let row = 0; row < height; row++) {
        const [cell, gene] = cellsFirst(matrix, [top + row, left]);
        entries.addRun(values.subarray(row * step, row * step + width), cell, gene, !matrix.cellsInRows);
      }
      advance(height * width);
    }),
  );
}

/** Reports the stored values that it has gone through. */
export const transposeMatrix = defineImportJob<TransposeArgs>("transposeMatrix", (plan, target) => {
  let unreported = 0;
  const advance = (values: number) => {
    unreported += values;
    if (unreported < VALUES_BETWEEN_REPORTS) return;
    target.advance(unreported);
    unreported = 0;
  };
  const [{ matrix }, counting] = [plan, { ...target, advance }];
  return matrix.kind === "csc" ? transposeCsc(matrix, plan, counting) : transposeDense(matrix, plan, counting);
});
