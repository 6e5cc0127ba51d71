// One total for the whole matrix, with no state shared between cells. Every molecule has a uniform draw of its own, and
// those below a threshold are kept. The draws are never made: a cell only tosses coins for their binary digits.

import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { kernels } from "../../kernels/index.ts";
import { readRecords } from "../../stream/disk/partitions.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockCollector } from "../../stream/registry.ts";
import { type CellKey, cellKey, IDENTITY_COLUMNS, mix } from "../numerics/cell-hash.ts";
import { cellTotals } from "../qc/cell-qc.ts";

const DIGITS = 52;
/** A cell's two keys, its total, its molecules that are still undecided, and those of them with a 0 at this digit. */
const RECORD = 5;
const RECORDS_AT_ONCE = 1 << 14;

/** Of `count` molecules of a cell that agree with the threshold so far, those whose draw has a 0 at this digit. */
function withZeroAt(digit: number, seed: number, [source, cell]: CellKey, total: number, count: number): number {
  kernels.seedSampler(mix(mix(seed, digit), total), source, cell);
  return kernels.tossCoins(count);
}

export function moleculesBelow(threshold: number, seed: number, key: CellKey, total: number): number {
  if (threshold >= 1) return total;
  let below = 0;
  for (let digit = 0, rest = threshold, undecided = total; rest > 0 && undecided > 0; digit++) {
    const lower = withZeroAt(digit, seed, key, total, undecided);
    const isOne = 2 * rest >= 1;
    if (isOne) below += lower;
    undecided = isOne ? undecided - lower : lower;
    rest = 2 * rest - Number(isOne);
  }
  return below;
}

const keyedTotals = defineBlockCollector<null, number[]>({
  name: "keyedTotals",
  needs: () => IDENTITY_COLUMNS,
  map: (block) => [...cellTotals(block)].flatMap((total, cell) => [...cellKey(block, cell), total, total, 0]),
});

/** Applies the last digit to the cells in one file, tosses for the next, and writes those still undecided to another. */
function tossDigit(paths: readonly string[], digit: number, seed: number, wasOne: boolean): number {
  let lower = 0;
  withFile(paths[(digit + 1) % 2], "w", (to) => {
    for (const records of readRecords([paths[digit % 2]], new Float64Array(RECORD * RECORDS_AT_ONCE))) {
      const next: number[] = [];
      for (let at = 0; at < records.length; at += RECORD) {
        const [source, cell, total, before, zeros] = records.subarray(at, at + RECORD);
        const undecided = wasOne ? before - zeros : zeros;
        if (undecided === 0) continue;
        const count = withZeroAt(digit, seed, [source, cell], total, undecided);
        next.push(source, cell, total, undecided, count);
        lower += count;
      }
      to.write(Float64Array.from(next));
    }
  });
  return lower;
}

/** Makes a pass, and finds the threshold below which exactly `total` molecules lie. */
export async function fitThreshold(pipeline: Pipeline, total: number): Promise<number> {
  const { scratch, seed, signal } = pipeline.session;
  const folder = scratch.folder("totals");
  const paths = ["even", "odd"].map((name) => join(folder, name));
  let available = 0;
  pipeline.cache();
  pipeline.collect(keyedTotals, null, (records) => {
    for (let at = 2; at < records.length; at += RECORD) available += records[at];
    withFile(paths[0], "a", (file) => file.write(Float64Array.from(records)));
  });
  await pipeline.flush("Totals");
  if (total > available)
    throw dataError(pipeline.label, `its cells hold only ${formatCount(available)} counts`, "lower `total`");
  if (total === available) return 1;
  let threshold = 0;
  for (let digit = 0, wanted = total, isOne = true; digit < DIGITS && wanted > 0; digit++) {
    const lower = tossDigit(paths, digit, seed, isOne);
    isOne = lower <= wanted;
    if (isOne) [threshold, wanted] = [threshold + 2 ** -(digit + 1), wanted - lower];
    await setImmediate();
    signal?.throwIfAborted();
  }
  return threshold;
}
