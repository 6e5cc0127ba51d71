// A test of means in one contrast: on its own thinned cells, and with its tail from their permutations.
import { kernels } from "../../../kernels/index.ts";
import { loadSpecial } from "../../numerics/special.ts";
import type { Contrast } from "../cells/contrast.ts";
import { PermutationRoom, PermutationTest } from "../cells/permutation.ts";
import { type Memberships, type Scores, thinner } from "../cells/thinner.ts";
import { defineGeneJob } from "../gene-jobs.ts";
import { levelSizes } from "../variables.ts";
import type { MeansChoice, Verdict } from "./contracts.ts";
import { meansTest, summarizer } from "./means.ts";

export interface MatchedSettings {
  readonly memberships: Memberships;
  readonly permutes: boolean;
  readonly contrasts: readonly (Pick<Contrast, "sides" | "strata"> & { readonly test: MeansChoice })[];
  /** The values are ln(1 + target · score). Absent for scores that are taken as they are. */
  readonly target?: number;
}

/** Where all groups are compared at once, so many of those that stand out most get a permutation test. */
const CANDIDATES = 3;

/** With more than two sides, the least p-value of a side against the others, times the number of sides. */
function tailOfAny(tests: readonly PermutationTest[], gene: Scores): number {
  const byDeviation = tests.map((test) => ({ test, z: Math.abs(test.standardize(gene)) }));
  const best = tests.length > 1 ? byDeviation.sort((a, b) => b.z - a.z).slice(0, CANDIDATES) : byDeviation;
  const tails = best.map(({ test }) => {
    if (tests.length > 1) test.standardize(gene);
    return test.pValue(gene);
  });
  return Math.min(1, tests.length * Math.min(...tails));
}

/** A gene's result has its p-value and its score in each contrast. It needs `resultLength`. */
export const matchedTests = defineGeneJob<MatchedSettings, Float64Array>("matchedTests", async (settings, arena) => {
  const [{ memberships, contrasts, permutes, target }, special] = [settings, await loadSpecial()];
  const [thin, room] = [thinner(memberships, arena), PermutationRoom.for(contrasts, special, arena)];
  const tests = contrasts.map(({ sides, strata, test }) => {
    const sizes = levelSizes(sides);
    const groups = sizes.length > 2 ? [...sizes.keys()] : [1];
    const permutations = permutes
      ? groups.map((group) => new PermutationTest(sides.codes, group, strata, room, arena))
      : [];
    const own = meansTest(test, sizes, sizes.length > 2 ? "overall" : "first", special);
    const summarize = summarizer(sides.codes, sizes, arena);
    return (gene: Scores): Verdict => {
      if (target) kernels.logValues(gene.scores, gene.count, target, 1);
      const { score, pval } = own(summarize(gene.members.subarray(0, gene.count), gene.scores.subarray(0, gene.count)))(
        1,
      );
      return { score, pval: permutes ? Math.max(pval, tailOfAny(permutations, gene)) : pval };
    };
  });
  const result = new Float64Array(2 * tests.length);
  return (gene) => {
    const thinned = thin(gene);
    for (let i = 0; i < tests.length; i++) {
      const { pval, score } = tests[i](thinned[i]);
      result[2 * i] = pval;
      result[2 * i + 1] = score;
    }
    return result;
  };
});
