// Poisson regression of the cells' totals on their coordinates, with an intercept for each batch: log E t = β·x + γ.

import { kernels } from "../../kernels/index.ts";
import type { Session } from "../../stream/contracts.ts";
import { defineSummingJob } from "../../stream/registry.ts";
import { cholesky, solveCholesky } from "../numerics/cholesky.ts";
import { addSums } from "../numerics/sums.ts";
import { addInto, dot, sum } from "../numerics/vectors.ts";
import type { Spread, Trial } from "./dual-pass.ts";
import {
  cellsIn,
  centreAt,
  FACTS,
  type Points,
  sumOverPoints,
  TILE_CELLS,
  tilesOf,
  WORK_POINTS,
  widthOf,
} from "./points.ts";

export const MOST_BATCHES = 10_000;
export const SIZE_FAILURES = {
  unidentified: "size factors are not identified, since some direction of the embedding is constant within every batch",
  unconverged: "the regression for the size factors did not converge",
};
const MOST_PASSES = 100;
const TOLERANCE = 1e-10;

/** A cell's size factor is the exponential of its score. Their mean is 1. */
export interface SizeModel extends Trial {
  /** The logarithm of each batch's depth. */
  readonly intercepts: Float64Array;
}

/** With m = E t and a = point − centre. */
interface PoissonSums {
  /** Σ (m − t·log m), and Σ exp(β·a). */
  readonly totals: Float64Array;
  /** Σ (m − t)·a */
  readonly gradient: Float64Array;
  /** Σ m·a·aᵀ, in the lower triangle. */
  readonly hessian: Float64Array;
  /** Σ m·a for each batch, one after another at the points' width. */
  readonly expected: Float64Array;
  /** Σ t for each batch. */
  readonly observed: Float64Array;
}

const poissonSums = defineSummingJob<Points & SizeModel, PoissonSums>({
  name: "poissonSums",
  async run({ intercepts, ...settings }, { arena }) {
    const [size, width] = [settings.dimensions + 1, widthOf(settings.dimensions)];
    const [centre, coefficients] = [settings.centre, settings.coefficients].map((own) => arena.copyFloat64(own));
    const [scores, errors, means] = [0, 1, 2].map(() => arena.float64(TILE_CELLS));
    const [gradient, hessian, work] = [1, width, WORK_POINTS].map((rows) => arena.zeros(rows * width));
    const [totals, expected, observed] = [2, intercepts.length * width, intercepts.length].map(
      (length) => new Float64Array(length),
    );
    for (const { points, facts, count } of tilesOf(settings, arena)) {
      kernels.scorePoints(points, count, width, centre, coefficients, scores);
      for (let cell = 0; cell < count; cell++) {
        const total = facts[cell * FACTS.count + FACTS.total];
        const batch = facts[cell * FACTS.count + FACTS.batch];
        const mean = Math.exp(scores[cell] + intercepts[batch]);
        means[cell] = mean;
        errors[cell] = mean - total;
        totals[0] += mean - total * (scores[cell] + intercepts[batch]);
        totals[1] += Math.exp(scores[cell]);
        observed[batch] += total;
        for (let k = 0; k < size; k++) expected[batch * width + k] += mean * (points[cell * width + k] - centre[k]);
      }
      kernels.addPointMoments(points, count, width, size, centre, errors, means, gradient, hessian, work);
    }
    return { totals, gradient: gradient.slice(), hessian: hessian.slice(), expected, observed };
  },
  merge: addSums,
});

interface Estimate {
  readonly slopes: Float64Array;
  readonly intercepts: Float64Array;
}

/** Newton's step with the intercepts eliminated, or nothing if some direction is constant within every batch. */
function stepFrom({ slopes, intercepts }: Estimate, sums: PoissonSums, ridge: number): Estimate | undefined {
  const [size, width] = [slopes.length, widthOf(slopes.length)];
  const whole = (i: number, j: number) => sums.hessian[(i + 1) * width + j + 1];
  const matrix = new Float64Array(size * size).map(
    (_, at) => whole(Math.floor(at / size), at % size) + (at % (size + 1) ? 0 : ridge),
  );
  const right = slopes.map((slope, k) => -sums.gradient[k + 1] - ridge * slope);
  const batches = Array.from(intercepts, (intercept, batch) => ({
    cross: sums.expected.subarray(batch * width + 1, batch * width + 1 + size),
    curvature: sums.expected[batch * width] + ridge,
    slope: sums.expected[batch * width] - sums.observed[batch] + ridge * intercept,
  }));
  for (const { cross, curvature, slope } of batches) {
    for (let i = 0; i < size; i++) {
      right[i] += (cross[i] * slope) / curvature;
      for (let j = 0; j <= i; j++) matrix[i * size + j] -= (cross[i] * cross[j]) / curvature;
    }
  }
  const factor = cholesky(matrix, size);
  if (!factor || slopes.some((_, k) => factor[k * size + k] ** 2 <= 1e-11 * whole(k, k))) return undefined;
  const step = solveCholesky(factor, right);
  return {
    slopes: step,
    intercepts: Float64Array.from(batches, ({ cross, curvature, slope }) => -(slope + dot(cross, step)) / curvature),
  };
}

