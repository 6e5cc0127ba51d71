// Statistics of some samples over the active regions of one chromosome: those in which one of them reaches 1.
import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { Tally } from "../numerics/tally.ts";
import { addInto } from "../numerics/vectors.ts";
import type { Spread } from "./density-peak.ts";
import type { Measure } from "./settings.ts";

export interface Chromosome {
  /** Absent for the whole genome. */
  readonly name?: string;
  readonly regionCount: number;
  /** Regions by all samples, in kernel memory. A block lasts until the next. */
  blocks(): Iterable<Float64Array>;
}

export interface Samples {
  /** The table, for messages. */
  readonly path: string;
  readonly names: readonly string[];
  /** Over all chromosomes. */
  readonly totals: Float64Array;
}

export interface Sums {
  readonly active: number;
  readonly sums: Float64Array;
}

/** Its methods take the numbers of the samples of one group, and answer in that order. */
export class RegionStatistics {
  readonly samples: Samples;
  /** Holds the dispersions after `dispersions`. */
  readonly pooled: Tally;
  readonly #bySample: Tally;
  readonly #block: Float64Array;
  readonly #columns: Uint32Array;
  readonly #row: Float64Array;

  constructor(samples: Samples, mostRows: number, folder: string, arena: Arena) {
    const width = samples.names.length;
    this.samples = samples;
    this.pooled = new Tally(1, join(folder, "pooled"), arena);
    this.#bySample = new Tally(width, join(folder, "samples"), arena);
    this.#block = arena.float64(mostRows * width);
    this.#columns = arena.uint32(width);
    this.#row = arena.float64(width);
  }

  /** Yields blocks of active regions by the samples of the group, times their factors if there are any. */
  *activeBlocks(chromosome: Chromosome, group: readonly number[], factors?: Float64Array): Generator<Float64Array> {
    const width = this.samples.names.length;
    this.#columns.set(group);
    if (factors) this.#row.set(factors);
    for (const block of chromosome.blocks()) {
      const rows = kernels.gatherActive(block, block.length / width, width, this.#columns, group.length, this.#block);
      if (factors) kernels.scaleRegions(this.#block, rows, group.length, this.#row);
      yield this.#block.subarray(0, rows * group.length);
    }
  }

  sums(chromosome: Chromosome, group: readonly number[]): Sums {
    const sums = new Float64Array(group.length);
    let active = 0;
    for (const block of this.activeBlocks(chromosome, group)) {
      active += block.length / group.length;
      kernels.sumRegions(block, block.length / group.length, group.length, this.#row);
      addInto(sums, this.#row.subarray(0, group.length));
    }
    return { active, sums };
  }

  /** As if `active` regions were active, which for later samples is the number that was saved. */
  sizes(chromosome: Chromosome, group: readonly number[], measure: Measure, { active, sums }: Sums): Float64Array {
    if (measure === "mean") return sums.map((sum) => sum / active);
    if (measure === "total") return sums.map((_, i) => this.samples.totals[group[i]]);
    const tally = this.#bySample.clear();
    for (const block of this.activeBlocks(chromosome, group))
      for (let i = 0; i < group.length; i++) tally.add(i, block, i, group.length);
    if (measure === "mode") return tally.modes().slice(0, group.length);
    const quantiles = tally.quantiles([measure], active);
    return sums.map((_, i) => quantiles[i][0]);
  }

  pooledMode(chromosome: Chromosome, group: readonly number[]): number {
    this.pooled.clear();
    for (const block of this.activeBlocks(chromosome, group)) this.pooled.add(0, block);
    return this.pooled.modes()[0];
  }

  /** Of each region's variance over its mean, after the samples are scaled. */
  dispersions(chromosome: Chromosome, group: readonly number[], factors: Float64Array): Spread {
    this.pooled.clear();
    let [count, mean, squares] = [0, 0, 0];
    for (const block of this.activeBlocks(chromosome, group, factors)) {
      const rows = block.length / group.length;
      kernels.regionDispersions(block, rows, group.length, block);
      this.pooled.add(0, block.subarray(0, rows));
      for (let row = 0; row < rows; row++) {
        const offset = block[row] - mean;
        mean += offset / ++count;
        squares += offset * (block[row] - mean);
      }
    }
    const [[first, third, upper]] = this.pooled.quantiles([0.25, 0.75, 0.95]);
    return { count, deviation: Math.sqrt(squares / (count - 1)), quartileRange: third - first, upper };
  }
}
