// What the marker tests are made on: counts that they normalize, or values that were logged already.
import { type MarkerSettings, negativeValues } from "../../algorithms/de/markers/markers.ts";
import { observeLogged } from "../../algorithms/qc/check-counts.ts";
import { dataError, usageError } from "../../stream/errors.ts";
import type { InputCells } from "../../stream/input.ts";
import { checkChoice, checkNumber, optionName } from "../../stream/options.ts";
import { refuseUnused } from "../methods.ts";
import { checkSizeFactors } from "./checks.ts";
import type { Study } from "./study.ts";
import { describeDepthGap } from "./warnings.ts";

export interface MarkerValueOptions {
  /** "counts" are scaled and logged first. Default: "logged" if any is negative, or they hold fractions and none is above 30. */
  values?: "counts" | "logged";
  /** The total that each cell's counts are scaled to. Default 10,000. */
  targetSum?: number;
  /** A cell column to divide each cell's counts by, instead. */
  sizeFactors?: string;
  /** The base of values that are logged already, which the fold change needs. Default e. */
  logBase?: number;
}

const UNEVEN_DEPTH = 1.5;

export function checkValueOptions(options: MarkerValueOptions): void {
  checkChoice("values", options.values, ["counts", "logged"]);
  checkNumber("targetSum", options.targetSum, { above: 0 });
  checkNumber("logBase", options.logBase, { above: 1 });
  if (options.sizeFactors !== undefined) refuseUnused(options, ["targetSum"], "--size-factors");
}

function remarkOnDepth(study: Study, totals: Float64Array): void {
  const gap = describeDepthGap(study, totals, UNEVEN_DEPTH);
  if (!gap) return;
  study.session.notice(
    `${study.pipeline.label}: ${gap}. Log-normalizing leaves part of such a gap, so rare genes look higher in deeper groups; t and f allow for it with --covariates total_counts:log.`,
  );
}

/** Has the next pass look at the values. After it, the function that is returned says how to take them. */
export function observeValues(study: Study, options: MarkerValueOptions) {
  const { pipeline, session } = study;
  const { label } = pipeline;
  const factors = study.cells.numbers.at(0);
  checkSizeFactors(label, factors);
  const examples = new Map<boolean, InputCells>();
  let hasNegatives = false;
  observeLogged(pipeline, (input, isLogged) => void examples.set(isLogged, input));
  pipeline.observe(negativeValues, null, (found) => {
    hasNegatives = found;
  });
  const totals = study.observeTotals();
  return (): Pick<MarkerSettings, "normalization" | "logUnit"> => {
    const { values = hasNegatives || examples.has(true) ? "logged" : "counts", targetSum = 1e4, logBase } = options;
    if (!options.values && examples.size > 1) {
      const problem = `its values look logged, and those of ${examples.get(false)?.label} do not`;
      throw dataError(
        examples.get(true)?.label ?? label,
        problem,
        "give inputs of one kind, or say which with --values",
      );
    }
    if (values === "counts") {
      if (hasNegatives) throw dataError(label, "it holds negative values, which are no counts", "leave out --values");
      if (logBase !== undefined)
        throw usageError(`${optionName("logBase")} is for logged values, and these are counts.`);
      remarkOnDepth(study, totals);
      const normalization = factors ? { divisors: factors.values, target: 1 } : { divisors: totals, target: targetSum };
      return { normalization, logUnit: 1 };
    }
    refuseUnused(options, ["targetSum", "sizeFactors"], "values that are logged already");
    if (hasNegatives) {
      session.notice(
        `${label}: some values are negative, so all are taken as they are, and the effect is a difference of means.`,
      );
      return {};
    }
    if (!options.values)
      session.notice(
        `${label}: the values look logged, so they are taken as log(1 + x) in base ${logBase ?? "e"}; --log-base sets the base, and --values counts normalizes them.`,
      );
    return { logUnit: Math.log(logBase ?? Math.E) };
  };
}
