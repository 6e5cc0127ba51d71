// A marker test of one contrast: on its own thinned cells, and with its tail from their permutations.
import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import type { Special } from "../../numerics/special.ts";
import type { Contrast } from "../cells/contrast.ts";
import { PermutationRoom, PermutationTest } from "../cells/permutation.ts";
import { type Memberships, type Scores, tallier, thinner } from "../cells/thinner.ts";
import type { GeneValues } from "../gene-jobs.ts";
import { levelSizes } from "../variables.ts";
import type { MeansChoice, Verdict } from "./contracts.ts";
import { meansTest, summarizer } from "./means.ts";

interface RankSettings {
  readonly kind: "ranks";
  readonly correctsTies: boolean;
  /** For each contrast, the members of each side, and the cells that they were sampled from. */
  readonly contrasts: readonly { readonly sizes: Float64Array; readonly allSizes: Float64Array }[];
}

interface MeansSettings {
  readonly kind: "means";
  readonly contrasts: readonly (Pick<Contrast, "sides" | "strata"> & { readonly test: MeansChoice })[];
  /** The values are ln(1 + target · score). Absent for scores that are taken as they are. */
  readonly target?: number;
}

type With<Own> = Own & { readonly memberships: Memberships; readonly permutes: boolean };

export type MatchedSettings = With<RankSettings | MeansSettings>;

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

function matchedRankTests(
  { memberships, contrasts, permutes, correctsTies }: With<RankSettings>,
  special: Special,
  arena: Arena,
) {
  const [{ tally, rows, span }, room] = [
    tallier(memberships, arena),
    new PermutationRoom(Math.max(...memberships.sizes), 1, special, arena),
  ];
  const sideSizes = contrasts.map(({ sizes }) => arena.copyFloat64(sizes));
  const weights = contrasts.map(({ sizes, allSizes }) => allSizes.map((size, side) => size / sizes[side]));
  return (gene: GeneValues): Verdict[] => {
    tally(gene);
    return sideSizes.map((sizes, i) => {
      const z = room.standardizeRanks(rows[2 * i + 1], rows[2 * i], false, span, sizes);
      const tail = permutes ? room.pValue(sizes, 1) : 0;
      const own = correctsTies
        ? z
        : room.summary[0] / Math.sqrt((sizes[0] * sizes[1] * (sizes[0] + sizes[1] + 1)) / 12);
      const pval = permutes && correctsTies ? tail : Math.max(tail, 2 * special.normalTail(Math.abs(own)));
      // Sampling evens out the sides, which would rank common genes above those that only a small group has.
      const isEvened = correctsTies && weights[i][0] !== weights[i][1];
      return {
        pval,
        score: isEvened
          ? kernels.reweightedRankScore(room.classes, room.runs, sizes, weights[i][0], weights[i][1])
          : own,
      };
    });
  };
}

function matchedMeansTests(
  { memberships, contrasts, permutes, target }: With<MeansSettings>,
  special: Special,
  arena: Arena,
) {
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
  return (gene: GeneValues): Verdict[] => thin(gene).map((scores, i) => tests[i](scores));
}

/** Returns a function that gives a gene's verdict in each contrast. */
export function matchedTests(
  settings: MatchedSettings,
  special: Special,
  arena: Arena,
): (gene: GeneValues) => Verdict[] {
  return settings.kind === "ranks"
    ? matchedRankTests(settings, special, arena)
    : matchedMeansTests(settings, special, arena);
}
