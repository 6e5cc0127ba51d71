// From sparse rows to columns. A writer sorts runs of rows by column, and a reader of some columns takes a piece of
// every run. A partition for each column would make many tiny files.
import { kernels } from "../../kernels/index.ts";
import { Arena, withArena } from "../../kernels/memory.ts";
import type { Rows } from "../block.ts";
import { type OpenFile, withFile } from "../files.ts";
import { PartitionWriter } from "./partitions.ts";

/** A row's place in its run has 16 bits. */
const RUN_ROWS = 1 << 16;

/** A file of uint32 offsets by column, then a uint32 for each entry: the row in its low half. */
interface Run {
  readonly path: string;
  readonly firstRow: number;
  readonly entries: number;
  /** Whether the high half holds the value. If not, the values follow as float64. */
  readonly isPacked: boolean;
}

/** A matrix that can be read by column. Those of consecutive rows join by adding runs and counts. */
export interface Transposed {
  readonly runs: Run[];
  /** One for each column. */
  readonly entryCounts: Float64Array;
}

export class Transposer {
  readonly #writer: PartitionWriter;
  readonly #runEntries: number;
  readonly #result: Transposed;
  readonly #arena = new Arena();
  #held: Rows[] = [];
  #run = { firstRow: 0, entries: 0, isPacked: true };

  /** It takes 24 bytes for each of `runEntries`, until it is closed. */
  constructor(prefix: string, columnCount: number, runEntries: number) {
    this.#writer = new PartitionWriter(prefix);
    this.#runEntries = runEntries;
    this.#result = { runs: [], entryCounts: new Float64Array(columnCount) };
  }

  /** Takes the rows that follow the last ones. `isShort` says that all values are whole, from 0 to 65,535. */
  add({ offsets, genes, values }: Rows, firstRow: number, isShort = false): void {
    const endRow = firstRow + offsets.length - 1;
    if (this.#run.entries >= this.#runEntries || endRow - this.#run.firstRow > RUN_ROWS) this.#endRun();
    if (this.#held.length === 0) this.#run = { firstRow, entries: 0, isPacked: true };
    const arena = this.#arena;
    this.#held.push({
      offsets: arena.copyUint32(offsets),
      genes: arena.copyUint32(genes),
      values: arena.copyFloat64(values),
    });
    this.#run.entries += values.length;
    this.#run.isPacked &&= isShort;
  }

  #endRun(): void {
    const [{ firstRow, entries, isPacked }, { runs, entryCounts }, arena] = [this.#run, this.#result, this.#arena];
    if (this.#held.length > 0 && entries > 0) {
      const starts = arena.uint32(entryCounts.length + 1).fill(0);
      for (const { genes } of this.#held) kernels.tallyGenes(genes, genes.length, starts.subarray(1));
      for (let column = 0; column < entryCounts.length; column++) {
        entryCounts[column] += starts[column + 1];
        starts[column + 1] += starts[column];
      }
      const [next, words, wide] = [
        arena.copyUint32(starts),
        arena.uint32(entries),
        arena.float64(isPacked ? 0 : entries),
      ];
      let row = 0;
      for (const { offsets, genes, values } of this.#held) {
        kernels.scatterByGene(offsets, offsets.length - 1, genes, values, row, isPacked, next, words, wide);
        row += offsets.length - 1;
      }
      this.#writer.add(firstRow, starts, words, wide);
      runs.push({ ...this.#run, path: this.#writer.partition(firstRow)[0] });
    }
    this.close();
  }

  finish(): Transposed {
    this.#endRun();
    return this.#result;
  }

  close(): void {
    this.#arena.release();
    this.#held = [];
  }
}

/** Consecutive columns. Column i of them has the entries from offsets[i] up to offsets[i + 1], by ascending row. */
export function readColumns({ runs, entryCounts }: Transposed, first: number, end: number, arena: Arena) {
  const count = end - first;
  const offsets = new Uint32Array(count + 1);
  for (let i = 0; i < count; i++) offsets[i + 1] = offsets[i] + entryCounts[first + i];
  const [rows, values] = [arena.uint32(offsets[count]), arena.float64(offsets[count])];
  const [next, bounds] = [arena.copyUint32(offsets), arena.uint32(count + 1)];
  const wordsAt = 4 * (entryCounts.length + 1);
  const gather = ({ firstRow, entries, isPacked }: Run, file: OpenFile, brief: Arena) => {
    const [start] = file.read(bounds, 4 * first);
    const length = bounds[count] - start;
    const words = file.read(brief.uint32(length), wordsAt + 4 * start);
    const wide = file.read(brief.float64(isPacked ? 0 : length), wordsAt + 4 * entries + 8 * start);
    kernels.gatherByGene(bounds, count, words, wide, firstRow, isPacked, next, rows, values);
  };
  for (const run of runs) withFile(run.path, "r", (file) => withArena((brief) => gather(run, file, brief)));
  return { offsets, rows, values };
}
