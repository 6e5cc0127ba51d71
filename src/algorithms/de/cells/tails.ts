// The job that gives the count models a p-value below which theirs may not fall.
import { loadSpecial } from "../../numerics/special.ts";
import { defineGeneJob } from "../gene-jobs.ts";
import type { Contrast } from "./contrast.ts";
import { PermutationRoom, PermutationTest } from "./permutation.ts";
import { type Memberships, thinner } from "./thinner.ts";

export interface TailSettings {
  readonly memberships: Memberships;
  readonly contrasts: readonly Pick<Contrast, "sides" | "strata">[];
}

/** A gene's result has the permutation p-value of each contrast. */
export const permutationTails = defineGeneJob<TailSettings, number[]>("permutationTails", async (settings, arena) => {
  const { memberships, contrasts } = settings;
  const room = PermutationRoom.for(contrasts, await loadSpecial(), arena);
  const tests = contrasts.map(({ sides, strata }) => new PermutationTest(sides.codes, 1, strata, room, arena));
  const thin = thinner(memberships, arena);
  return (gene) =>
    thin(gene).map((scores, i) => {
      tests[i].standardize(scores);
      return tests[i].pValue(scores);
    });
});