/** Every batch must have counts. `penalty` adds ½·penalty·(‖β‖² + ‖γ‖²) to the mean loss. */
export async function fitSizeModel(
  session: Session,
  points: Points,
  { means, scales }: Spread,
  batchCount: number,
  penalty = 0,
): Promise<SizeModel | keyof typeof SIZE_FAILURES> {
  const cellCount = cellsIn(points.parts);
  const ridge = penalty * cellCount;
  // A penalty on the intercepts makes the origin matter.
  const centre = centreAt(means.map((mean) => (penalty > 0 ? 0 : mean)));
  let passes = 0;
  async function evaluate({ slopes, intercepts }: Estimate) {
    session.progress({ stage: "Size factors", done: passes++, unit: "passes" });
    const sums = await sumOverPoints(session, points, poissonSums, {
      centre,
      coefficients: centreAt(slopes),
      intercepts,
    });
    return {
      slopes,
      intercepts,
      sums,
      loss: sums.totals[0] + 0.5 * ridge * (dot(slopes, slopes) + dot(intercepts, intercepts)),
    };
  }
  const { slopes, sums } = await evaluate({
    slopes: new Float64Array(means.length),
    intercepts: new Float64Array(batchCount),
  });
  const intercepts = sums.observed.map((total, batch) => Math.log(total / sums.expected[batch * centre.length]));
  let best = await evaluate({ slopes, intercepts });
  while (passes < MOST_PASSES) {
    const step = stepFrom(best, best.sums, ridge);
    if (!step) return passes === 2 ? "unidentified" : "unconverged";
    if (
      step.slopes.every((change, k) => Math.abs(change) * scales[k] < TOLERANCE) &&
      step.intercepts.every((change) => Math.abs(change) < 100 * TOLERANCE)
    ) {
      const coefficients = centreAt(best.slopes).fill(-Math.log(best.sums.totals[1] / cellCount), 0, 1);
      return { centre, coefficients, intercepts: best.intercepts };
    }
    for (let length = 1; passes < MOST_PASSES; length /= 2) {
      const along = (name: keyof Estimate) => best[name].map((value, k) => value + length * step[name][k]);
      const next = await evaluate({ slopes: along("slopes"), intercepts: along("intercepts") });
      if (!(next.loss <= best.loss + 1e-10 * (cellCount + Math.abs(best.loss)))) continue;
      best = next;
      break;
    }
  }
  return "unconverged";
}

/** For each label, the sum of its cells' totals, each divided by the depth of its batch. */
const labelTotals = defineSummingJob<Points & { depths: Float64Array; labelCount: number }, Float64Array>({
  name: "labelTotals",
  async run({ depths, labelCount, ...cached }, { arena }) {
    const totals = new Float64Array(labelCount);
    for (const { facts, count } of tilesOf(cached, arena))
      for (let at = 0; at < count * FACTS.count; at += FACTS.count)
        totals[facts[at + FACTS.label]] += facts[at + FACTS.total] / depths[facts[at + FACTS.batch]];
    return totals;
  },
  merge: addInto,
});

/** Each label's mean total at equal depth, where the mean cell has 1. */
export type LabelSizes = Float64Array;

export async function measureLabelSizes(
  session: Session,
  points: Points,
  { intercepts }: SizeModel,
  cellCounts: readonly number[],
): Promise<LabelSizes> {
  const settings = { depths: intercepts.map(Math.exp), labelCount: cellCounts.length };
  const totals = await sumOverPoints(session, points, labelTotals, settings);
  const mean = sum(totals) / sum(cellCounts);
  return totals.map((total, label) => total / cellCounts[label] / mean);
}
