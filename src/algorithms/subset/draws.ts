// Random subsets of exact size in fixed memory: every cell draws a key, and each group keeps those below its limit.

import { join } from "node:path";
import type { WorkBlock } from "../../stream/block.ts";
import { composed } from "../../stream/columns.ts";
import { readRecords } from "../../stream/disk/partitions.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockCollector } from "../../stream/registry.ts";
import { hashCell, IDENTITY_COLUMNS, mix } from "../numerics/cell-hash.ts";

export interface Draw {
  readonly seed: number;
  /** The column of groups. Without it all cells are one group. */
  readonly column?: string;
}

const KEY_RANGE = 2 ** 52;
const BINS = 16;
const MOST_GROUPS = 100_000;
const RECORDS_AT_ONCE = 1 << 16;

export function columnsForDraw({ column }: Draw): string[] {
  return [...IDENTITY_COLUMNS, ...(column === undefined ? [] : [column])];
}

/** A key's upper bits come from the cell's names. The lower ones come from its place, and part cells of one name. */
export function drawKeys(block: WorkBlock, { seed }: Draw): Float64Array {
  const { range, rows } = block;
  return new Float64Array(block.cellCount).map(
    (_, cell) => hashCell(block, cell, seed) * 2 ** 20 + (mix(mix(range.input, seed), range.first + rows[cell]) >>> 12),
  );
}

/** Cells with a missing value are a group too. */
export function drawGroups(block: WorkBlock, { column }: Draw): (string | null)[] {
  const values = column === undefined ? new Array<null>(block.cellCount).fill(null) : (block.columns.get(column) ?? []);
  return Array.from<unknown, string | null>(values, (value) => (value === null ? null : composed(String(value))));
}

const drawnKeys = defineBlockCollector<Draw, { keys: Float64Array; groups: (string | null)[] }>({
  name: "drawnKeys",
  needs: columnsForDraw,
  ignoresValues: () => true,
  map: (block, draw) => ({ keys: drawKeys(block, draw), groups: drawGroups(block, draw) }),
});

/** For each group, the limit below which `quotas` of its keys lie. Each sweep over the file settles four more bits. */
function findLimits(path: string, quotas: readonly number[]): number[] {
  const limits = quotas.map(() => 0);
  const [wanted, buffer] = [[...quotas], new Float64Array(2 * RECORDS_AT_ONCE)];
  for (let step = KEY_RANGE / BINS; step >= 1 && wanted.some((count) => count > 0); step /= BINS) {
    const bins = new Float64Array(BINS * quotas.length);
    for (const records of readRecords([path], buffer)) {
      for (let at = 0; at < records.length; at += 2) {
        const bin = Math.floor((records[at + 1] - limits[records[at]]) / step);
        if (bin >= 0 && bin < BINS) bins[BINS * records[at] + bin]++;
      }
    }
    for (let group = 0; group < quotas.length; group++) {
      for (let bin = BINS * group; wanted[group] > 0 && bins[bin] <= wanted[group]; bin++) {
        wanted[group] -= bins[bin];
        limits[group] += step;
      }
    }
  }
  return limits;
}

/** Makes a pass, and returns each group's limit. `quota` says how many cells to keep of a group of some size. */
export async function fitDraw(
  pipeline: Pipeline,
  draw: Draw,
  quota: (size: number) => number,
): Promise<[group: string | null, limit: number][]> {
  const path = join(pipeline.session.scratch.folder("draw"), "keys");
  const numbers = new Map<string | null, number>();
  const sizes: number[] = [];
  const numberOf = (group: string | null) => {
    const number = numbers.get(group) ?? sizes.push(0) - 1;
    if (number === MOST_GROUPS) {
      const problem = `${draw.column} has over ${formatCount(MOST_GROUPS)} values`;
      throw dataError(pipeline.label, problem, "give `groupBy` a column of groups");
    }
    numbers.set(group, number);
    sizes[number]++;
    return number;
  };
  pipeline.collect(drawnKeys, draw, ({ keys, groups }) => {
    const records = Float64Array.from(groups.flatMap((group, cell) => [numberOf(group), keys[cell]]));
    withFile(path, "a", (file) => file.write(records));
  });
  await pipeline.flush("Drawing cells");
  const limits = findLimits(
    path,
    sizes.map((size) => Math.min(size, quota(size))),
  );
  return [...numbers].map(([group, number]) => [group, limits[number]]);
}
