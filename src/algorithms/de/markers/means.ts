// Tests of means: Welch's, and those of a linear model with a pooled variance.
import type { Arena } from "../../../kernels/memory.ts";
import { cholesky, solveLower } from "../../numerics/cholesky.ts";
import type { Special } from "../../numerics/special.ts";
import { addScaled, dot, sum } from "../../numerics/vectors.ts";
import { type Design, designGram, designWidth, firstColumns } from "../design.ts";
import { isFactor } from "../variables.ts";
import {
  type GeneSummary,
  type MarkerTest,
  type MeansChoice,
  NO_DIFFERENCE,
  type Nuisance,
  type Verdict,
  type Versus,
} from "./contracts.ts";

/** A sum of squares below this share of the values' own is rounding. */
const ROUNDING = 1e-13;
const NO_VARIATION: Verdict = { score: Number.NaN, pval: Number.NaN };

/** Returns a function that sums a gene's entries by group. */
export function summarizer(codes: Int32Array, sizes: Float64Array, arena: Arena) {
  const [room, detected, sums] = [arena.uint32(codes.length), sizes.slice(), sizes.slice()];
  return (cells: Uint32Array, values: Float64Array): GeneSummary => {
    const groups = room.subarray(0, cells.length);
    detected.fill(0);
    sums.fill(0);
    for (let i = 0; i < cells.length; i++) {
      const group = codes[cells[i]];
      groups[i] = group;
      detected[group]++;
      sums[group] += values[i];
    }
    return { cells, groups, values, detected, sums, total: sum(sums) };
  };
}

/** Sums of squares about each group's mean and about the overall mean, and the level of rounding. */
function squaresOf({ groups, values, detected, sums, total }: GeneSummary, sizes: Float64Array, cellCount: number) {
  const means = sums.map((own, group) => own / sizes[group]);
  const within = means.map((mean, group) => (sizes[group] - detected[group]) * mean * mean);
  for (let i = 0; i < values.length; i++) {
    const deviation = values[i] - means[groups[i]];
    within[groups[i]] += deviation * deviation;
  }
  const mean = total / cellCount;
  const overall = sum(within.map((own, group) => own + sizes[group] * (means[group] - mean) ** 2));
  return { means, mean, within, overall, noise: ROUNDING * (overall + total * mean) };
}

function welchTest(sizes: Float64Array, isVersusRest: boolean, { fTail }: Special): MarkerTest {
  const cellCount = sum(sizes);
  return (gene) => {
    const { means, within, overall, noise } = squaresOf(gene, sizes, cellCount);
    return (group) => {
      const [size, others] = [sizes[group], isVersusRest ? cellCount - sizes[group] : sizes[0]];
      const difference = means[group] - (isVersusRest ? gene.total - gene.sums[group] : gene.sums[0]) / others;
      const between = (difference * difference * size * others) / (size + others);
      const otherSquares = isVersusRest ? Math.max(0, overall - within[group] - between) : within[0];
      if (within[group] + otherSquares <= noise) return between <= noise ? NO_DIFFERENCE : NO_VARIATION;
      const [own, other] = [within[group] / (size - 1) / size, otherSquares / (others - 1) / others];
      const freedom = (own + other) ** 2 / ((own * own) / (size - 1) + (other * other) / (others - 1));
      const score = difference / Math.sqrt(own + other);
      return { score, pval: fTail(score * score, 1, freedom) };
    };
  };
}

/** The products of the orthonormal covariates with a sparse column. */
function products({ design, factor }: Pick<Nuisance, "design" | "factor">, cells: Uint32Array, values: Float64Array) {
  const [firsts, plain] = [firstColumns(design), new Float64Array(designWidth(design))];
  for (const [place, variable] of design.variables.entries()) {
    const first = firsts[place];
    if (isFactor(variable)) {
      const { codes } = variable;
      for (let i = 0; i < cells.length; i++) if (codes[cells[i]] > 0) plain[first + codes[cells[i]] - 1] += values[i];
    } else for (let i = 0; i < cells.length; i++) plain[first] += variable.values[cells[i]] * values[i];
  }
  if (plain.length > 1) for (let i = 0; i < values.length; i++) plain[0] += values[i];
  return solveLower(factor, plain).slice(1);
}

