// The methods wilcoxon, t and f.
import type { Versus } from "../../algorithms/de/markers/contracts.ts";
import { MARKER_FIELDS, type MarkerSettings, markerTests } from "../../algorithms/de/markers/markers.ts";
import { nuisanceOf } from "../../algorithms/de/markers/means.ts";
import { levelSizes } from "../../algorithms/de/variables.ts";
import { requireFinite } from "../../algorithms/qc/check-counts.ts";
import { checkNumber } from "../../stream/options.ts";
import { stepWithoutPass } from "../../stream/pipeline.ts";
import { tooRare } from "./checks.ts";
import type { DeMethod, DeOptions, DePlan, Findings, ResultLayout } from "./contracts.ts";
import { checkValueOptions, type MarkerValueOptions, observeValues } from "./marker-values.ts";
import { referencesOf } from "./prepare.ts";
import type { Results } from "./results.ts";
import type { Study } from "./study.ts";
import { numberColumns } from "./table.ts";
import { warnOfChanceZeros } from "./warnings.ts";

/** The options of `wilcoxon`, `t` and `f`. */
export interface MarkerOptions extends MarkerValueOptions {
  /** Test the genes that at least this many cells detect. Default 1; with 0, undetected genes get p = 1, as in scanpy. */
  minCells?: number;
}

export interface WilcoxonOptions extends MarkerOptions {
  /** False ignores ties, as scanpy does by default, which makes the p-values of sparse genes too large. Default true. */
  tieCorrection?: boolean;
}

export interface FTestOptions extends MarkerOptions {
  /** One test for each gene, of whether any group differs. Default false. */
  overall?: boolean;
}

type TestChoice = (study: Study) => MarkerSettings["test"];

const SHARED = ["values", "targetSum", "sizeFactors", "logBase", "minCells"] as const;

function layoutOf({ group, cells }: Study, { versus, logUnit }: MarkerSettings): ResultLayout {
  const other = versus === "rest" ? "rest" : group.levels[0];
  const terms = group.levels.slice(versus === "rest" ? 0 : 1).map((level) => ({
    label: `${level} against ${versus === "rest" ? "the rest" : other}`,
    columns: { group: level, versus: other },
  }));
  const isAdjusted = cells.effects.length > 1 && versus !== "overall";
  return {
    effect: logUnit
      ? { name: "log2fc", label: "log2 fold change" }
      : { name: "difference", label: "Difference of means" },
    terms: versus === "overall" ? [{ label: `Any difference by ${group.name}` }] : terms,
    columns: numberColumns(...MARKER_FIELDS.slice(2).filter((name) => isAdjusted || name !== "coef")),
    abundance: { name: "mean", label: logUnit ? "Mean log-normalized value" : "Mean value" },
    statistic: "score",
    isByTerm: true,
  };
}

function versusOf({ group, cells }: Study, options: DeOptions & FTestOptions): Versus {
  if (options.overall) return "overall";
  return group.levels.length === 2 || referencesOf(cells.effects, options)[0] !== undefined ? "first" : "rest";
}

function expectedDetections(results: Results, { sizes, codes, versus }: MarkerSettings): (row: number) => number {
  const fields = ["detected_group", "detected_versus"].map((name) => results.fieldOf(name));
  return (row) => {
    const [own, other] = fields.map((field) => results.table.get(row, field));
    const size = sizes[results.termOf(row) + Number(versus !== "rest")];
    if (own === 0) return other * size;
    return other === 0 ? own * (versus === "rest" ? codes.length - size : sizes[0]) : Number.NaN;
  };
}

async function findMarkers(study: Study, options: DeOptions & FTestOptions, choose: TestChoice): Promise<Findings> {
  const { minCells = 1 } = options;
  const settleValues = observeValues(study, options);
  const detections = await study.transpose();
  study.keepGenes((gene) => tooRare(detections[gene], minCells));
  const settings: MarkerSettings = {
    codes: study.group.codes,
    sizes: levelSizes(study.group),
    versus: versusOf(study, options),
    test: choose(study),
    ...settleValues(),
  };
  const table = study.table(layoutOf(study, settings));
  const how = { title: "Testing", bytes: 24 * study.cellCount };
  for await (const [gene, result] of study.fitGenes(markerTests, settings, how)) {
    for (let term = 0, at = 0; at < result.length; term++, at += MARKER_FIELDS.length) {
      const values = {
        score: result[at + 2],
        mean: result[at + 3],
        mean_group: result[at + 4],
        mean_versus: result[at + 5],
        detected_group: result[at + 6],
        detected_versus: result[at + 7],
        coef: result[at + 8],
      };
      const reason = Number.isNaN(result[at + 1]) ? "it does not vary within the groups" : undefined;
      table.add({ gene, term, effect: result[at], pval: result[at + 1], reason, values });
    }
  }
  if (settings.test.kind !== "welch") return { table };
  const extras = async (results: Results) => {
    warnOfChanceZeros(study, results, expectedDetections(results, settings));
    return {};
  };
  return { table, extras };
}

function markerPlan(options: DeOptions & MarkerOptions, takesCovariates: boolean, choose: TestChoice): DePlan {
  checkValueOptions(options);
  checkNumber("minCells", options.minCells, { min: 0, whole: true });
  return {
    compares: "groups",
    takesCovariates,
    numbers: options.sizeFactors === undefined ? [] : [options.sizeFactors],
    checks: [stepWithoutPass("requireFinite", requireFinite)],
    run: (study) => findMarkers(study, options, choose),
  };
}

function linearModel(study: Study, givesF: boolean): MarkerSettings["test"] {
  const { cellCount, variables } = study.design();
  const nuisance = nuisanceOf({ cellCount, variables: variables.slice(1) }, study.group.codes, levelSizes(study.group));
  return { kind: "linear", nuisance, givesF };
}

export const wilcoxonMethod: DeMethod<WilcoxonOptions> = {
  options: [...SHARED, "tieCorrection"],
  plan: (options) => markerPlan(options, false, () => ({ kind: "ranks", correctsTies: options.tieCorrection ?? true })),
};

export const tMethod: DeMethod<MarkerOptions> = {
  options: SHARED,
  plan: (options) =>
    markerPlan(options, true, (study) =>
      study.cells.effects.length > 1 ? linearModel(study, false) : { kind: "welch" },
    ),
};

export const fMethod: DeMethod<FTestOptions> = {
  options: [...SHARED, "overall"],
  plan: (options) => markerPlan(options, true, (study) => linearModel(study, true)),
};
