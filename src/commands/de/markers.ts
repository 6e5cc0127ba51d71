// The methods wilcoxon, t and f.

import type { Design } from "../../algorithms/de/design.ts";
import type { TestChoice } from "../../algorithms/de/markers/contracts.ts";
import { MARKER_FIELDS, type MarkerSettings, markerTests } from "../../algorithms/de/markers/markers.ts";
import { nuisanceOf } from "../../algorithms/de/markers/means.ts";
import { type Factor, levelSizes } from "../../algorithms/de/variables.ts";
import { requireFinite } from "../../algorithms/qc/check-counts.ts";
import { dataError } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, refuseUnused, withDefaults } from "../../stream/option-table.ts";
import { stepWithoutPass } from "../../stream/pipeline.ts";
import { calibrationOf } from "./cell-tests.ts";
import { tooRare } from "./checks.ts";
import type { Comparisons } from "./comparisons.ts";
import type { DeMethod, DePlan, Findings } from "./contracts.ts";
import type { ResultLayout } from "./layout.ts";
import { observeValues, VALUE_OPTIONS } from "./marker-values.ts";
import { matchedTestsOf, type TestChooser } from "./matched-markers.ts";
import type { DeOptions } from "./options.ts";
import { sumPools } from "./pooled-sums.ts";
import { sampleRow, testSamples } from "./sample-tests.ts";
import type { Study } from "./study.ts";
import { numberColumns, type ResultTable } from "./table.ts";

const MARKER_OPTIONS = optionTable({
  ...VALUE_OPTIONS,
  minCells: {
    about: "Test genes that at least this many cells detect; with 0, the others get p = 1, as in scanpy",
    type: "integer",
    min: 0,
    default: 1,
  },
  testCells: {
    about: "The most cells of a side that give the p-values",
    type: "integer",
    min: 2,
    usually: "3000 for several comparisons in over 10,000 cells, else all",
  },
});

const WILCOXON_OPTIONS = optionTable({
  ...MARKER_OPTIONS,
  tieCorrection: { about: "Correct for ties, which scanpy ignores by default", type: "boolean", default: true },
});

const F_OPTIONS = optionTable({
  ...MARKER_OPTIONS,
  overall: { about: "Make one test for each gene, of whether any group differs", type: "boolean", default: false },
});

/** The options of `wilcoxon`, `t` and `f`. */
export interface MarkerOptions extends OptionsOf<typeof MARKER_OPTIONS> {}

export interface WilcoxonOptions extends OptionsOf<typeof WILCOXON_OPTIONS> {}

export interface FTestOptions extends OptionsOf<typeof F_OPTIONS> {}

type Options = DeOptions & FTestOptions;

function layoutOf(
  { cells }: Study,
  { versus, all }: Comparisons,
  logUnit: number | undefined,
  isMatched: boolean,
  givesF: boolean,
): ResultLayout {
  const isAdjusted = cells.effects.length > 1 && versus !== "overall";
  const hasShares = isMatched && cells.effects.length === 1 && versus !== "overall";
  const absent = [!isAdjusted && "coef", !hasShares && "share_log2fc"];
  return {
    effect: logUnit
      ? { name: "log2fc", label: "log2 fold change" }
      : { name: "difference", label: "Difference of means" },
    terms: all,
    columns: numberColumns(...MARKER_FIELDS.slice(2).filter((name) => !absent.includes(name))),
    backupEffect: hasShares ? { name: "share_log2fc", sign: givesF ? undefined : "score" } : undefined,
    abundance: { name: "mean", label: logUnit ? "Mean log-normalized value" : "Mean value" },
    statistic: "score",
    isByTerm: true,
  };
}

async function addCellRows(
  study: Study,
  table: ResultTable,
  { all }: Comparisons,
  settings: MarkerSettings,
  bytes: number,
) {
  const flaws = all.map(({ samples }, term) => {
    const isLeftOut = settings.matched?.comparisons.includes(term) === false;
    return samples ? samples.flaw : isLeftOut ? "the covariates determine the group in these cells" : undefined;
  });
  const how = { title: "Testing", bytes: 24 * study.cellCount + bytes };
  for await (const [gene, result] of study.fitGenes(markerTests, settings, how)) {
    for (let term = 0, at = 0; at < result.length; term++, at += MARKER_FIELDS.length) {
      const values = {
        score: flaws[term] ? undefined : result[at + 2],
        mean: result[at + 3],
        mean_group: result[at + 4],
        mean_versus: result[at + 5],
        detected_group: result[at + 6],
        detected_versus: result[at + 7],
        coef: result[at + 8],
        share_log2fc: all[term].samples ? undefined : result[at + 9],
      };
      const pval = flaws[term] ? Number.NaN : result[at + 1];
      const reason = flaws[term] ?? (Number.isNaN(pval) ? "it does not vary within the groups" : undefined);
      table.add({ gene, term, effect: result[at], pval, reason, values });
    }
  }
}

