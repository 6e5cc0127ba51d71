// One pass gives the smooth part of the dual, with its gradient and Hessian, for many samples.

import { kernels } from "../../kernels/index.ts";
import type { Session } from "../../stream/contracts.ts";
import { readRecords } from "../../stream/disk/partitions.ts";
import { defineSummingJob } from "../../stream/registry.ts";
import { addInto } from "../numerics/vectors.ts";
import {
  cellsIn,
  centreAt,
  type Points,
  partitionOf,
  sumOverPoints,
  TILE_CELLS,
  tilesOf,
  WORK_POINTS,
  widthOf,
} from "./points.ts";

/** A cell's score is coefficients · (point − centre). */
export interface Trial {
  readonly centre: Float64Array;
  /** ν, then λ, then zeros. */
  readonly coefficients: Float64Array;
}

/** Means over the cells, with a = point − centre. */
export interface DualTerms {
  /** Of ψ(score). It is infinite or NaN where the trial is out of bounds. */
  readonly value: number;
  readonly highestScore: number;
  /** Of ψ′(score)·a. */
  readonly gradient: Float64Array;
  /** Of ψ″(score)·a·aᵀ. Row-major at the points' width; only the lower triangle holds. */
  readonly hessian: Float64Array;
}

const HIGHEST = 1;

/** A trial's sums are Σψ, the highest score, the gradient and the Hessian. */
export function sumsLength(dimensions: number): number {
  return 2 + widthOf(dimensions) * (widthOf(dimensions) + 1);
}

const dualSums = defineSummingJob<Points & { alpha: number; trials: readonly Trial[] }, Float64Array[]>({
  name: "dualSums",
  async run({ alpha, trials, ...cached }, { arena }) {
    const [size, width, length] = [cached.dimensions + 1, widthOf(cached.dimensions), sumsLength(cached.dimensions)];
    const sums = arena.zeros(trials.length * length);
    const [scores, ratios, curvatures] = [0, 1, 2].map(() => arena.float64(TILE_CELLS));
    const work = arena.float64(WORK_POINTS * width);
    const own = trials.map(({ centre, coefficients }, i) => {
      sums[i * length + HIGHEST] = -Infinity;
      const [totals, gradient, hessian] = [0, 2, 2 + width].map((at) => sums.subarray(i * length + at));
      return {
        centre: arena.copyFloat64(centre),
        coefficients: arena.copyFloat64(coefficients),
        totals,
        gradient,
        hessian,
      };
    });
    for (const { points, count } of tilesOf(cached, arena)) {
      for (const { centre, coefficients, totals, gradient, hessian } of own) {
        kernels.scorePoints(points, count, width, centre, coefficients, scores);
        kernels.conjugateTerms(scores, count, alpha, ratios, curvatures, totals);
        if (totals[0] < Infinity)
          kernels.addPointMoments(points, count, width, size, centre, ratios, curvatures, gradient, hessian, work);
      }
    }
    return trials.map((_, i) => sums.slice(i * length, (i + 1) * length));
  },
  merge: (earlier, later) =>
    earlier.map((sums, i) => {
      const highest = Math.max(sums[HIGHEST], later[i][HIGHEST]);
      return addInto(sums, later[i]).fill(highest, HIGHEST, HIGHEST + 1);
    }),
});

export async function evaluateDual(
  session: Session,
  points: Points,
  alpha: number,
  trials: readonly Trial[],
): Promise<DualTerms[]> {
  const [width, cellCount] = [widthOf(points.dimensions), cellsIn(points.parts)];
  return (await sumOverPoints(session, points, dualSums, { alpha, trials })).map((sums) => {
    const means = sums.map((sum) => sum / cellCount);
    return {
      value: means[0],
      highestScore: sums[HIGHEST],
      gradient: means.subarray(2, 2 + width),
      hessian: means.subarray(2 + width),
    };
  });
}

export interface Spread {
  readonly means: Float64Array;
  /** Standard deviations over the cells; 1 for a constant coordinate. */
  readonly scales: Float64Array;
}

/** Sums are taken about the first cell, so that a distant origin costs no digits. */
export async function measureSpread(session: Session, points: Points): Promise<Spread> {
  const width = widthOf(points.dimensions);
  const [point] = readRecords(partitionOf(points.parts[0], "points"), new Float64Array(width));
  const first = point.slice(1, 1 + points.dimensions);
  const uniform = { centre: centreAt(first), coefficients: new Float64Array(width) };
  const [{ gradient, hessian }] = await evaluateDual(session, points, 2, [uniform]);
  const variance = (k: number) => Math.max(0, hessian[k * width + k] - gradient[k] ** 2);
  return {
    means: first.map((x, k) => x + gradient[k + 1]),
    scales: first.map((_, k) => Math.sqrt(variance(k + 1)) || 1),
  };
}
