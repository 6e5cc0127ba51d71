// The maxima of one gene's likelihood, with and without the group in either part.

import { type Maximum, maximize } from "../../numerics/newton.ts";
import { columnOf, dot, sum } from "../../numerics/vectors.ts";
import type { GeneSums, ZinbLikelihood } from "./likelihood.ts";

/** The logit that stands for no inflation. */
const NO_INFLATION = -30;
const LOG_THETA = [-12, 23];
/** The furthest that one step moves a log mean, a logit or ln θ. */
const REACH = 3;
/** Shares of the zeros that the starts take for inflation. The likelihood can have a maximum near either. */
const STARTING_SHARES = [0.6, 0.05];
/** The gain at which the climbs from them stop. Only the highest is finished. */
const ROUGHLY = 1e-3;

export class ZinbFitter {
  /** Of the design. */
  readonly width: number;
  readonly #likelihood: ZinbLikelihood;
  readonly #reach: number[];
  readonly #meanZeroOffset: number;

  constructor(likelihood: ZinbLikelihood) {
    const { rows, width, zeroOffsets } = likelihood.points;
    const part = Array.from({ length: width }, (_, j) => {
      const largest = columnOf(rows, width, j).reduce((most, value) => Math.max(most, Math.abs(value)), 0);
      return REACH / largest;
    });
    this.width = width;
    this.#likelihood = likelihood;
    this.#reach = [...part, ...part, REACH];
    this.#meanZeroOffset = sum(zeroOffsets) / zeroOffsets.length;
  }

  #hasZeros({ detected }: GeneSums): boolean {
    return sum(detected) < this.#likelihood.totalWeight * (1 - 1e-10);
  }

  valueAt(gene: GeneSums, parameters: Float64Array): number {
    return this.#likelihood.objective(gene)(parameters).value;
  }

  /** The nearest maximum at which the `dropped` parameters are 0. A gene without zeros is a plain negative binomial. */
  climb(gene: GeneSums, start: Float64Array, dropped: readonly number[], tolerance = 1e-7): Maximum {
    const { width } = this;
    const [lower, upper] = [start.map(() => -Infinity), start.map(() => Infinity)];
    [lower[2 * width], upper[2 * width]] = LOG_THETA;
    if (!this.#hasZeros(gene))
      for (const bounds of [lower, upper]) bounds.fill(0, width, 2 * width)[width] = NO_INFLATION;
    for (const parameter of dropped) lower[parameter] = upper[parameter] = 0;
    const options = { lower, upper, reach: this.#reach, tolerance, mostSteps: 200 };
    return maximize(this.#likelihood.objective(gene), start, options);
  }

  /** The best maximum from the first of the usual starts, or by default from all. */
  fit(gene: GeneSums, dropped: readonly number[] = [], starts = STARTING_SHARES.length): Maximum {
    const { points, weights, sizes, totalWeight } = this.#likelihood;
    const zeroShare = Math.max(1e-12, 1 - sum(gene.detected) / totalWeight);
    const maxima = STARTING_SHARES.slice(0, this.#hasZeros(gene) ? starts : 1).map((share) => {
      const [inflation, start] = [share * zeroShare, new Float64Array(2 * points.width + 1)];
      start[0] = Math.log(sum(gene.counts) / dot(weights, sizes) / (1 - inflation));
      start[points.width] = Math.log(inflation / (1 - inflation)) - this.#meanZeroOffset;
      return this.climb(gene, start, dropped, ROUGHLY);
    });
    return this.climb(gene, maxima.reduce(better).point, dropped);
  }
}

export function better(one: Maximum, other: Maximum): Maximum {
  return other.value > one.value + 1e-6 || Number.isNaN(one.value) ? other : one;
}
