// A linear discriminant on scores of unit length, which depth and a few wrong labels move little.

import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { embeddingKey } from "../../stream/columns.ts";
import { defineReducer } from "../../stream/registry.ts";
import { cholesky, solveCholesky } from "../numerics/cholesky.ts";
import { addSums } from "../numerics/sums.ts";
import { addScaled, dot, sum } from "../numerics/vectors.ts";
import { groupCoder } from "../pseudobulk/groups.ts";

/** The cells, the discriminant, and room for one cell's scores. */
type Scoring = [
  units: Float64Array,
  count: number,
  width: number,
  classCount: number,
  weights: Float64Array,
  offsets: Float64Array,
  scores: Float64Array,
];

/** The first `width` columns of an embedding. */
export interface Space {
  readonly basis: string;
  readonly width: number;
}

/** Where a pass finds the reference's labels: a column, and each class's key among its groups. */
export interface Training extends Space {
  readonly column: string;
  readonly keys: readonly string[];
}

/** A class's score is unit · weights + offset. */
export interface Discriminant extends Space {
  /** Row-major, classes × width. */
  readonly weights: Float64Array;
  readonly offsets: Float64Array;
  /** Likewise: the classes' means, scaled to unit length. */
  readonly directions: Float64Array;
}

interface Moments {
  /** Row-major, classes × width. */
  readonly sums: Float64Array;
  /** The lower triangle of the sum of all labelled cells' outer products. */
  readonly products: Float64Array;
}

const SHRINKAGE = 0.05;
/** Less variance within the classes than this is rounding. */
const LEAST_VARIANCE = 1e-9;

export const READS_TRAINING = {
  needs: ({ basis, column }: Training) => [embeddingKey(basis), column],
  ignoresValues: () => true,
};

/** Gives each cell its class, or the number of classes if it has no label. */
export function classCoder({ column, keys }: Training): (block: WorkBlock) => Uint32Array {
  const classesOf = groupCoder([column], keys);
  return (block) => block.arena.copyUint32(classesOf(block));
}

function unitScores({ basis, width }: Space, { embeddings, cellCount, arena }: WorkBlock) {
  const scores = arena.copyFloat64(embeddings.get(basis) as Float64Array);
  const [units, lengths] = [arena.float64(cellCount * width), arena.float64(cellCount)];
  kernels.unitRows(scores, cellCount, scores.length / cellCount, width, units, lengths);
  return { units, lengths };
}

export const classMoments = defineReducer<Training, Moments>({
  name: "classMoments",
  ...READS_TRAINING,
  start(training, arena) {
    const { keys, width } = training;
    const [sums, products] = [arena.zeros(keys.length * width), arena.zeros(width * width)];
    const classesOf = classCoder(training);
    return {
      add(block) {
        const { units } = unitScores(training, block);
        kernels.addClassMoments(units, block.cellCount, width, classesOf(block), keys.length, sums, products);
      },
      finish: () => ({ sums: sums.slice(), products: products.slice() }),
    };
  },
  merge: addSums,
});

/** `sizes` are the classes' numbers of cells in the moments, and `priors` those among all cells. */
export function solveDiscriminant(
  { basis, width }: Space,
  sizes: readonly number[],
  { sums, products }: Moments,
  priors = sizes,
): Discriminant {
  const rowOf = (matrix: Float64Array, row: number) => matrix.subarray(row * width, (row + 1) * width);
  const [cellCount, allCells] = [sum(sizes), sum(priors)];
  const means = sizes.map((size, c) => rowOf(sums, c).map((total) => total / size));
  const scatter = products.slice();
  for (const [c, mean] of means.entries())
    for (const [j, value] of mean.entries()) addScaled(rowOf(scatter, j), mean, -sizes[c] * value);
  const covariance = scatter.map((value) => value / Math.max(1, cellCount - sizes.length));
  const identity = covariance.map((_, at) => Number(at % (width + 1) === 0));
  const variance = dot(covariance, identity);
  const shrunk = covariance.map((value, at) => (1 - SHRINKAGE) * value + (SHRINKAGE * variance * identity[at]) / width);
  const factor = (variance > LEAST_VARIANCE && cholesky(shrunk, width)) || identity;

  const [weights, directions] = [new Float64Array(sums.length), new Float64Array(sums.length)];
  const offsets = Float64Array.from(means, (mean, c) => {
    weights.set(solveCholesky(factor, mean), c * width);
    addScaled(rowOf(directions, c), mean, 1 / (Math.sqrt(dot(mean, mean)) || 1));
    return Math.log(priors[c] / allCells) - dot(rowOf(weights, c), mean) / 2;
  });
  return { basis, width, weights, offsets, directions };
}

/** For each cell of a block, in its arena. */
export interface Classified {
  readonly closest: Uint32Array;
  readonly confidences: Float64Array;
  /** The cosine to the two best classes: 1 for a cell that points along either, or between them. */
  readonly fits: Float64Array;
  /** Of its scores. */
  readonly lengths: Float64Array;
  readonly scoring: Scoring;
}

export function prepareDiscriminant(
  discriminant: Discriminant,
  temperature: number,
  arena: Arena,
): (block: WorkBlock) => Classified {
  const [weights, offsets, directions] = (["weights", "offsets", "directions"] as const).map((name) =>
    arena.copyFloat64(discriminant[name]),
  );
  const scores = arena.float64(offsets.length);
  return (block) => {
    const { cellCount, arena: own } = block;
    const { units, lengths } = unitScores(discriminant, block);
    const scoring: Scoring = [units, cellCount, discriminant.width, offsets.length, weights, offsets, scores];
    const [closest, confidences, fits] = [own.uint32(cellCount), own.float64(cellCount), own.float64(cellCount)];
    kernels.classifyCells(...scoring, directions, temperature, closest, confidences, fits);
    return { closest, confidences, fits, lengths, scoring };
  };
}
