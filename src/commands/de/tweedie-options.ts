import type { ModelSettings } from "../../algorithms/de/tweedie/regression.ts";
import { usageError } from "../../stream/errors.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, refuseUnused, withDefaults } from "../../stream/option-table.ts";
import type { DeOptions } from "./options.ts";

export const MOST_ASSOCIATION_PLOTS = 100;

export const TWEEDIE_OPTIONS = optionTable({
  random: {
    about: "Cell columns, such as the donor, whose levels each get a random intercept",
    type: "text",
    list: "always",
    value: "columns",
  },
  baseModel: {
    about: "The model; ZICP has extra zeros, and ZSCP and ZACP choose for each feature, by its zeros or by its fit",
    type: "choice",
    words: ["CPLM", "ZICP", "ZSCP", "ZACP"],
    default: "CPLM",
  },
  zeroCutoff: {
    about: "The share of zeros above which ZSCP takes ZICP",
    type: "number",
    min: 0,
    max: 1,
    default: 0.3,
    value: "share",
  },
  criterion: { about: "What ZACP chooses by", type: "choice", words: ["AIC", "BIC"], default: "BIC" },
  link: { about: "The link function", type: "choice", words: ["log", "identity", "sqrt", "inverse"], default: "log" },
  sizeFactors: {
    about: "The depths whose logarithm is the offset: totals, none or a cell column",
    type: "text",
    usually: "totals, with the log link",
    value: "totals|none|column",
  },
  errors: {
    about: "The standard errors; auto is robust for counts in 200 cells or more, and else the model's",
    type: "choice",
    words: ["auto", "model", "robust"],
    default: "auto",
  },
  standardize: {
    about: "Give the coefficient of a number for one standard deviation, in place of one unit",
    type: "boolean",
    default: true,
  },
  minAbundance: { about: "A feature is present where its value is above this", type: "number", min: 0, default: 0 },
  minPrevalence: {
    about: "Test features that are present in more than this share of the cells",
    type: "number",
    min: 0,
    max: 1,
    default: 0.1,
    value: "share",
  },
  minSd: { about: "Test features whose standard deviation is above this", type: "number", min: 0, default: 0 },
  minEntropy: {
    about: "Keep covariates whose entropy is above this",
    type: "number",
    min: 0,
    default: 0,
    value: "bits",
  },
  associationPlots: {
    about: "How many significant rows get a plot each",
    type: "integer",
    min: 0,
    max: MOST_ASSOCIATION_PLOTS,
    default: 5,
  },
});

export interface TweedieOptions extends OptionsOf<typeof TWEEDIE_OPTIONS> {}

/** @internal */
export function checkTweedieOptions(options: DeOptions & TweedieOptions): ModelSettings & { sizeFactors: string } {
  const { baseModel: model, link, zeroCutoff, criterion, errors } = withDefaults(TWEEDIE_OPTIONS, options);
  const { sizeFactors = link === "log" ? "totals" : "none" } = options;
  if (model !== "ZSCP") refuseUnused(options, ["zeroCutoff"], `the base model ${model}`);
  if (model !== "ZACP") refuseUnused(options, ["criterion"], `the base model ${model}`);
  if (options.plots === false) refuseUnused(options, ["associationPlots"], "`plots: false`");
  if (link !== "log" && sizeFactors !== "none")
    throw usageError("`sizeFactors` needs the log link; leave it out, and give values that are already scaled.");
  return { model, link, zeroCutoff, criterion, errors, sizeFactors };
}
