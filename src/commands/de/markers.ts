// The methods wilcoxon, t and f.

import { type Bands, splitIntoBands } from "../../algorithms/de/bands.ts";
import type { Design } from "../../algorithms/de/design.ts";
import { type BandSettings, bandWidth, testBands } from "../../algorithms/de/markers/band-markers.ts";
import type { TestChoice } from "../../algorithms/de/markers/contracts.ts";
import { MARKER_FIELDS, pValuesAt } from "../../algorithms/de/markers/effects.ts";
import { markerTests } from "../../algorithms/de/markers/markers.ts";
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
import {
  addMatchedTests,
  INVARIANT,
  matchingOf,
  stageRanks,
  type TestChooser,
  testedCellsOf,
} from "./matched-markers.ts";
import type { DeOptions } from "./options.ts";
import { type PooledSums, sumPools, writePools } from "./pooled-sums.ts";
import { sampleRow, testSamples } from "./sample-tests.ts";
import type { Study } from "./study.ts";
import { FIELD, numberColumns, type ResultTable } from "./table.ts";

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

/** Returns a function that takes the results of the next genes. */
function rowAdder(table: ResultTable, { all }: Comparisons) {
  const names = table.layout.columns.map(({ name }) => name);
  const terms = all.map(({ samples }) => {
    const flaw = samples?.flaw;
    const absent = [flaw && "pval", flaw && "score", samples && "share_log2fc"];
    const fields = MARKER_FIELDS.map((name) => {
      if (absent.includes(name)) return -1;
      if (name === "effect" || name === "pval") return FIELD[name];
      return names.includes(name) ? FIELD.own + names.indexOf(name) : -1;
    });
    return { flaw, fields };
  });
  let first = 0;
  return (results: Float64Array) => {
    const count = results.length / terms.length / MARKER_FIELDS.length;
    for (let term = 0; term < terms.length; term++) {
      const { flaw, fields } = terms[term];
      const row = term * table.geneCount + first;
      for (let i = 0; i < fields.length; i++)
        if (fields[i] >= 0) table.rows.setMany(row, fields[i], results, (term * fields.length + i) * count, count);
      for (let i = 0, at = pValuesAt(term, count); i < count; i++) {
        const reason = flaw ?? (Number.isNaN(results[at + i]) ? INVARIANT : undefined);
        table.set(row + i, FIELD.reason, reason);
      }
    }
    first += count;
  };
}

/** Counts need no transpose for their means, for tests of samples, or for ranks at matched depths. Makes the pass if that is all. */
async function bandsIfEnough(study: Study, comparisons: Comparisons, options: Options, test: TestChoice) {
  const isCounts = options.values ? options.values === "counts" : study.look.isCounts;
  const testedCells = testedCellsOf(study, comparisons, options);
  const ranksMatched = test.kind === "ranks" && calibrationOf(study, options).matches;
  if (!isCounts || study.cells.effects.length > 1 || (testedCells > 0 && !ranksMatched)) return undefined;
  const pools = comparisons.pools?.examples.length ?? 0;
  return splitIntoBands(
    study.pipeline,
    bandWidth(study.genes.ids.length, testedCells, study.group.levels.length, pools),
  );
}

/** Also gives the sums of the pools, if there are any. */
async function addBands(
  study: Study,
  { pools, versus }: Comparisons,
  [bands, places]: [Bands, Uint32Array],
  settings: Omit<BandSettings, "pools" | "seed">,
  addRows: (results: Float64Array) => void,
): Promise<PooledSums | undefined> {
  const { session } = study;
  const pooled = pools && { codes: pools.codes, count: pools.examples.length };
  const tests = testBands(session, bands, places, { ...settings, pools: pooled, seed: session.seed });
  async function* sums() {
    for await (const { results, poolSums } of tests) {
      addRows(results);
      yield poolSums;
    }
  }
  if (pools) return writePools(study, pools, versus, bands.detections.length, sums());
  for await (const { results } of tests) addRows(results);
  return undefined;
}

async function findMarkers(
  study: Study,
  comparisons: Comparisons,
  options: Options,
  choose: TestChooser,
): Promise<Findings> {
  const [{ minCells }, { all, pools, versus }] = [withDefaults(MARKER_OPTIONS, options), comparisons];
  const [calibration, design] = [calibrationOf(study, options), study.design()];
  const [settleValues, test] = [observeValues(study, options), choose(design, calibration.permutes)];
  const bands = await bandsIfEnough(study, comparisons, options, test);
  let sums = pools && !bands ? await sumPools(study, pools, versus) : undefined;
  const detections = bands?.detections ?? (await study.transpose());
  const places = positionsWhere(detections.length, (gene) => !tooRare(detections[gene], minCells));
  study.keepGenes((gene) => tooRare(detections[gene], minCells));
  const testsCells = all.some(({ samples }) => !samples) && !study.replicates.areRows;
  const values = await settleValues(testsCells ? calibration : undefined);
  if (pools && !values.totals) {
    const problem = "its first values look like counts, and later ones do not";
    throw dataError(study.pipeline.label, problem, "say which they are with `values`");
  }
  const [isMatched, givesF] = [
    testsCells && calibration.matches && Boolean(values.totals),
    test.kind === "linear" && test.givesF,
  ];
  const table = study.table(layoutOf(study, comparisons, values.logUnit, isMatched, givesF));
  const [matching, addRows] = [matchingOf(study, comparisons, options, values, test), rowAdder(table, comparisons)];
  const { normalization, logUnit, totals } = values;
  const grouping = { codes: study.group.codes, sizes: levelSizes(study.group), versus, logUnit };
  // Values that began like counts may have turned out to be none.
  if (bands && normalization && totals) {
    const ranks = matching && test.kind === "ranks" ? stageRanks(study, matching, test.correctsTies) : undefined;
    sums = await addBands(study, comparisons, [bands, places], { ...grouping, normalization, ranks }, addRows);
  } else {
    // With covariates, the effects come from the model of all cells.
    const isNeeded = design.variables.length > 1 || (!matching && all.some(({ samples }) => !samples));
    const settings = { ...grouping, normalization, test: isNeeded ? test : undefined };
    const how = { title: "Testing", bytes: 24 * study.cellCount, resultLength: all.length * MARKER_FIELDS.length };
    for await (const [, results] of study.fitGenes(markerTests, settings, how)) addRows(results);
    if (matching) await addMatchedTests(study, table, matching, values, choose);
  }
  if (!pools || !sums) return { table };
  for await (const [term, found] of testSamples(study, sums, comparisons, pools, study.cells.numbers.at(0))) {
    for (let gene = 0; gene < places.length; gene++) {
      const { effect, score, pval, reason } = sampleRow(found, places[gene], givesF);
      table.add({ gene, term, pval, reason, effect: effect * Math.LOG2E, values: { score } });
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
