// From solutions to each cell's weight, and to the sums of the weights by label.

import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import type { Session } from "../../stream/contracts.ts";
import { defineSummingJob } from "../../stream/registry.ts";
import { addInto, sum } from "../numerics/vectors.ts";
import type { Trial } from "./dual-pass.ts";
import {
  cellsIn,
  FACTS,
  inRuns,
  type Points,
  sumOverPoints,
  TILE_CELLS,
  type Tile,
  tilesOf,
  widthOf,
} from "./points.ts";
import type { SizeModel } from "./size-factors.ts";

export interface Weighing {
  readonly alpha: number;
  readonly trials: readonly Trial[];
  /** Set for weights per cell. */
  readonly sizes?: SizeModel;
}

interface WeighedTile extends Tile {
  /** 1 where there is no size model. */
  readonly sizeFactors: Float64Array;
  /** For each trial, in proportion to its weights. */
  readonly weights: readonly Float64Array[];
}

export function* weighedTiles(
  { alpha, trials, sizes, ...cached }: Points & Weighing,
  arena: Arena,
): Generator<WeighedTile> {
  const width = widthOf(cached.dimensions);
  const cells = Math.min(TILE_CELLS, Math.ceil(2 ** 18 / (trials.length + 1)));
  const [scores, unused, sizeFactors] = [0, 1, 2].map(() => arena.float64(cells).fill(1));
  const totals = arena.zeros(2);
  const scorer = (trial: Trial) => {
    const [centre, coefficients] = [trial.centre, trial.coefficients].map((own) => arena.copyFloat64(own));
    return ({ points, count }: Tile) => kernels.scorePoints(points, count, width, centre, coefficients, scores);
  };
  const [scoreSizes, scorers] = [sizes && scorer(sizes), trials.map(scorer)];
  const weights = trials.map(() => arena.float64(cells));
  for (const tile of tilesOf(cached, arena, cells)) {
    scoreSizes?.(tile);
    for (let cell = 0; scoreSizes && cell < tile.count; cell++) sizeFactors[cell] = Math.exp(scores[cell]);
    for (const [i, own] of weights.entries()) {
      scorers[i](tile);
      kernels.conjugateTerms(scores, tile.count, alpha, own, unused, totals);
      for (let cell = 0; cell < tile.count; cell++) own[cell] /= sizeFactors[cell];
    }
    yield { ...tile, sizeFactors, weights };
  }
}

/** For each trial: the weight of each label, and then the sum of the squared weights. */
const labelWeights = defineSummingJob<Points & Weighing & { labelCount: number }, Float64Array>({
  name: "labelWeights",
  async run({ labelCount, ...settings }, { arena }) {
    const sums = new Float64Array(settings.trials.length * (labelCount + 1));
    for (const { count, facts, weights } of weighedTiles(settings, arena)) {
      for (const [i, own] of weights.entries()) {
        const start = i * (labelCount + 1);
        for (let cell = 0; cell < count; cell++) {
          sums[start + facts[cell * FACTS.count + FACTS.label]] += own[cell];
          sums[start + labelCount] += own[cell] * own[cell];
        }
      }
    }
    return sums;
  },
  merge: addInto,
});

export interface Composition {
  readonly fractions: Float64Array;
  /** 1 / Σw²: among how many cells the weight is spread. */
  readonly effectiveCells: number;
  /** What the weights of `weighedTiles` add up to. */
  readonly total: number;
}

export async function sumByLabel(
  session: Session,
  points: Points,
  weighing: Weighing,
  labelCount: number,
): Promise<Composition[]> {
  const compositions: Composition[] = [];
  const length = labelCount + 1;
  for (const trials of inRuns(weighing.trials, length)) {
    const sums = await sumOverPoints(session, points, labelWeights, { ...weighing, trials, labelCount });
    for (let start = 0; start < sums.length; start += length) {
      const own = sums.subarray(start, start + labelCount);
      const total = sum(own);
      compositions.push({
        fractions: own.map((weight) => weight / total),
        effectiveCells: total ** 2 / sums[start + labelCount],
        total,
      });
    }
  }
  return compositions;
}

/** In this thread, for a caller who holds all cells anyway. The weights are not yet divided by their sums. */
export function gatherWeights(settings: Points & Weighing): { sizeFactors: Float64Array; weights: Float64Array[] } {
  const [sizeFactors, ...weights] = [null, ...settings.trials].map(() => new Float64Array(cellsIn(settings.parts)));
  withArena((arena) => {
    let first = 0;
    for (const tile of weighedTiles(settings, arena)) {
      sizeFactors.set(tile.sizeFactors.subarray(0, tile.count), first);
      for (const [i, own] of tile.weights.entries()) weights[i].set(own.subarray(0, tile.count), first);
      first += tile.count;
    }
  });
  return { sizeFactors, weights };
}
