// The one pass that the fit makes over the cells. It leaves each range's scores on scratch disk, sorted by group.

import { join } from "node:path";
import type { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { encodeFrame, readFrames } from "../../stream/disk/frames.ts";
import { PartitionWriter, partitionPath } from "../../stream/disk/partitions.ts";
import { CellFault } from "../../stream/faults.ts";
import { defineReducer } from "../../stream/registry.ts";
import { hashCell, IDENTITY_COLUMNS } from "../numerics/cell-hash.ts";
import { addAt, addSums } from "../numerics/sums.ts";
import { type Grouping, type SortedCells, sortRanges } from "./groups.ts";

export const MOST_GROUPS = 50_000;
/** The cells from which the clusters start. */
export const START_CELLS = 20_000;

/** `hashes` are in the order in which the cells came. */
export type StagedCells = SortedCells & { readonly hashes: Uint32Array };

/** Round 0 holds the uncorrected cells, and a later one their `places` and `points` after so many corrections. */
export const roundPath = (folder: string, round: number, range: number) =>
  partitionPath(join(folder, String(round)), range);

export function writeRound(folder: string, round: number, range: number, cells: Partial<StagedCells>): void {
  new PartitionWriter(join(folder, String(round))).add(range, ...encodeFrame(cells));
}

export function readRound(folder: string, round: 0, range: number, arena: Arena): StagedCells;
export function readRound(
  folder: string,
  round: number,
  range: number,
  arena: Arena,
): Omit<SortedCells, "keys" | "starts">;
export function readRound(folder: string, round: number, range: number, arena: Arena) {
  const [cells] = readFrames<StagedCells>([roundPath(folder, round, range)], arena);
  return cells;
}

/** Consecutive ranges that have cells, and the cells of each group in them. */
export interface Stretch {
  readonly ranges: number[];
  readonly sizes: Map<string, number>;
}

export interface Staged {
  readonly stretches: readonly Stretch[];
  /** Counting stops soon after MOST_GROUPS. */
  readonly sizes: Map<string, number>;
  /** The START_CELLS smallest, ascending. */
  readonly hashes: Uint32Array;
}

function smallest(some: Uint32Array, others: ArrayLike<number>): Uint32Array {
  const all = new Uint32Array(some.length + others.length);
  all.set(some);
  all.set(others, some.length);
  return all.sort().slice(0, START_CELLS);
}

function checkLevels(block: WorkBlock, { name }: Grouping["columns"][number]): void {
  const values = block.columns.get(name) ?? [];
  const cell = values.findIndex((value) => (typeof value === "number" ? !Number.isInteger(value) : !value));
  if (cell < 0) return;
  const [value, column] = [values[cell], JSON.stringify(name)];
  if (Number.isFinite(value))
    throw CellFault.at(
      block,
      cell,
      `has the ${column} ${value}, which looks like a measurement`,
      "give `integrate` a column that names batches, or `regress` this one",
    );
  const remedy = `give it one (in a store, with \`cellbrook annotate\`), or leave such cells out with \`where\` ${JSON.stringify(`${name} is not missing`)}`;
  throw CellFault.at(block, cell, `has no value in the column ${column}, by which the cells are integrated`, remedy);
}

export const stageScores = defineReducer<Grouping & { readonly folder: string; readonly seed: number }, Staged>({
  name: "harmonyCells",
  writesFiles: true,
  needs: ({ columns }) => [...IDENTITY_COLUMNS, ...columns.map(({ name }) => name)],
  ignoresValues: () => true,
  cellsPerTask: (cellCount) => cellCount / 256,
  start({ folder, seed, ...grouping }) {
    const stretch: Stretch = { ranges: [], sizes: new Map() };
    const waiting: number[] = [];
    let least: Uint32Array = new Uint32Array();
    const sorter = sortRanges(grouping, (cells, range) => {
      const { keys, starts } = cells;
      const hashes = new Uint32Array(waiting.splice(0));
      if (stretch.sizes.size > MOST_GROUPS) return;
      writeRound(folder, 0, range, { ...cells, hashes });
      stretch.ranges.push(range);
      for (const [i, key] of keys.entries()) addAt(stretch.sizes, key, starts[i + 1] - starts[i]);
      least = smallest(least, hashes);
    });
    return {
      add(block) {
        for (const column of grouping.columns) checkLevels(block, column);
        sorter.add(block);
        for (let cell = 0; cell < block.cellCount; cell++) waiting.push(hashCell(block, cell, seed));
      },
      finish() {
        sorter.finish();
        return { stretches: [stretch], sizes: new Map(stretch.sizes), hashes: least };
      },
    };
  },
  merge: (earlier, later) =>
    earlier.sizes.size > MOST_GROUPS
      ? earlier
      : {
          stretches: [...earlier.stretches, ...later.stretches],
          sizes: addSums(earlier.sizes, later.sizes),
          hashes: smallest(earlier.hashes, later.hashes),
        },
});
