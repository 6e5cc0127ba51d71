// Scores how unlike their nearest reference cells new cells are, and lets those vote on any labels.

import type { WorkBlock } from "../../stream/block.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { OUTLIER_SCORE, predictedNames } from "../labels/columns.ts";
import { median } from "../numerics/quantiles.ts";
import { drawPositions, Random } from "../numerics/random.ts";
import { dot, sum } from "../numerics/vectors.ts";
import { distanceMeasurer } from "../pca/distances.ts";
import { leadingScores, type Neighbours, pickPoints, VOTERS, voteWeight } from "./points.ts";
import { nearest, nearestOnWorkers, type PointIndex } from "./search.ts";

export interface Labels {
  /** The reference's column, as a category. */
  readonly column: ColumnSchema;
  /** The labelled cells, unless they are all of the reference's and vote in the model's own `basis`. */
  readonly index?: PointIndex;
  /** For each point of the index, its place among the levels. */
  readonly codes: Uint32Array;
}

/** What makes a cell of the reference typical. */
interface Yardsticks {
  /** For each component, the variance of the reference's scores. */
  readonly variances: Float64Array;
  readonly gap: number;
  /** The mean square of what principal components leave of a training cell, and the means that they start from. */
  readonly residual?: { readonly typical: number; readonly means: Float64Array };
}

/** It belongs to one projection, and is never stored. */
export interface TransferModel extends Yardsticks {
  readonly kind: "transfer";
  /** The uncorrected components, since a correction can hide a new type. */
  readonly basis: string;
  /** The embedding in which the votes are cast, which is as wide. */
  readonly voteBasis: string;
  readonly index: PointIndex;
  readonly labels: readonly Labels[];
}

const TRIAL_CELLS = 2_000;

/** Each query's mean squared distance from its neighbours, past the first `skipped`. Strong components count for more, since the weak ones are mostly noise. */
function gapsOf(
  { points, width }: PointIndex,
  variances: Float64Array,
  queries: Float32Array,
  found: Neighbours,
  skipped = 0,
) {
  const { k, indices } = found;
  return new Float64Array(indices.length / k).map((_, query) => {
    let squares = 0;
    for (const point of indices.subarray(query * k + skipped, (query + 1) * k))
      for (let j = 0; j < width; j++)
        squares += variances[j] * (queries[query * width + j] - points[point * width + j]) ** 2;
    return squares / Math.max(1, k - skipped);
  });
}

export async function measureReference(
  index: PointIndex,
  residual: Yardsticks["residual"],
  session: Session,
): Promise<Yardsticks> {
  const { points: values, width } = index;
  const count = values.length / width;
  const variances = new Float64Array(width).map((_, j) => {
    const column = Float64Array.from({ length: count }, (_, point) => values[point * width + j]);
    return Math.max(0, dot(column, column) / count - (sum(column) / count) ** 2);
  });
  const trials = pickPoints(
    { count, width, values },
    drawPositions(count, TRIAL_CELLS, new Random(session.seed)),
  ).values;
  const found = await nearestOnWorkers(index, trials, Math.min(count, VOTERS + 1), session);
  const gaps = gapsOf(index, variances, trials, found, 1).filter((gap) => gap > 0);
  return { variances, gap: gaps.length > 0 ? median(gaps) : 1, residual };
}

/** Of levels with equal weight, the first wins. */
function vote({ column, codes }: Labels, { k, indices, distances }: Neighbours, block: WorkBlock): void {
  const confidences = new Float64Array(block.cellCount);
  const winners = Array.from(confidences, (_, cell) => {
    const weights = new Map<number, number>();
    for (let slot = cell * k; slot < (cell + 1) * k; slot++)
      weights.set(codes[indices[slot]], (weights.get(codes[indices[slot]]) ?? 0) + voteWeight(distances[slot]));
    const [[code, weight]] = [...weights].sort(([a, first], [b, second]) => second - first || a - b);
    confidences[cell] = weight / sum(weights.values());
    return column.levels?.[code] ?? null;
  });
  const { label, confidence } = predictedNames(column.name);
  block.columns.set(label, winners).set(confidence, confidences);
}

defineTransform<TransferModel>({
  kind: "transfer",
  describe: () => "outlier scores and votes from the nearest reference cells",
  makes: ({ labels }) => [
    ...labels.flatMap(({ column }): ColumnSchema[] => {
      const { label, confidence } = predictedNames(column.name);
      return [
        { ...column, name: label, nullable: false },
        { name: confidence, type: "number", nullable: false },
      ];
    }),
    { name: OUTLIER_SCORE, type: "number", nullable: false },
  ],
  prepare({ basis, voteBasis, index, labels, variances, gap, residual }, arena, first) {
    const { width } = index;
    const measure = residual && distanceMeasurer(residual.means, first, arena);
    const measuredShare = 1 - sum(first.absentGenes ?? []) / first.geneCount;
    return (block) => {
      const scores = block.embeddings.get(basis) as Float64Array;
      const queries = leadingScores(scores, block.cellCount, width);
      const search = (among: PointIndex, points: Float32Array) =>
        nearest(among, points, Math.min(VOTERS, among.points.length / width));
      const found = search(index, queries);
      const voting = () => leadingScores(block.embeddings.get(voteBasis) as Float64Array, block.cellCount, width);
      for (const own of labels) vote(own, own.index ? search(own.index, voting()) : found, block);
      const whole = measure?.(block);
      const outlying = gapsOf(index, variances, queries, found).map((own, cell) => {
        if (!residual || !whole) return own / gap;
        const inside = scores.subarray(cell * width, (cell + 1) * width);
        return (own / gap + Math.max(0, whole[cell] - dot(inside, inside)) / (measuredShare * residual.typical)) / 2;
      });
      block.columns.set(OUTLIER_SCORE, outlying);
    };
  },
});