/** The groups and the design together must have full rank. */
export function nuisanceOf(design: Design, codes: Int32Array, sizes: Float64Array): Nuisance {
  const width = designWidth(design) - 1;
  const factor = cholesky(designGram(design), width + 1) as Float64Array;
  const members = Array.from(sizes, (size) => new Uint32Array(width > 0 ? size : 0));
  const filled = new Uint32Array(sizes.length);
  if (width > 0) for (const [cell, group] of codes.entries()) members[group][filled[group]++] = cell;
  const groupSums = members.map((cells) => products({ design, factor }, cells, new Float64Array(cells.length).fill(1)));
  const within = new Float64Array(width * width);
  for (let i = 0; i < width; i++) {
    within[i * width + i] = 1;
    for (const [group, own] of groupSums.entries())
      addScaled(within.subarray(i * width, (i + 1) * width), own, -own[i] / sizes[group]);
  }
  return { design, factor, groupSums, withinFactor: cholesky(within, width) as Float64Array };
}

/**
 * Against the rest, the model has one indicator beside the covariates. Otherwise it has one for every group.
 * The score is t, or F where `givesF`.
 */
function linearTest(
  sizes: Float64Array,
  nuisance: Nuisance,
  { versus, givesF }: { versus: Versus; givesF: boolean },
  { fTail }: Special,
): MarkerTest {
  const { groupSums, withinFactor } = nuisance;
  const [cellCount, width] = [sum(sizes), groupSums[0].length];
  const freedom = cellCount - width - (versus === "rest" ? 2 : sizes.length);
  const shifts = groupSums.map((own, group) =>
    solveLower(
      withinFactor,
      own.map((entry, i) => entry / sizes[group] - groupSums[0][i] / sizes[0]),
    ),
  );
  /** The residual variance over that of each group's estimate. */
  const precisions = sizes.map((size, group) =>
    versus === "rest"
      ? (size * (cellCount - size)) / cellCount - dot(groupSums[group], groupSums[group])
      : 1 / (1 / size + 1 / sizes[0] + dot(shifts[group], shifts[group])),
  );
  return (gene) => {
    const { means, mean, within, overall, noise } = squaresOf(gene, sizes, cellCount);
    const judge = (explained: number, residual: number, terms: number, adjusted: number): Verdict => {
      if (residual <= noise) return explained <= noise ? NO_DIFFERENCE : NO_VARIATION;
      const f = Math.max(0, explained) / terms / (residual / freedom);
      return { score: givesF ? f : Math.sign(adjusted) * Math.sqrt(f), pval: fTail(f, terms, freedom), adjusted };
    };
    const along = products(nuisance, gene.cells, gene.values);
    const withoutGroups = overall - dot(along, along);
    if (versus === "rest") {
      return (group) => {
        const product = sizes[group] * (means[group] - mean) - dot(groupSums[group], along);
        const explained = (product * product) / precisions[group];
        return judge(explained, withoutGroups - explained, 1, product / precisions[group]);
      };
    }
    for (const [group, own] of groupSums.entries()) addScaled(along, own, mean - means[group]);
    const slopes = solveLower(withinFactor, along);
    const residual = sum(within) - dot(slopes, slopes);
    return (group) => {
      const adjusted = means[group] - means[0] - dot(shifts[group], slopes);
      return versus === "overall"
        ? judge(withoutGroups - residual, residual, sizes.length - 1, adjusted)
        : judge(adjusted * adjusted * precisions[group], residual, 1, adjusted);
    };
  };
}

export function meansTest(test: MeansChoice, sizes: Float64Array, versus: Versus, special: Special): MarkerTest {
  if (test.kind === "welch") return welchTest(sizes, versus === "rest", special);
  return linearTest(sizes, test.nuisance, { ...test, versus }, special);
}
