// A number for each cell, which comes in any order and waits on scratch disk until the cells are read in theirs.

import { join } from "node:path";
import type { WorkBlock } from "../../stream/block.ts";
import { PartitionWriter, partitionPath, readRecords } from "../../stream/disk/partitions.ts";
import { readWhole, writeWhole } from "../../stream/files.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

const CELLS_IN_PARTITION = 1 << 14;

/** Cells are numbered through all inputs, before any filter. */
export interface CellValues {
  readonly prefix: string;
  /** The number of each input's first cell, and then that of all cells. */
  readonly starts: readonly number[];
}

export function cellNumbers({ range, rows }: WorkBlock, starts: readonly number[]): Float64Array {
  const first = starts[range.input] + range.first;
  return new Float64Array(rows).map((row) => first + row);
}

const partitionOf = (cell: number) => Math.floor(cell / CELLS_IN_PARTITION);

export class CellValueWriter {
  readonly starts = [0];
  readonly #folder: string;
  /** Its partitions hold pairs of a cell and its value. */
  readonly #writer: PartitionWriter;

  constructor({ chain, session }: Pipeline, purpose: string) {
    for (const [input, { cells }] of chain.dataset.inputs.entries())
      this.starts.push(this.starts[input] + cells.cellCount);
    this.#folder = session.scratch.folder(purpose);
    this.#writer = new PartitionWriter(join(this.#folder, "pairs"), { isPrivate: true });
  }

  /** The cells ascend. A later value takes the place of an earlier one. */
  add(cells: Float64Array, values: Float64Array): void {
    for (let first = 0, end = 0; first < cells.length; first = end) {
      const part = partitionOf(cells[first]);
      while (end < cells.length && partitionOf(cells[end]) === part) end++;
      const pairs = new Float64Array(2 * (end - first)).map((_, i) => (i & 1 ? values : cells)[first + (i >> 1)]);
      this.#writer.add(part, pairs);
    }
  }

  /** A cell that was not added gets NaN. */
  finish(): CellValues {
    const [prefix, [cellCount]] = [join(this.#folder, "values"), this.starts.slice(-1)];
    const [values, buffer] = [new Float64Array(CELLS_IN_PARTITION), new Float64Array(2 * CELLS_IN_PARTITION)];
    for (let part = 0, first = 0; first < cellCount; part++, first += CELLS_IN_PARTITION) {
      values.fill(Number.NaN);
      for (const pairs of readRecords(this.#writer.partition(part), buffer))
        for (let i = 0; i < pairs.length; i += 2) values[pairs[i] - first] = pairs[i + 1];
      writeWhole(partitionPath(prefix, part), values.subarray(0, cellCount - first));
      this.#writer.remove(part);
    }
    return { prefix, starts: this.starts };
  }
}

const readPartition = ({ prefix }: CellValues, part: number) =>
  new Float64Array(readWhole(partitionPath(prefix, part)).buffer);

/** Returns a function that gives the values of a block's cells. */
export function valueReader(stored: CellValues): (block: WorkBlock) => Float64Array {
  let held: { part: number; values: Float64Array } | undefined;
  return (block) =>
    cellNumbers(block, stored.starts).map((cell) => {
      const part = partitionOf(cell);
      if (held?.part !== part) held = { part, values: readPartition(stored, part) };
      return held.values[cell - part * CELLS_IN_PARTITION];
    });
}

/** The values of all cells, in runs. */
export function* valueRuns(stored: CellValues): Generator<Float64Array> {
  const [cellCount] = stored.starts.slice(-1);
  for (let first = 0; first < cellCount; first += CELLS_IN_PARTITION) yield readPartition(stored, partitionOf(first));
}
