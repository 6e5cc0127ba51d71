import { designTerms } from "../../algorithms/de/design.ts";
import { coarseRows } from "../../algorithms/de/tweedie/coarse.ts";
import type { Coefficient } from "../../algorithms/de/tweedie/coefficients.ts";
import { LEAST_INDEX, MOST_INDEX } from "../../algorithms/de/tweedie/fit.ts";
import { bytesOfFit, fitTweedie } from "../../algorithms/de/tweedie/jobs.ts";
import type { FeatureFit, Model } from "../../algorithms/de/tweedie/regression.ts";
import { arrangeRows } from "../../algorithms/de/tweedie/rows.ts";
import { isFactor } from "../../algorithms/de/variables.ts";
import { withArena } from "../../kernels/memory.ts";
import { dataError, formatBytes } from "../../stream/errors.ts";
import { refuseUnused, withDefaults } from "../../stream/option-table.ts";
import { permutationFloor } from "./cell-tests.ts";
import { checkSizeFactors } from "./checks.ts";
import type { DeMethod, Findings } from "./contracts.ts";
import type { ResultLayout } from "./layout.ts";
import type { DeOptions } from "./options.ts";
import type { Study } from "./study.ts";
import { numberColumns } from "./table.ts";
import { TWEEDIE_FILES, tweedieFigures } from "./tweedie-figures.ts";
import { checkTweedieOptions, TWEEDIE_OPTIONS, type TweedieOptions } from "./tweedie-options.ts";
import { entropyOf, filterFeatures, findSizes, randomFactors, warnOfLogged } from "./tweedie-study.ts";
import { warnOfFewCells, warnOfFewDonors } from "./warnings.ts";

/** Half of what a thread's kernels can address. */
const MOST_BYTES = 2 ** 31;

const LOG_FOLD = { name: "coef", label: "Coefficient (natural log of the fold change)" };

function layoutOf(study: Study, link: string): ResultLayout {
  const { effects, factors } = study.cells;
  const references = new Map(effects.filter(isFactor).map(({ name, levels }) => [name, levels[0]]));
  return {
    effect: link === "log" ? LOG_FOLD : { ...LOG_FOLD, label: "Coefficient" },
    terms: designTerms(study.design(false)).map(({ variable, level }) => ({
      label: level === undefined ? variable : `${variable}: ${level} against ${references.get(variable)}`,
      columns: { metadata: variable, value: level ?? variable },
    })),
    columns: [
      ...numberColumns("stderr"),
      { name: "base.model", type: "text" },
      ...numberColumns(
        "tweedie.index",
        "N",
        "N.not.zero",
        "percent.zero",
        "N.fitted",
        "mean",
        "phi",
        "extra.zeros",
        "loglik",
      ),
      ...numberColumns(...factors.map(({ name }) => `sd.${name}`)),
      { name: "note", type: "text" },
    ],
    abundance: { name: "mean", label: "Mean value" },
  };
}

function noteOn({ index }: FeatureFit, { error }: Coefficient): string {
  const onBound = index === LEAST_INDEX || index === MOST_INDEX ? ["index on its bound"] : [];
  return [...onBound, ...(Number.isNaN(error) ? ["unbounded coefficient, tested by likelihood ratio"] : [])].join("; ");
}

