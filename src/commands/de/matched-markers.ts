// The marker tests in which each comparison has cells of its own: thinned to matched depths, and in a large study sampled.

import type { Contrast } from "../../algorithms/de/cells/contrast.ts";
import { listMemberships, MEMBERSHIP_BYTES } from "../../algorithms/de/cells/thinner.ts";
import { type Design, designWidth, findConfounding } from "../../algorithms/de/design.ts";
import type { MeansChoice, TestChoice } from "../../algorithms/de/markers/contracts.ts";
import { matchedTests } from "../../algorithms/de/markers/matched.ts";
import { type RankSettings, rankStager } from "../../algorithms/de/markers/matched-ranks.ts";
import { formatCount, plural } from "../../stream/errors.ts";
import { type CellDepths, calibrationOf, contrastsOf, inRounds } from "./cell-tests.ts";
import { isConstant } from "./checks.ts";
import { type Comparison, type Comparisons, sideSizes } from "./comparisons.ts";
import type { SettledValues } from "./marker-values.ts";
import type { DeOptions } from "./options.ts";
import type { Study } from "./study.ts";
import { FIELD, type ResultTable } from "./table.ts";

/** The design's first variable is the group. */
export type TestChooser = (design: Design, permutes: boolean) => TestChoice;

type Options = DeOptions & { readonly testCells?: number };

/** Each comparison thins cells of its own, so in a larger study several comparisons take a sample of each side. */
const LARGE_STUDY = 10_000;
const TEST_CELLS = 3_000;

export const INVARIANT = "it does not vary within the groups";
const CONFOUNDED = "the covariates determine the group in these cells";

/** Among a contrast's cells, a covariate can be constant or repeat others. Nothing if the covariates determine the sides. */
function designIn({ sides, covariates }: Contrast): Design | undefined {
  let variables = [sides, ...covariates.filter((covariate) => !isConstant(covariate))];
  for (;;) {
    const design = { cellCount: sides.codes.length, variables };
    const confounding = findConfounding(design);
    if (!confounding) return design.cellCount > designWidth(design) ? design : undefined;
    if (confounding.others.includes(sides.name)) return undefined;
    variables = variables.filter(({ name }) => name !== confounding.variable);
  }
}

function testCellsOf(study: Study, ofCells: readonly Comparison[], { testCells }: Options): number {
  return testCells ?? (ofCells.length > 1 && study.cellCount > LARGE_STUDY ? TEST_CELLS : Infinity);
}

/** The most cells that any test of cells can have. */
export function testedCellsOf(study: Study, { all }: Comparisons, options: Options): number {
  const ofCells = all.filter(({ samples }) => !samples);
  return ofCells.length > 0 ? Math.min(study.cellCount, 2 * ofCells.length * testCellsOf(study, ofCells, options)) : 0;
}

function mostCellsOf(study: Study, ofCells: readonly Comparison[], options: Options): number {
  const testCells = testCellsOf(study, ofCells, options);
  if (ofCells.some((one) => sideSizes(study, one).some((size) => size > testCells)))
    study.session.notice(
      `P-values are from a seeded sample of up to ${formatCount(testCells)} cells a side, and means and effects from all cells; see \`testCells\`.`,
    );
  return testCells;
}

/** The comparisons that are tested on cells of their own. */
export interface Matching {
  readonly comparisons: readonly Comparison[];
  /** The place of each among all comparisons. */
  readonly terms: readonly number[];
  readonly depths: CellDepths;
  readonly mostCells: number;
  readonly permutes: boolean;
}

/** Nothing where one test of all cells serves all comparisons. */
export function matchingOf(
  study: Study,
  { all }: Comparisons,
  options: Options,
  { totals, normalization }: SettledValues,
  test: TestChoice,
): Matching | undefined {
  const [{ matches, permutes }, terms] = [
    calibrationOf(study, options),
    [...all.keys()].filter((i) => !all[i].samples),
  ];
  const depths = { totals: matches ? totals : undefined, divisors: normalization?.divisors };
  // One sort of ranks that are not thinned gives the permutation tails of all groups too.
  if (terms.length === 0 || !(depths.totals || (permutes && test.kind !== "ranks"))) return undefined;
  const comparisons = terms.map((term) => all[term]);
  return { comparisons, terms, depths, mostCells: mostCellsOf(study, comparisons, options), permutes };
}

/** Leaves the contrasts on scratch disk, from where a job takes one at a time. */
export function stageRanks(study: Study, matching: Matching, correctsTies: boolean): RankSettings {
  const { comparisons, terms, depths, mostCells, permutes } = matching;
  study.reserve(MEMBERSHIP_BYTES * Math.min(study.cellCount, 2 * mostCells), plural(study.cellCount, "cell"));
  const [contrastOf, staged] = [contrastsOf(study, depths, mostCells), rankStager(study.session, study.cellCount)];
  for (const [i, comparison] of comparisons.entries()) staged.add(contrastOf(comparison), terms[i]);
  return { ...staged.finish(), permutes, correctsTies };
}

/** Puts the scores and p-values of the tests of means into the table. */
export async function addMatchedTests(
  study: Study,
  table: ResultTable,
  { comparisons, terms, depths, mostCells, permutes }: Matching,
  { normalization }: SettledValues,
  choose: TestChooser,
): Promise<void> {
  const scoreField = table.fieldOf("score");
  const set = (term: number, gene: number, pval: number, score: number, flaw: string) => {
    const row = term * table.geneCount + gene;
    table.set(row, FIELD.pval, pval);
    table.set(row, scoreField, score);
    table.set(row, FIELD.reason, Number.isNaN(pval) ? flaw : undefined);
  };
  for (const { contrasts, bytes } of inRounds(study, comparisons, depths, mostCells)) {
    const usable = contrasts.flatMap((contrast) => {
      const [design, term] = [designIn(contrast), terms[contrast.place]];
      if (design) return [{ ...contrast, term, test: choose(design, permutes) as MeansChoice }];
      for (let gene = 0; gene < table.geneCount; gene++) set(term, gene, Number.NaN, Number.NaN, CONFOUNDED);
      return [];
    });
    if (usable.length === 0) continue;
    const settings = {
      memberships: listMemberships(usable, study.cellCount, study.session.seed),
      contrasts: usable.map(({ sides, strata, test }) => ({ sides, strata, test })),
      permutes,
      target: normalization?.target,
    };
    const how = { title: "Testing", bytes, resultLength: 2 * usable.length };
    for await (const [gene, verdicts] of study.fitGenes(matchedTests, settings, how))
      for (let i = 0; i < usable.length; i++)
        set(usable[i].term, gene, verdicts[2 * i], verdicts[2 * i + 1], INVARIANT);
  }
}
