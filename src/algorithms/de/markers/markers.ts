// The marker tests that go gene by gene. The job normalizes a gene's counts, sums them by group, and tests each group.

import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import { largestCount } from "../../../stream/block.ts";
import { defineBlockReducer } from "../../../stream/registry.ts";
import { loadSpecial, type Special } from "../../numerics/special.ts";
import { defineGeneJob } from "../gene-jobs.ts";
import type { MarkerTest, TestChoice } from "./contracts.ts";
import { comparisonCount, describer, type Grouping, MARKER_FIELDS, type Normalization, UNTESTED } from "./effects.ts";
import { meansTest, summarizer } from "./means.ts";
import { rankSumTest } from "./rank-sum.ts";

export interface MarkerSettings extends Grouping {
  /** Absent for values that are taken as they are. */
  readonly normalization?: Normalization;
  /** The test of all cells as they are, for all comparisons at once. */
  readonly test?: TestChoice;
}

function testOf({ test, sizes, versus }: MarkerSettings, special: Special, arena: Arena): MarkerTest {
  if (!test) return () => () => UNTESTED;
  if (test.kind === "ranks") return rankSumTest(sizes, { ...test, isVersusRest: versus === "rest" }, special, arena);
  return meansTest(test, sizes, versus, special);
}

/** Dividing first makes equal ratios equal values, so that ties are exact. The function returns each group's sum of those ratios. */
function normalizer({ divisors, target }: Normalization, { codes, sizes }: MarkerSettings, arena: Arena) {
  const [own, groups, shares] = [arena.copyFloat64(divisors), arena.copyUint32(codes), arena.float64(sizes.length)];
  return (cells: Uint32Array, values: Float64Array): Float64Array => {
    kernels.logNormalize(cells, values, values.length, own, target, groups, shares.fill(0));
    return shares;
  };
}

/** A gene's result is row-major, comparisons × MARKER_FIELDS. It needs `resultLength`. */
export const markerTests = defineGeneJob<MarkerSettings, Float64Array>("markerTests", async (settings, arena) => {
  const { codes, sizes, normalization } = settings;
  const [special, summarize] = [await loadSpecial(), summarizer(codes, sizes, arena)];
  const [test, normalize] = [
    testOf(settings, special, arena),
    normalization && normalizer(normalization, settings, arena),
  ];
  const describe = describer(settings, 1);
  const result = new Float64Array(comparisonCount(settings) * MARKER_FIELDS.length);
  return ({ cells, values }) => {
    const shares = normalize?.(cells, values) ?? sizes;
    const gene = summarize(cells, values);
    describe(result, 0, { detected: gene.detected, sums: gene.sums, shares }, test(gene));
    return result;
  };
});

export const negativeValues = defineBlockReducer<null, boolean>({
  name: "negativeValues",
  none: () => false,
  map: (block) => largestCount(block) < 0 && kernels.findInvalidValue(block.values, block.values.length, 0) >= 0,
  merge: (earlier, later) => earlier || later,
});
