// The summed counts of each pool of cells, on scratch disk by gene, and sweeps over them that add pools up to units.
import { type Arena, withArena } from "../../../kernels/memory.ts";
import { withFile } from "../../../stream/files.ts";
import { defineGeneJob } from "../gene-jobs.ts";

/** A file of float64, genes × pools. */
export interface PoolSums {
  readonly path: string;
  readonly geneCount: number;
  readonly poolCount: number;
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

/** `unitOfPool` has -1 for a pool that takes no part. */
export function sweeper(
  { path, geneCount, poolCount }: PoolSums,
  unitOfPool: Int32Array,
  unitCount: number,
  arena: Arena,
): Sweep {
  const room = arena.float64(unitCount + 1);
  const [counts, genesAtOnce] = [room.subarray(1), Math.ceil(VALUES_READ_AT_ONCE / poolCount)];
  const read: Sweep = (genes, callback) =>
    withArena((brief) => {
      const window = brief.float64(genesAtOnce * poolCount);
      for (let place = 0; place < genes.length; ) {
        const [first, end] = [genes[place], Math.min(geneCount, genes[place] + genesAtOnce)];
        withFile(path, "r", (file) => file.read(window.subarray(0, (end - first) * poolCount), 8 * first * poolCount));
        for (; genes[place] < end; place++) {
          room.fill(0);
          for (let pool = 0, at = (genes[place] - first) * poolCount; pool < poolCount; pool++)
            room[unitOfPool[pool] + 1] += window[at++];
          callback(counts, place);
        }
      }
    });
  if (geneCount * unitCount > HELD_VALUES) return read;
  const held = arena.float64(geneCount * unitCount);
  read(
    new Uint32Array(geneCount).map((_, gene) => gene),
    (own, gene) => held.set(own, gene * unitCount),
  );
  return (genes, callback) => {
    for (let place = 0; place < genes.length; place++) {
      for (let unit = 0; unit < unitCount; unit++) counts[unit] = held[genes[place] * unitCount + unit];
      callback(counts, place);
    }
  };
}
