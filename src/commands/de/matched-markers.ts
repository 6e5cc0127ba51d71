// The marker tests in which each comparison has cells of its own: thinned to matched depths, and in a large study sampled.

import type { Contrast } from "../../algorithms/de/cells/contrast.ts";
import { listMemberships } from "../../algorithms/de/cells/thinner.ts";
import { type Design, designWidth, findConfounding } from "../../algorithms/de/design.ts";
import type { MeansChoice, TestChoice } from "../../algorithms/de/markers/contracts.ts";
import type { MarkerSettings } from "../../algorithms/de/markers/markers.ts";
import { type RankSettings, rankContrast } from "../../algorithms/de/markers/matched-ranks.ts";
import { formatCount } from "../../stream/errors.ts";
import { calibrationOf, contrastsOf } from "./cell-tests.ts";
import { isConstant } from "./checks.ts";
import { type Comparison, type Comparisons, sideSizes } from "./comparisons.ts";
import type { SettledValues } from "./marker-values.ts";
import type { DeOptions } from "./options.ts";
import type { Study } from "./study.ts";

/** The design's first variable is the group. */
export type TestChooser = (design: Design, permutes: boolean) => TestChoice;

type Options = DeOptions & { readonly testCells?: number };

/** Each comparison thins cells of its own, so in a larger study several comparisons take a sample of each side. */
const LARGE_STUDY = 10_000;
const TEST_CELLS = 3_000;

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

/** Nothing where one test of all cells serves all comparisons. Also gives the memory that a job takes for them. */
export function matchedTestsOf(
  study: Study,
  { all }: Comparisons,
  options: Options,
  { totals, normalization }: SettledValues,
  choose: TestChooser,
): { matched?: MarkerSettings["matched"]; ranks?: RankSettings; bytes: number } {
  const [{ matches, permutes }, ofCells] = [calibrationOf(study, options), all.filter(({ samples }) => !samples)];
  const [test, depths] = [
    choose(study.design(), permutes),
    { totals: matches ? totals : undefined, divisors: normalization?.divisors },
  ];
  // One sort of ranks that are not thinned gives the permutation tails of all groups too.
  if (ofCells.length === 0 || !(depths.totals || (permutes && test.kind !== "ranks"))) return { bytes: 0 };
  const { contrasts, bytes } = contrastsOf(study, ofCells, depths, mostCellsOf(study, ofCells, options));
  const usable = contrasts.flatMap((contrast, i) => {
    const design = designIn(contrast);
    return design ? [{ ...contrast, design, place: all.indexOf(ofCells[i]) }] : [];
  });
  const common = { permutes, comparisons: usable.map(({ place }) => place) };
  if (test.kind === "ranks")
    return { ranks: { ...common, correctsTies: test.correctsTies, contrasts: usable.map(rankContrast) }, bytes };
  const memberships = listMemberships(usable, study.cellCount, study.session.seed);
  const tests = usable.map(({ sides, strata, design }) => ({
    sides,
    strata,
    test: choose(design, permutes) as MeansChoice,
  }));
  return { matched: { ...common, memberships, contrasts: tests, target: normalization?.target }, bytes };
}
