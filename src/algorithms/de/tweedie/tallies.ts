// All that the likelihood needs of one feature: sums for each row, and a histogram of its positive values.

import { type Arena, copyInto } from "../../../kernels/memory.ts";
import { BAND_NODES, nodeWeight } from "../../numerics/depth-nodes.ts";
import type { Rows } from "./rows.ts";
import type { LogHistogram } from "./series.ts";

export interface Feature {
  readonly histogram: LogHistogram;
  /** The cells that have a value. */
  readonly cellCount: number;
  readonly positiveCount: number;
  readonly total: number;
  readonly isWhole: boolean;
}

const SMALL_COUNTS = 1024;
/** Where the tallies lie after a row's first, which is its number of cells. */
const [POSITIVES, SUMS, SQUARES] = [2, 4, 6];

function startOf(row: number): number {
  return (row >> 1) * 8 + (row & 1);
}

function histogramOf(smallCounts: Uint32Array, others: number[]): LogHistogram {
  const [logs, counts]: number[][] = [[], []];
  for (let value = 1; value < SMALL_COUNTS; value++) {
    if (smallCounts[value] === 0) continue;
    logs.push(Math.log(value));
    counts.push(smallCounts[value]);
  }
  const sorted = new Float64Array(others).sort();
  for (let start = 0, end = 1; start < sorted.length; start = end++) {
    while (end < sorted.length && sorted[end] === sorted[start]) end++;
    logs.push(Math.log(sorted[start]));
    counts.push(end - start);
  }
  return { logs: new Float64Array(logs), counts: new Float64Array(counts) };
}

export class Tallies {
  /** As the kernels take them. They are those of the feature last gathered. */
  readonly sums: Float64Array;
  readonly #rows: Rows;
  /** Of a feature that is zero in every cell. */
  readonly #blank: Float64Array;
  readonly #smallCounts = new Uint32Array(SMALL_COUNTS);

  constructor(rows: Rows, arena: Arena) {
    this.#rows = rows;
    this.sums = arena.zeros(4 * rows.examples.length);

    for (let cell = 0; cell < rows.rowOf.length; cell++) this.#add(cell, 1, 0, 0);
    this.#blank = this.sums.slice();
  }

  /** Until `gather` ends, the rows of a band hold the sums of Chebyshev's polynomials. */
  #add(cell: number, cells: number, positives: number, value: number): void {
    const sums = this.sums;
    const row = this.#rows.rowOf[cell];
    const place = this.#rows.places[cell];
    const count = Number.isNaN(place) ? 1 : BAND_NODES;
    for (let degree = 0, share = 1, before = place; degree < count; degree++) {
      const at = startOf(row + degree);
      if (cells !== 0) sums[at] += share * cells;
      sums[at + POSITIVES] += share * positives;
      sums[at + SUMS] += share * value;
      sums[at + SQUARES] += share * value * value;
      const next = 2 * place * share - before;
      before = share;
      share = next;
    }
  }

  /** NaN is a missing value. */
  gather(cells: ArrayLike<number>, values: ArrayLike<number>): Feature {
    const [smallCounts, others] = [this.#smallCounts.fill(0), [] as number[]];
    let [cellCount, positiveCount, total] = [this.#rows.rowOf.length, 0, 0];
    copyInto(this.sums, this.#blank);
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (value > 0) {
        this.#add(cells[i], 0, 1, value);
        positiveCount++;
        total += value;
        if (value < SMALL_COUNTS && Number.isInteger(value)) smallCounts[value]++;
        else others.push(value);
      } else if (Number.isNaN(value)) {
        this.#add(cells[i], -1, 0, 0);
        cellCount--;
      }
    }
    const { sums } = this;
    const moments = new Float64Array(BAND_NODES);
    for (const band of this.#rows.bands) {
      for (let kind = 0; kind <= SQUARES; kind += 2) {
        for (let k = 0; k < BAND_NODES; k++) moments[k] = sums[startOf(band + k) + kind];
        for (let k = 0; k < BAND_NODES; k++) sums[startOf(band + k) + kind] = nodeWeight(k, moments);
      }
    }
    return {
      histogram: histogramOf(smallCounts, others),
      cellCount,
      positiveCount,
      total,
      isWhole: others.every(Number.isInteger),
    };
  }
}
