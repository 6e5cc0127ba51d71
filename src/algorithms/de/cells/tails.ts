// The job that gives the count models a p-value below which theirs may not fall.
import { loadSpecial } from "../../numerics/special.ts";
import { defineGeneJob } from "../gene-jobs.ts";
import type { Contrast } from "./contrast.ts";
import { dealer, type Seating } from "./dealer.ts";
import { PermutationRoom, PermutationTest } from "./permutation.ts";

export interface TailSettings {
  readonly seating: Seating;
  readonly contrasts: readonly Pick<Contrast, "sides" | "strata">[];
}

/** A gene's result has the permutation p-value of each contrast. */
export const permutationTails = defineGeneJob<TailSettings, number[]>("permutationTails", async (settings, arena) => {
  const { seating, contrasts } = settings;
  const room = PermutationRoom.for(contrasts, await loadSpecial(), arena);
  const tests = contrasts.map(({ sides, strata }) => new PermutationTest(sides.codes, 1, strata, room, arena));
  const deal = dealer(seating, arena);
  return (gene) =>
    deal(gene).map((scores, i) => {
      tests[i].standardize(scores);
      return tests[i].pValue(scores);
    });
});
