// The log-likelihood of one feature at a time, given any random intercepts.
// A point is the coefficients, log φ, the index p, the share q of extra zeros, and then each random intercept's σ.

import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import type { Slopes } from "../../numerics/newton.ts";
import type { Special } from "../../numerics/special.ts";
import { pairedDesign, type Rows } from "./rows.ts";
import { Series, type SeriesSum } from "./series.ts";
import { type Feature, Tallies } from "./tallies.ts";

/** The mean is the linear predictor to this power, or its exponential. */
const LINK_POWERS = { log: 0, identity: 1, sqrt: 2, inverse: -1 } as const;
export type Link = keyof typeof LINK_POWERS;

export interface Conditional extends Slopes {
  readonly value: number;
}

/** The matrices are lower triangles, and take no account of extra zeros. */
export interface Residuals {
  /** Pearson's estimate of φ. */
  readonly dispersion: number;
  /** XᵀWX */
  readonly weights: Float64Array;
  /** The same with each cell's own squared residual in W. If the model's variance is right, it is about φ·XᵀWX. */
  readonly scatter: Float64Array;
}

export class Likelihood {
  readonly width: number;
  /** The number of parameters before any σ. */
  readonly size: number;
  readonly power: number;
  readonly rows: Rows;
  /** What the random intercepts add to each segment's linear predictor; set by the caller. */
  readonly shifts: Float64Array;
  /** After `pass`, for each segment: the slope in its shift, that slope's gradient, and the gradient of its curvature. */
  readonly bySegment: Float64Array;
  feature: Feature;
  readonly #tallies: Tallies;
  readonly #series: Series;
  readonly #design: Float64Array;
  readonly #ends: Uint32Array;
  readonly #point: Float64Array;
  readonly #sums: Float64Array;
  #lastSeries?: { logPhi: number; index: number; sum: SeriesSum };

  constructor(rows: Rows, link: Link, special: Special, arena: Arena) {
    this.rows = rows;
    this.width = rows.width;
    this.size = rows.width + 3;
    this.power = LINK_POWERS[link];
    this.shifts = arena.zeros(rows.segmentEnds.length);
    this.bySegment = arena.float64(rows.segmentEnds.length * (2 * this.size + 1));
    this.#tallies = new Tallies(rows, arena);
    this.#series = new Series(special);
    this.#design = pairedDesign(rows, arena);
    this.#ends = arena.copyUint32(rows.segmentEnds);
    this.#point = arena.float64(this.size);
    this.#sums = arena.float64(4 * this.size ** 2);
    this.feature = this.#tallies.gather([], []);
  }

  load(cells: ArrayLike<number>, values: ArrayLike<number>): void {
    this.feature = this.#tallies.gather(cells, values);
    this.#lastSeries = undefined;
  }

  #operands(point: Float64Array) {
    for (let j = 0; j < this.size; j++) this.#point[j] = point[j];
    const ends = this.#ends;
    const rows = [this.#design, this.width, this.#tallies.sums, ends, ends.length, this.power] as const;
    return [...rows, this.#point, this.shifts, this.#sums.fill(0)] as const;
  }

  /** The terms that depend on the mean. NaN if the link gives a mean that is not positive. */
  pass(point: Float64Array): number {
    return kernels.tweedieSlopes(...this.#operands(point), this.bySegment);
  }

  /** The slopes of the last pass, with room for the whole of `point`. */
  slopesOfPass(point: Float64Array, value: number): Conditional {
    const { size, bySegment } = this;
    const sums = this.#sums;
    const all = point.length;
    const gradient = new Float64Array(all);
    const information = new Float64Array(all * all);
    for (let i = 1; i < size; i++) {
      gradient[i] = sums[2 * i] + sums[2 * i + 1];
      const row = 2 * size * (i + 1);
      for (let j = 1; j <= i; j++) information[i * all + j] = -sums[row + 2 * j] - sums[row + 2 * j + 1];
    }
    for (let at = 0; at < bySegment.length; at += 2 * size + 1) {
      gradient[0] += bySegment[at];
      for (let i = 0; i < size; i++) information[i * all] -= bySegment[at + 1 + i];
    }
    return { value, gradient, information };
  }

  /** Adds the terms that are free of the mean to the result of a pass. */
  complete(point: Float64Array, passed: number): Conditional {
    const { gradient, information } = this.slopesOfPass(point, passed);
    const [r, p, q] = [this.width, this.width + 1, this.width + 2];
    if (this.#lastSeries?.logPhi !== point[r] || this.#lastSeries.index !== point[p]) {
      const sum = this.#series.sum(this.feature.histogram, point[r], point[p]);
      this.#lastSeries = { logPhi: point[r], index: point[p], sum };
    }
    const [{ sum }, { positiveCount }, all] = [this.#lastSeries, this.feature, point.length];
    gradient[r] += sum.r;
    gradient[p] += sum.p;
    gradient[q] -= positiveCount / (1 - point[q]);
    information[r * all + r] -= sum.rr;
    information[p * all + r] -= sum.rp;
    information[p * all + p] -= sum.pp;
    information[q * all + q] += positiveCount / (1 - point[q]) ** 2;
    return { value: passed + sum.value + positiveCount * Math.log1p(-point[q]), gradient, information };
  }

  pearson(point: Float64Array): Residuals {
    const total = kernels.tweedieResiduals(...this.#operands(point));
    const [sums, entries] = [this.#sums, this.width ** 2];
    const matrices = new Float64Array(2 * entries).map((_, i) => sums[2 * i] + sums[2 * i + 1]);
    const { cellCount } = this.feature;
    return {
      dispersion: total / (cellCount - this.width),
      weights: matrices.subarray(0, entries),
      scatter: matrices.subarray(entries).map((entry) => (entry * cellCount) / (cellCount - this.width)),
    };
  }
}
