// The training cells on scratch disk: their counts in files of a few hundred cells, each with its scores beside it.

import { join } from "node:path";
import type { Arena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import { encodeFrame, readFrames } from "../../stream/disk/frames.ts";
import { PartitionWriter, partitionPath } from "../../stream/disk/partitions.ts";
import { withFile } from "../../stream/files.ts";
import { defineReducer } from "../../stream/registry.ts";
import { loadedSpecial, loadSpecial } from "../numerics/special.ts";
import { addSums } from "../numerics/sums.ts";
import { columnsForDraw, type Draw, drawKeys } from "../subset/draws.ts";

export interface Shard {
  readonly path: string;
  readonly cellCount: number;
}

export interface Staging {
  readonly folder: string;
  /** Keeps the cells whose key is below the limit. */
  readonly sample?: { readonly draw: Draw; readonly limit: number };
}

/** Cells without counts are left out of all but `cellsSeen` and `emptyCells`. */
export interface Staged {
  readonly shards: Shard[];
  readonly geneTotals: Float64Array;
  cellsSeen: number;
  emptyCells: number;
  /** Σ log y! */
  logFactorials: number;
  /** Σ y·log(y / the cell's total) */
  entropies: number;
  /** Σ y·log y */
  saturated: number;
}

const MOST_CELLS = 256;
const MOST_ENTRIES = 1 << 18;

export const stageCells = defineReducer<Staging, Staged>({
  name: "glmPcaCells",
  writesFiles: true,
  needs: ({ sample }) => (sample ? columnsForDraw(sample.draw) : []),
  cellsPerTask: (cellCount) => cellCount / 64,
  load: async () => void (await loadSpecial()),
  start({ folder, sample }, _, geneCount) {
    const special = loadedSpecial();
    const sums = { cellsSeen: 0, emptyCells: 0, logFactorials: 0, entropies: 0, saturated: 0 };
    const staged: Staged = { shards: [], geneTotals: new Float64Array(geneCount), ...sums };
    let [offsets, genes, values]: number[][] = [[0], [], []];
    let firstRange: number | undefined;
    const flush = () => {
      if (genes.length === 0) return;
      const [prefix, shard] = [join(folder, String(firstRange)), staged.shards.length];
      const rows: Rows = {
        offsets: Uint32Array.from(offsets),
        genes: Uint32Array.from(genes),
        values: Float64Array.from(values),
      };
      new PartitionWriter(prefix).add(shard, ...encodeFrame(rows));
      staged.shards.push({ path: partitionPath(prefix, shard), cellCount: offsets.length - 1 });
      [offsets, genes, values] = [[0], [], []];
    };
    return {
      add(block) {
        firstRange ??= block.range.index;
        staged.cellsSeen += block.cellCount;
        const keys = sample && drawKeys(block, sample.draw);
        for (let cell = 0; cell < block.cellCount; cell++) {
          const [start, end] = [block.offsets[cell], block.offsets[cell + 1]];
          if (start === end) staged.emptyCells++;
          if (start === end || (keys && keys[cell] >= sample.limit)) continue;
          let [total, saturated] = [0, 0];
          for (let i = start; i < end; i++) {
            const count = block.values[i];
            genes.push(block.genes[i]);
            values.push(count);
            staged.geneTotals[block.genes[i]] += count;
            total += count;
            if (count <= 1) continue;
            saturated += count * Math.log(count);
            staged.logFactorials += special.logGamma(count + 1);
          }
          staged.saturated += saturated;
          staged.entropies += saturated - total * Math.log(total);
          if (offsets.push(genes.length) > MOST_CELLS || genes.length >= MOST_ENTRIES) flush();
        }
      },
      finish() {
        flush();
        return staged;
      },
    };
  },
  merge: ({ shards, ...sums }, later) => ({ ...addSums(sums, later), shards: shards.concat(later.shards) }),
});

export function readCounts({ path }: Shard, arena: Arena): Rows {
  const [rows] = readFrames<Rows>([path], arena);
  return rows;
}

/** Iterations take turns between two files, so that a task can be run again. */
export function pointsPath({ path }: Shard, iteration: number): string {
  return `${path}.${iteration % 2}`;
}

export function readPoints(shard: Shard, iteration: number, points: Float64Array): Float64Array {
  return withFile(pointsPath(shard, iteration), "r", (file) => file.read(points));
}

export function writePoints(shard: Shard, iteration: number, points: Float64Array): void {
  withFile(pointsPath(shard, iteration), "w", (file) => file.write(points));
}
