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

/** Refuses contrasts that the memory cannot hold. Also gives what they take in a job. */
export function contrastsOf(
  study: Study,
  comparisons: readonly Comparison[],
  depths: CellDepths,
  most = Infinity,
): { contrasts: Contrast[]; bytes: number } {
  const memberships = sum(comparisons.flatMap((one) => sideSizes(study, one).map((size) => Math.min(size, most))));
  const [{ group, session }, covariates] = [study, study.design().variables.slice(1)];
  const bytes = memberships * (MEMBERSHIP_BYTES + 12 * covariates.length);
  study.reserve(bytes, `${plural(comparisons.length, "comparison")} of ${plural(study.cellCount, "cell")}`);
  const contrastOf = contrastMaker({ codes: group.codes, covariates, ...depths, most, seed: session.seed });
  return { contrasts: comparisons.map(({ sideOf }) => contrastOf(sideOf)), bytes };
}

/**
 * For a count model, whose own p-values are too small for rare genes and small groups. Returns a function that raises one
 * to that of a permutation test. Term i compares group i + 1 with the first; later terms stay as they are.
 */
export async function permutationFloor(study: Study, options: DeOptions, { totals, divisors }: CellDepths) {
  const [{ matches, permutes }, [group]] = [calibrationOf(study, options), study.cells.effects];
  const floors: number[][] = [];
  if (permutes && isFactor(group)) {
    const depths = { totals: matches ? totals : undefined, divisors };
    const { contrasts, bytes } = contrastsOf(study, listComparisons(group, "first"), depths);
    const settings = {
      memberships: listMemberships(contrasts, study.cellCount, study.session.seed),
      contrasts: contrasts.map(({ sides, strata }) => ({ sides, strata })),
    };
    for await (const [, own] of study.fitGenes(permutationTails, settings, { title: "Permuting", bytes }))
      floors.push(own);
  }
  return (pval: number, gene: number, term = 0) => Math.max(pval, floors[gene]?.[term] ?? 0);
}
