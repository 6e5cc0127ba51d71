// What keeps a test of cells calibrated: matched depths, and tails from permutations.

import { type Contrast, contrastMaker } from "../../algorithms/de/cells/contrast.ts";
import { permutationTails } from "../../algorithms/de/cells/tails.ts";
import { listMemberships, MEMBERSHIP_BYTES } from "../../algorithms/de/cells/thinner.ts";
import { isFactor } from "../../algorithms/de/variables.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { plural } from "../../stream/errors.ts";
import { withDefaults } from "../../stream/option-table.ts";
import { type Comparison, listComparisons, sideSizes } from "./comparisons.ts";
import type { DeOptions } from "./options.ts";
import { DE_OPTIONS } from "./options.ts";
import type { Study } from "./study.ts";

/** Each has a value for each cell. */
export interface CellDepths {
  /** Absent for values that cannot be thinned. */
  readonly totals?: Float64Array;
  /** What a cell's counts are in proportion to, if a gene does not differ. Absent for values that are taken as they are. */
  readonly divisors?: Float64Array;
}

/** Rows that are whole samples get neither. */
export function calibrationOf({ replicates }: Study, options: DeOptions): { matches: boolean; permutes: boolean } {
  const { depthMatching, tail } = withDefaults(DE_OPTIONS, options);
  return { matches: depthMatching && !replicates.areRows, permutes: tail === "permutation" && !replicates.areRows };
}

/** Returns a function that makes a comparison's contrast, of up to `most` cells a side. */
export function contrastsOf(study: Study, depths: CellDepths, most = Infinity): (comparison: Comparison) => Contrast {
  const [{ group, session }, covariates] = [study, study.design().variables.slice(1)];
  const contrastOf = contrastMaker({ codes: group.codes, covariates, ...depths, most, seed: session.seed });
  return ({ sides }) => contrastOf(sides());
}

/** A round of contrasts may have so many members in all, or as many as the study has cells. */
const MEMBERS_IN_ROUND = 1 << 18;

export interface Round {
  /** Each has its place among the comparisons that were given. */
  readonly contrasts: readonly (Contrast & { readonly place: number })[];
  /** What they take in a job. */
  readonly bytes: number;
}

/** The contrasts of many groups do not fit in memory together, so the genes are gone through once for each round of them. */
export function* inRounds(
  study: Study,
  comparisons: readonly Comparison[],
  depths: CellDepths,
  most = Infinity,
): Generator<Round> {
  const [room, rounds] = [Math.max(MEMBERS_IN_ROUND, study.cellCount), [] as { places: number[]; members: number }[]];
  for (const [place, comparison] of comparisons.entries()) {
    const members = sum(sideSizes(study, comparison).map((size) => Math.min(size, most)));
    const last = rounds.at(-1);
    if (last && last.members + members <= room) {
      last.places.push(place);
      last.members += members;
    } else rounds.push({ places: [place], members });
  }
  const memberBytes = MEMBERSHIP_BYTES + 12 * (study.cells.effects.length - 1);
  const bytes = memberBytes * Math.max(...rounds.map(({ members }) => members));
  study.reserve(bytes, `comparing ${plural(study.cellCount, "cell")}`);
  const contrastOf = contrastsOf(study, depths, most);
  for (const { places } of rounds)
    yield { contrasts: places.map((place) => ({ ...contrastOf(comparisons[place]), place })), bytes };
}

/**
 * For a count model, whose own p-values are too small for rare genes and small groups. Returns a function that raises one
 * to that of a permutation test. Term i compares group i + 1 with the first; later terms stay as they are.
 */
export async function permutationFloor(
  study: Study,
  options: DeOptions,
  { totals, divisors }: CellDepths,
): Promise<(pval: number, gene: number, term?: number) => number> {
  const [{ matches, permutes }, [group]] = [calibrationOf(study, options), study.cells.effects];
  const comparisons = permutes && isFactor(group) ? listComparisons(group, "first") : [];
  if (comparisons.length === 0) return (pval: number) => pval;
  const [geneCount, depths] = [study.genes.ids.length, { totals: matches ? totals : undefined, divisors }];
  study.reserve(8 * comparisons.length * geneCount, plural(comparisons.length, "comparison"));
  const floors = comparisons.map(() => new Float64Array(geneCount));
  for (const { contrasts, bytes } of inRounds(study, comparisons, depths)) {
    const settings = {
      memberships: listMemberships(contrasts, study.cellCount, study.session.seed),
      contrasts: contrasts.map(({ sides, strata }) => ({ sides, strata })),
    };
    for await (const [gene, own] of study.fitGenes(permutationTails, settings, { title: "Permuting", bytes }))
      for (const [i, { place }] of contrasts.entries()) floors[place][gene] = own[i];
  }
  return (pval: number, gene: number, term = 0) => Math.max(pval, floors[term]?.[gene] ?? 0);
}