async function regress(study: Study, options: DeOptions & TweedieOptions): Promise<Findings> {
  const { sizeFactors, ...settings } = checkTweedieOptions(options);
  randomFactors(study); // Refuses them before any pass. They are taken anew once cells have been dropped.
  checkSizeFactors(study.pipeline.label, study.cells.numbers.at(0));
  const summaries = await filterFeatures(study, options);
  const { totals, divisors } = await findSizes(study, sizeFactors);
  const offsets = divisors.map(Math.log);
  const [design, random] = [study.design(), randomFactors(study)];
  warnOfFewDonors(study);
  warnOfFewCells(study, options);
  const rows = arrangeRows(design, random, offsets);
  const model: Model = { rows, coarse: coarseRows(rows, random, offsets), settings };
  const bytes = bytesOfFit(model);
  if (bytes > MOST_BYTES) {
    const problem = `this design takes ${formatBytes(bytes)} in each thread, and the limit is ${formatBytes(MOST_BYTES)}`;
    throw dataError(
      study.pipeline.label,
      problem,
      "use fewer cells or covariates, or put numeric covariates in categories",
    );
  }

  const { cellCount, scalings } = study.beforeDropping;
  const units = designTerms(design).map(({ variable }) =>
    options.standardize === false ? (scalings.get(variable)?.spread ?? 1) : 1,
  );
  const table = study.table(layoutOf(study, settings.link));
  const calibration = random.length > 0 ? { ...options, tail: "asymptotic" as const } : options;
  const raised = await permutationFloor(study, calibration, {
    totals: study.look.isWhole ? totals : undefined,
    divisors,
  });
  const indices: number[] = [];
  for await (const [gene, fit] of study.fitGenes(fitTweedie, model, { title: "Fitting", bytes })) {
    const { positive, missing, mean } = summaries[gene];
    const percentZero = (100 * (cellCount - missing - positive)) / (cellCount - missing);
    const described = { N: cellCount, "N.not.zero": positive, "percent.zero": percentZero, mean };
    if (typeof fit === "string") {
      for (const term of units.keys()) table.add({ gene, term, reason: fit, values: described });
      continue;
    }
    indices.push(fit.index);
    const fitted = {
      ...described,
      "base.model": fit.isInflated ? "ZICP" : "CPLM",
      "tweedie.index": fit.index,
      "N.fitted": fit.cellCount,
      phi: fit.dispersion,
      "extra.zeros": fit.isInflated ? fit.extraZeros : undefined,
      loglik: fit.logLikelihood,
      ...Object.fromEntries(random.map(({ name }, i) => [`sd.${name}`, fit.sigmas[i]])),
    };
    for (const [term, coefficient] of fit.coefficients.entries()) {
      const values = { ...fitted, stderr: coefficient.error / units[term], note: noteOn(fit, coefficient) };
      table.add({
        gene,
        term,
        effect: coefficient.estimate / units[term],
        pval: raised(coefficient.pValue, gene, term),
        values,
      });
    }
  }
  const shown = {
    indices,
    offsets,
    isScaled: sizeFactors !== "none",
    plotCount: options.associationPlots ?? TWEEDIE_OPTIONS.associationPlots.default,
  };
  return {
    table,
    extras:
      options.plots === false || study.cells.parts
        ? undefined
        : (results) => withArena((arena) => tweedieFigures(study, results.family(0, arena), shown)),
  };
}

export const tweedieMethod: DeMethod<TweedieOptions> = {
  about: "Tweedie regression of counts or fractions, with fixed effects and random intercepts",
  options: TWEEDIE_OPTIONS,
  files: TWEEDIE_FILES,
  plan(options) {
    const [{ sizeFactors }, { minEntropy, random = [] }] = [
      checkTweedieOptions(options),
      withDefaults(TWEEDIE_OPTIONS, options),
    ];
    if (random.length > 0)
      refuseUnused(
        { replicates: options.replicates === "none" ? undefined : options.replicates },
        ["replicates"],
        "`random`",
      );
    return {
      compares: "terms",
      takesMissing: true,
      objection: (covariate) =>
        minEntropy > 0 && entropyOf(covariate) <= minEntropy ? `its entropy is not above ${minEntropy}` : undefined,
      factors: random,
      ownModel: random.length > 0 ? "`random` models the replicates" : undefined,
      sampleEffect: { ...LOG_FOLD, unit: 1 },
      hasSizeFactors: !["totals", "none"].includes(sizeFactors),
      standardizes: options.standardize,
      numbers: ["totals", "none"].includes(sizeFactors) ? [] : [sizeFactors],
      checks: sizeFactors === "none" ? [] : [warnOfLogged()],
      run: (study) => regress(study, options),
    };
  },
};
