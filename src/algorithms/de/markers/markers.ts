// The job of the marker tests: normalizes a gene's counts, sums them by group, and tests each group.

import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import { largestCount } from "../../../stream/block.ts";
import { defineBlockReducer } from "../../../stream/registry.ts";
import { loadSpecial, type Special } from "../../numerics/special.ts";
import { sum } from "../../numerics/vectors.ts";
import { defineGeneJob } from "../gene-jobs.ts";
import type { GeneSummary, MarkerTest, TestChoice, Versus } from "./contracts.ts";
import { type MatchedSettings, matchedTests } from "./matched.ts";
import { meansTest, summarizer } from "./means.ts";
import { rankSumTest } from "./rank-sum.ts";

/** A count becomes ln(1 + count / divisor · target). */
export interface Normalization {
  readonly divisors: Float64Array;
  readonly target: number;
}

export interface MarkerSettings {
  /** Each cell's group, and each group's size. */
  readonly codes: Int32Array;
  readonly sizes: Float64Array;
  readonly versus: Versus;
  /** Absent for values that are taken as they are. */
  readonly normalization?: Normalization;
  /** What turns a value into a natural logarithm. Absent if they are none, so that the effect is a difference. */
  readonly logUnit?: number;
  /** The test of all cells as they are, for all comparisons at once. */
  readonly test?: TestChoice;
  /** Tests that take its place in the comparisons that are listed. */
  readonly matched?: MatchedSettings & { readonly comparisons: readonly number[] };
}

/** A gene's result has these for each comparison. All but the first two are named as their columns. */
export const MARKER_FIELDS = [
  "effect",
  "pval",
  "score",
  "mean",
  "mean_group",
  "mean_versus",
  "detected_group",
  "detected_versus",
  "coef",
  "share_log2fc",
];

const UNTESTED = { score: Number.NaN, pval: Number.NaN };

/** As in scanpy, it keeps the fold change of an undetected gene finite. */
const TINY = 1e-9;

function testOf({ test, sizes, versus }: MarkerSettings, special: Special, arena: Arena): MarkerTest {
  if (!test) return () => () => UNTESTED;
  if (test.kind === "ranks") return rankSumTest(sizes, { ...test, isVersusRest: versus === "rest" }, special, arena);
  return meansTest(test, sizes, versus, special);
}

/**
 * Dividing first makes equal ratios equal values, so that ties are exact. Most counts are 1, and are looked up.
 * The function returns each group's sum of those ratios.
 */
function normalizer({ divisors, target }: Normalization, { codes, sizes }: MarkerSettings, arena: Arena) {
  const [own, ones] = [arena.copyFloat64(divisors), arena.copyFloat64(divisors.map((divisor) => 1 / divisor))];
  kernels.logValues(ones, ones.length, target, 1);
  const [groups, shares, room] = [arena.copyUint32(codes), arena.float64(sizes.length), arena.uint32(codes.length)];
  return (cells: Uint32Array, values: Float64Array): Float64Array => {
    kernels.logNormalize(cells, values, values.length, own, target, ones, groups, shares.fill(0), room);
    return shares;
  };
}

/** The groups with the highest and the lowest mean. */
function extremes({ sums }: GeneSummary, sizes: Float64Array): [number, number] {
  let [high, low] = [0, 0];
  for (let group = 1; group < sizes.length; group++) {
    if (sums[group] / sizes[group] > sums[high] / sizes[high]) high = group;
    if (sums[group] / sizes[group] < sums[low] / sizes[low]) low = group;
  }
  return [high, low];
}

/** A gene's result is row-major, comparisons × MARKER_FIELDS. */
export const markerTests = defineGeneJob<MarkerSettings, Float64Array>("markerTests", async (settings, arena) => {
  const { codes, sizes, versus, normalization, logUnit, matched } = settings;
  const [special, summarize] = [await loadSpecial(), summarizer(codes, sizes, arena)];
  const [test, normalize] = [
    testOf(settings, special, arena),
    normalization && normalizer(normalization, settings, arena),
  ];
  const testMatched = matched && matchedTests(matched, special, arena);
  const unlogged = (mean: number, unit: number) => Math.expm1(Math.max(0, mean) * unit) + TINY;
  const effectOf = (own: number, other: number) =>
    logUnit ? Math.log2(unlogged(own, logUnit) / unlogged(other, logUnit)) : own - other;
  const comparisons = { rest: sizes.length, first: sizes.length - 1, overall: 1 }[versus];
  return (entries) => {
    const { cells, values } = entries;
    const verdicts = testMatched?.(entries) ?? [];
    const ratios = normalize?.(cells, values) ?? sizes;
    const allRatios = sum(ratios);
    const gene = summarize(cells, values);
    const { detected, sums } = gene;
    const verdictOn = test(gene);
    const pair = versus === "overall" ? extremes(gene, sizes) : undefined;
    const result = new Float64Array(comparisons * MARKER_FIELDS.length);
    for (let i = 0; i < comparisons; i++) {
      const group = pair ? pair[0] : i + Number(versus === "first");
      const base = pair ? pair[1] : versus === "rest" ? -1 : 0;
      const others = base < 0 ? codes.length - sizes[group] : sizes[base];
      const own = sums[group] / sizes[group];
      const other = (base < 0 ? gene.total - sums[group] : sums[base]) / others;
      const { score, pval, adjusted = Number.NaN } = verdictOn(group);
      // What the covariates account for is taken off the two means, in such a way that their common mean stays.
      const shift = versus === "overall" ? 0 : (adjusted - (own - other)) / (sizes[group] + others) || 0;
      const otherRatios = base < 0 ? Math.max(0, allRatios - ratios[group]) : ratios[base];
      let at = i * MARKER_FIELDS.length;
      result[at++] = effectOf(own + shift * others, other - shift * sizes[group]);
      result[at++] = pval;
      result[at++] = score;
      result[at++] = gene.total / codes.length;
      result[at++] = own;
      result[at++] = other;
      result[at++] = detected[group] / sizes[group];
      result[at++] = (base < 0 ? cells.length - detected[group] : detected[base]) / others;
      result[at++] = adjusted;
      result[at++] = Math.log2(ratios[group] / sizes[group] / (otherRatios / others));
    }
    for (let i = 0; matched && i < verdicts.length; i++) {
      result[matched.comparisons[i] * MARKER_FIELDS.length + 1] = verdicts[i].pval;
      result[matched.comparisons[i] * MARKER_FIELDS.length + 2] = verdicts[i].score;
    }
    return result;
  };
});

export const negativeValues = defineBlockReducer<null, boolean>({
  name: "negativeValues",
  none: () => false,
  map: (block) => largestCount(block) < 0 && kernels.findInvalidValue(block.values, block.values.length, 0) >= 0,
  merge: (earlier, later) => earlier || later,
});
