// The job of the marker tests: normalizes a gene's counts, sums them by group, and tests each group.
import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import { largestCount } from "../../../stream/block.ts";
import type { Reducer } from "../../../stream/contracts.ts";
import { loadSpecial } from "../../numerics/special.ts";
import { sum } from "../../numerics/vectors.ts";
import { geneJob } from "../gene-jobs.ts";
import type { GeneSummary, MarkerTest, Versus } from "./contracts.ts";
import { linearTest, type Nuisance, welchTest } from "./means.ts";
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
  readonly test:
    | { readonly kind: "ranks"; readonly correctsTies: boolean }
    | { readonly kind: "welch" }
    | { readonly kind: "linear"; readonly nuisance: Nuisance; readonly givesF: boolean };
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
];

/** As in scanpy, it keeps the fold change of an undetected gene finite. */
const TINY = 1e-9;

async function testOf({ test, sizes, versus }: MarkerSettings, arena: Arena): Promise<MarkerTest> {
  const [special, isVersusRest] = [await loadSpecial(), versus === "rest"];
  if (test.kind === "ranks") return rankSumTest(sizes, { ...test, isVersusRest }, special, arena);
  if (test.kind === "welch") return welchTest(sizes, isVersusRest, special);
  return linearTest(sizes, test.nuisance, { ...test, versus }, special);
}

/** Dividing first makes equal ratios equal values, so that ties are exact. Most counts are 1, and are looked up. */
function normalizer({ divisors, target }: Normalization): (cells: Uint32Array, values: Float64Array) => void {
  const ones = divisors.map((divisor) => Math.log1p((1 / divisor) * target));
  return (cells, values) => {
    for (let i = 0; i < values.length; i++)
      values[i] = values[i] === 1 ? ones[cells[i]] : Math.log1p((values[i] / divisors[cells[i]]) * target);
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
export const markerTests = geneJob<MarkerSettings, Float64Array>("markerTests", async (settings, arena) => {
  const { codes, sizes, versus, normalization, logUnit } = settings;
  const [test, normalize] = [await testOf(settings, arena), normalization && normalizer(normalization)];
  const [room, detected, sums] = [arena.uint32(codes.length), sizes.slice(), sizes.slice()];
  const unlogged = (mean: number, unit: number) => Math.expm1(Math.max(0, mean) * unit) + TINY;
  const effectOf = (own: number, other: number) =>
    logUnit ? Math.log2(unlogged(own, logUnit) / unlogged(other, logUnit)) : own - other;
  const comparisons = { rest: sizes.length, first: sizes.length - 1, overall: 1 }[versus];
  return ({ cells, values }) => {
    normalize?.(cells, values);
    const groups = room.subarray(0, cells.length);
    detected.fill(0);
    sums.fill(0);
    for (let i = 0; i < cells.length; i++) {
      const group = codes[cells[i]];
      groups[i] = group;
      detected[group]++;
      sums[group] += values[i];
    }
    const gene = { cells, groups, values, detected, sums, total: sum(sums) };
    const verdictOn = test(gene);
    const result = new Float64Array(comparisons * MARKER_FIELDS.length);
    for (let i = 0; i < comparisons; i++) {
      const [group, base] = versus === "overall" ? extremes(gene, sizes) : versus === "rest" ? [i, -1] : [i + 1, 0];
      const others = base < 0 ? codes.length - sizes[group] : sizes[base];
      const [own, other] = [sums[group] / sizes[group], (base < 0 ? gene.total - sums[group] : sums[base]) / others];
      const shares = [
        detected[group] / sizes[group],
        (base < 0 ? cells.length - detected[group] : detected[base]) / others,
      ];
      const { score, pval, adjusted = Number.NaN } = verdictOn(group);
      // What the covariates account for is taken off the two means, in such a way that their common mean stays.
      const shift = versus === "overall" ? 0 : (adjusted - (own - other)) / (sizes[group] + others) || 0;
      const fields = [
        effectOf(own + shift * others, other - shift * sizes[group]),
        pval,
        score,
        gene.total / codes.length,
        own,
        other,
        shares[0],
        shares[1],
        adjusted,
      ];
      for (let field = 0; field < fields.length; field++) result[i * fields.length + field] = fields[field];
    }
    return result;
  };
});

export const negativeValues: Reducer<null, boolean> = {
  name: "negativeValues",
  start() {
    let hasAny = false;
    return {
      add(block) {
        hasAny ||= largestCount(block) < 0 && kernels.findInvalidValue(block.values, block.values.length, 0) >= 0;
      },
      finish: () => hasAny,
    };
  },
  merge: (earlier, later) => earlier || later,
};
