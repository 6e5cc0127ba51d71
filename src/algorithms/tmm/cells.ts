// A block's cells one at a time, as TMM and size factors see them.

import type { WorkBlock } from "../../stream/block.ts";

export interface Cell {
  readonly genes: Uint32Array;
  readonly values: Float64Array;
  readonly total: number;
}

/** Compensated, so that ratios which are equal on paper mostly come out equal, and tie. */
export function totalOf(values: Float64Array): number {
  let [total, lost] = [0, 0];
  for (let i = 0; i < values.length; i++) {
    const next = total + values[i];
    lost += total >= values[i] ? total - next + values[i] : values[i] - next + total;
    total = next;
  }
  return total + lost;
}

/** With its counts divided by the numerical column `divisor`, if there is one. It lives as long as the block. */
export function cellAt(block: WorkBlock, cell: number, divisor?: string): Cell {
  const [from, to] = [block.offsets[cell], block.offsets[cell + 1]];
  let values = block.values.subarray(from, to);
  if (divisor !== undefined) {
    const by = Number(block.columns.get(divisor)?.[cell]);
    values = values.map((value) => value / by);
  }
  return { genes: block.genes.subarray(from, to), values, total: totalOf(values) };
}

export function optionalColumn(name: string | undefined): string[] {
  return name === undefined ? [] : [name];
}
