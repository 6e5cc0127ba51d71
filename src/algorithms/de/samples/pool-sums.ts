// The summed counts of each pool of cells, on scratch disk by gene, and sweeps over them that add pools up to units.
import { type Arena, withArena } from "../../../kernels/memory.ts";
import { withFile } from "../../../stream/files.ts";
import { defineGeneJob } from "../gene-jobs.ts";

/** A file of float64, in blocks of genes × columns. */
export interface PoolSums {
  readonly path: string;
  readonly geneCount: number;
}

/** For each of its columns, the unit that it is added to and the one that it is taken off, or -1. */
export interface SumBlock {
  /** The columns of all earlier blocks. */
  readonly start: number;
  readonly added: Int32Array;
  readonly taken?: Int32Array;
}

/** `codes` has each cell's pool. */
export const poolSums = defineGeneJob<{ codes: Int32Array; poolCount: number }, Float64Array>(
  "poolSums",
  async ({ codes, poolCount }) =>
    ({ cells, values }) => {
      const sums = new Float64Array(poolCount);
      for (let i = 0; i < cells.length; i++) sums[codes[cells[i]]] += values[i];
      return sums;
    },
);

/** Calls `callback` with the counts by unit of each gene, which must ascend. They are in kernel memory, and last for the call. */
export type Sweep = (genes: Uint32Array, callback: (counts: Float64Array, place: number) => void) => void;

const VALUES_READ_AT_ONCE = 1 << 17;
/** The counts of all genes by unit are kept between sweeps if they are no more. */
const HELD_VALUES = 1 << 21;
export const SWEEP_BYTES = 8 * (VALUES_READ_AT_ONCE + HELD_VALUES);

export function sweeper(
  { path, geneCount }: PoolSums,
  blocks: readonly SumBlock[],
  unitCount: number,
  arena: Arena,
): Sweep {
  const room = arena.float64(unitCount + 1);
  const width = blocks.reduce((all, { added }) => all + added.length, 0);
  const [counts, genesAtOnce] = [room.subarray(1), Math.ceil(VALUES_READ_AT_ONCE / width)];
  const read: Sweep = (genes, callback) =>
    withArena((brief) => {
      const windows = blocks.map(({ added }) => brief.float64(genesAtOnce * added.length));
      for (let place = 0; place < genes.length; ) {
        const [first, end] = [genes[place], Math.min(geneCount, genes[place] + genesAtOnce)];
        withFile(path, "r", (file) => {
          for (const [
            i,
            {
              start,
              added: { length },
            },
          ] of blocks.entries())
            file.read(windows[i].subarray(0, (end - first) * length), 8 * (start * geneCount + first * length));
        });
        for (; genes[place] < end; place++) {
          for (let i = 0; i < room.length; i++) room[i] = 0;
          for (let i = 0; i < blocks.length; i++) {
            const { added, taken } = blocks[i];
            const window = windows[i];
            const at = (genes[place] - first) * added.length;
            for (let column = 0; column < added.length; column++) room[added[column] + 1] += window[at + column];
            for (let column = 0; taken && column < taken.length; column++)
              room[taken[column] + 1] -= window[at + column];
          }
          callback(counts, place);
        }
      }
    });
  if (geneCount * unitCount > HELD_VALUES) return read;
  const held = arena.float64(geneCount * unitCount);
  read(
    new Uint32Array(geneCount).map((_, gene) => gene),
    (own, gene) => {
      for (let unit = 0; unit < unitCount; unit++) held[gene * unitCount + unit] = own[unit];
    },
  );
  return (genes, callback) => {
    for (let place = 0; place < genes.length; place++) {
      for (let unit = 0; unit < unitCount; unit++) counts[unit] = held[genes[place] * unitCount + unit];
      callback(counts, place);
    }
  };
}
