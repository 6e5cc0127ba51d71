// From a gene's sums by group to its row in each comparison.
import { sum } from "../../numerics/vectors.ts";
import type { Verdict, Versus } from "./contracts.ts";

/** A count becomes ln(1 + count / divisor · target). */
export interface Normalization {
  readonly divisors: Float64Array;
  readonly target: number;
}

export interface Grouping {
  /** Each cell's group, and each group's size. */
  readonly codes: Int32Array;
  readonly sizes: Float64Array;
  readonly versus: Versus;
  /** What turns a value into a natural logarithm. Absent if they are none, so that the effect is a difference. */
  readonly logUnit?: number;
}

/** By group: a gene's entries, the sum of their logged values, and that of their counts over the cells' divisors. */
interface GroupSums {
  readonly detected: Float64Array;
  readonly sums: Float64Array;
  readonly shares: Float64Array;
}

/** Results are comparisons × these × genes. All but the first two are named as their columns. */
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

export const UNTESTED: Verdict = { score: Number.NaN, pval: Number.NaN };

/** As in scanpy, it keeps the fold change of an undetected gene finite. */
const TINY = 1e-9;

export function comparisonCount({ sizes, versus }: Grouping): number {
  return { rest: sizes.length, first: sizes.length - 1, overall: 1 }[versus];
}

/** Where the results of `geneCount` genes have a comparison's p-values. Its scores follow. */
export function pValuesAt(comparison: number, geneCount: number): number {
  return (comparison * MARKER_FIELDS.length + 1) * geneCount;
}

/** The groups with the highest and the lowest mean. */
function extremes(sums: Float64Array, sizes: Float64Array): [number, number] {
  let [high, low] = [0, 0];
  for (let group = 1; group < sizes.length; group++) {
    if (sums[group] / sizes[group] > sums[high] / sizes[high]) high = group;
    if (sums[group] / sizes[group] < sums[low] / sizes[low]) low = group;
  }
  return [high, low];
}

/** Returns a function that fills in one gene of the results of `geneCount`. */
export function describer(grouping: Grouping, geneCount: number) {
  const { codes, sizes, versus, logUnit } = grouping;
  const comparisons = comparisonCount(grouping);
  const unlogged = (mean: number, unit: number) => Math.expm1(Math.max(0, mean) * unit) + TINY;
  const effectOf = (own: number, other: number) =>
    logUnit ? Math.log2(unlogged(own, logUnit) / unlogged(other, logUnit)) : own - other;
  return (results: Float64Array, gene: number, byGroup: GroupSums, verdictOn: (group: number) => Verdict): void => {
    const { detected, sums, shares } = byGroup;
    const [entries, total, allShares] = [sum(detected), sum(sums), sum(shares)];
    const pair = versus === "overall" ? extremes(sums, sizes) : undefined;
    for (let i = 0; i < comparisons; i++) {
      const group = pair ? pair[0] : i + Number(versus === "first");
      const base = pair ? pair[1] : versus === "rest" ? -1 : 0;
      const others = base < 0 ? codes.length - sizes[group] : sizes[base];
      const own = sums[group] / sizes[group];
      const other = (base < 0 ? total - sums[group] : sums[base]) / others;
      const { score, pval, adjusted = Number.NaN } = verdictOn(group);
      // What the covariates account for is taken off the two means, in such a way that their common mean stays.
      const shift = versus === "overall" ? 0 : (adjusted - (own - other)) / (sizes[group] + others) || 0;
      const otherShares = base < 0 ? Math.max(0, allShares - shares[group]) : shares[base];
      const at = i * MARKER_FIELDS.length * geneCount + gene;
      results[at] = effectOf(own + shift * others, other - shift * sizes[group]);
      results[at + geneCount] = pval;
      results[at + 2 * geneCount] = score;
      results[at + 3 * geneCount] = total / codes.length;
      results[at + 4 * geneCount] = own;
      results[at + 5 * geneCount] = other;
      results[at + 6 * geneCount] = detected[group] / sizes[group];
      results[at + 7 * geneCount] = (base < 0 ? entries - detected[group] : detected[base]) / others;
      results[at + 8 * geneCount] = adjusted;
      results[at + 9 * geneCount] = Math.log2(shares[group] / sizes[group] / (otherShares / others));
    }
  };
}
