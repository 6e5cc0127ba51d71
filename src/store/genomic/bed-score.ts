// Whether the fifth column of a BED file without strands is its score, or the first sample.

import { dataError } from "../../stream/errors.ts";
import { columnOf } from "../text/table.ts";
import type { Head } from "./head.ts";

const SCORE_FIELD = 4;
const HIGHEST_SCORE = 1000;

const meanOf = (values: readonly number[]) => values.reduce((sum, value) => sum + value, 0) / values.length;

function covariance(a: readonly number[], b: readonly number[]): number {
  const [meanA, meanB] = [meanOf(a), meanOf(b)];
  return meanOf(a.map((value, row) => (value - meanA) * (b[row] - meanB)));
}

/** Counts of reads in the same regions rise and fall together, as far as they vary by more than chance. */
function areRelated(first: readonly number[], second: readonly number[]): boolean {
  const [a, b] = [first, second].map((values) => values.map(Math.log1p));
  const needed = Math.min(0.8, Math.max(0.2, 3 / Math.sqrt(a.length)));
  return covariance(a, b) > needed * Math.sqrt(covariance(a, a) * covariance(b, b));
}

const isWithin = (factor: number, a: number, b: number) => a <= factor * b && b <= factor * a;

/** Whether a column that is unrelated to the later ones still looks like one of them. */
function passesForCounts(fifth: readonly number[], later: readonly number[][]): boolean {
  const [mean, variance] = [meanOf(fifth), covariance(fifth, fifth)];
  if (variance <= 2 * mean) return later.some((other) => mean <= 10 * meanOf(other));
  if (later.slice(1).some((other) => areRelated(later[0], other))) return false;
  return later.some((other) => {
    const otherMean = meanOf(other);
    return isWithin(4, mean, otherMean) && isWithin(4, variance / mean ** 2, covariance(other, other) / otherMean ** 2);
  });
}

/** For a table whose first four columns are labels. Refuses a column that is unlike the samples, yet could be one. */
export function hasScoreColumn({ sample, dialect }: Head, sampleCount?: number): boolean {
  const laterCount = dialect.width - SCORE_FIELD - 1;
  if (laterCount < 1 || sampleCount === laterCount + 1) return false;
  if (sampleCount === laterCount) return true;
  const [fifth, ...later] = Array.from({ length: laterCount + 1 }, (_, i) =>
    columnOf(sample, SCORE_FIELD + i).map((field) => Number(field.replace(",", "."))),
  );
  if (sample.length < 2 || ![fifth, ...later].flat().every((value) => value >= 0)) return false;
  const isConstant = (values: readonly number[]) => values.every((value) => value === values[0]);
  if (!fifth.every(Number.isInteger)) {
    if (!later.flat().every(Number.isInteger)) return false;
  } else if (fifth.some((value) => value > HIGHEST_SCORE)) return false;
  // At the start of a chromosome every sample may have next to no reads.
  else if (isConstant(fifth))
    return fifth[0] === 0 ? meanOf(later.flat()) >= 1 : !later.every((other) => isConstant(other) && other[0] > 0);
  else if (later.some((other) => areRelated(fifth, other)) || passesForCounts(fifth, later)) return false;
  throw dataError(
    dialect.path,
    "its column 5 is unlike the later ones, and may be the score of a BED file",
    "give `labelColumns` 5 if it is, or 4 if it is a sample",
  );
}