async function findMarkers(
  study: Study,
  comparisons: Comparisons,
  options: Options,
  choose: TestChooser,
): Promise<Findings> {
  const [{ minCells }, { all, pools, versus }] = [withDefaults(MARKER_OPTIONS, options), comparisons];
  const settleValues = observeValues(study, options);
  const sums = pools && (await sumPools(study, pools, versus));
  const detections = await study.transpose();
  const places = positionsWhere(detections.length, (gene) => !tooRare(detections[gene], minCells));
  study.keepGenes((gene) => tooRare(detections[gene], minCells));
  const [calibration, design] = [calibrationOf(study, options), study.design()];
  const testsCells = all.some(({ samples }) => !samples) && !study.replicates.areRows;
  const [values, test] = [
    await settleValues(testsCells ? calibration : undefined),
    choose(design, calibration.permutes),
  ];
  if (pools && !values.totals) {
    const problem = "its first values look like counts, and later ones do not";
    throw dataError(study.pipeline.label, problem, "say which they are with `values`");
  }
  const [isMatched, givesF] = [
    testsCells && calibration.matches && Boolean(values.totals),
    test.kind === "linear" && test.givesF,
  ];
  const table = study.table(layoutOf(study, comparisons, values.logUnit, isMatched, givesF));
  const { matched, bytes } = matchedTestsOf(study, comparisons, options, values, choose);
  // With covariates, the effects come from the model of all cells.
  const isNeeded = design.variables.length > 1 || (!matched && all.some(({ samples }) => !samples));
  const { normalization, logUnit } = values;
  const [codes, sizes] = [study.group.codes, levelSizes(study.group)];
  const settings = { codes, sizes, versus, normalization, logUnit, matched, test: isNeeded ? test : undefined };
  await addCellRows(study, table, comparisons, settings, bytes);
  if (!pools || !sums) return { table };
  for await (const [term, found] of testSamples(study, sums, comparisons, pools, study.cells.numbers.at(0))) {
    for (const [gene, place] of places.entries()) {
      const { effect, score, ...row } = sampleRow(found, place, givesF);
      table.add({ gene, term, ...row, effect: effect * Math.LOG2E, values: { score } });
    }
  }
  return { table };
}

function markerPlan(options: Options, choose: TestChooser): DePlan {
  if (options.sizeFactors !== undefined) refuseUnused(options, ["targetSum"], "`sizeFactors`");
  return {
    compares: options.overall ? "all" : "groups",
    testsSamples: true,
    isCounts: options.values && options.values === "counts",
    numbers: options.sizeFactors === undefined ? [] : [options.sizeFactors],
    checks: [stepWithoutPass("requireFinite", requireFinite)],
    run: (study, _, comparisons) => findMarkers(study, comparisons, options, choose),
  };
}

/** The design's first variable is the group. */
function linearModel({ cellCount, variables: [group, ...variables] }: Design, givesF: boolean): TestChoice {
  const nuisance = nuisanceOf({ cellCount, variables }, (group as Factor).codes, levelSizes(group as Factor));
  return { kind: "linear", nuisance, givesF };
}

export const wilcoxonMethod: DeMethod<WilcoxonOptions> = {
  about: "Rank-sum test of log-normalized values: each group against the rest, or a pair",
  options: WILCOXON_OPTIONS,
  lacks: ["covariates"],
  plan: (options) =>
    markerPlan(options, (_, permutes) => ({
      kind: "ranks",
      correctsTies: withDefaults(WILCOXON_OPTIONS, options).tieCorrection,
      permutes,
    })),
};

export const tMethod: DeMethod<MarkerOptions> = {
  about: "Welch's t-test of log-normalized values, or a linear model with covariates",
  options: MARKER_OPTIONS,
  plan: (options) =>
    markerPlan(options, (design) => (design.variables.length > 1 ? linearModel(design, false) : { kind: "welch" })),
};

export const fMethod: DeMethod<FTestOptions> = {
  about: "F-test of log-normalized values, with a pooled variance and any covariates",
  options: F_OPTIONS,
  plan: (options) => markerPlan(options, (design) => linearModel(design, true)),
};
