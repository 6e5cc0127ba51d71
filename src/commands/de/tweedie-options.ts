import type { ModelSettings } from "../../algorithms/de/tweedie/regression.ts";
import { usageError } from "../../stream/errors.ts";
import { checkChoice, checkNumber, optionName } from "../../stream/options.ts";
import { refuseUnused } from "../normalize/methods.ts";
import type { DeOptions } from "./contracts.ts";

/** The options of `de("tweedie", …)`. */
export interface TweedieOptions {
  /** "CPLM" (the default), "ZICP" with extra zeros, or for each feature one of these: "ZSCP" by its zeros, "ZACP" by its fit. */
  baseModel?: "CPLM" | "ZICP" | "ZSCP" | "ZACP";
  /** ZSCP takes ZICP for a feature with a larger share of zeros than this. Default 0.3. */
  zeroCutoff?: number;
  /** What ZACP chooses by. Default "BIC". */
  criterion?: "AIC" | "BIC";
  /** Default "log". */
  link?: "log" | "identity" | "sqrt" | "inverse";
  /** "model" gives the original's standard errors, and "robust" allows for a wrong variance. Default "auto": robust for counts in 200 cells or more. */
  errors?: "auto" | "model" | "robust";
  /** Cell columns, such as the donor, whose levels each get a random intercept. */
  random?: readonly string[];
  /** The offset is the logarithm of this: "totals" over the tested features, a cell column, or "none". Default "totals" with the log link. */
  sizeFactors?: string;
  /** Whether the coefficient of a number is for one standard deviation, and not one unit. Default true. */
  standardize?: boolean;
  /** A feature is present in a cell if its value is above this. Default 0. */
  minAbundance?: number;
  /** Test features that are present in more than this share of the cells. Default 0.1. */
  minPrevalence?: number;
  /** Test features whose standard deviation is above this. Default 0. */
  minSd?: number;
  /** Keep covariates whose entropy, in bits, is above this. Default 0. */
  minEntropy?: number;
  /** How many of the significant rows get a plot of their own, up to 100. Default 5. */
  associationPlots?: number;
}

export const TWEEDIE_OPTIONS = [
  "baseModel",
  "zeroCutoff",
  "criterion",
  "link",
  "errors",
  "random",
  "sizeFactors",
  "standardize",
  "minAbundance",
  "minPrevalence",
  "minSd",
  "minEntropy",
  "associationPlots",
] as const;

export const MOST_ASSOCIATION_PLOTS = 100;

/** @internal */
export function checkTweedieOptions(options: DeOptions & TweedieOptions): ModelSettings & { sizeFactors: string } {
  const { baseModel: model = "CPLM", link = "log", zeroCutoff = 0.3, criterion = "BIC", random = [] } = options;
  const { sizeFactors = link === "log" ? "totals" : "none", errors = "auto" } = options;
  checkChoice("errors", errors, ["auto", "model", "robust"]);
  checkChoice("baseModel", model, ["CPLM", "ZICP", "ZSCP", "ZACP"]);
  checkChoice("link", link, ["log", "identity", "sqrt", "inverse"]);
  checkChoice("criterion", criterion, ["AIC", "BIC"]);
  for (const name of ["zeroCutoff", "minPrevalence"] as const) checkNumber(name, options[name], { min: 0, max: 1 });
  for (const name of ["minAbundance", "minSd", "minEntropy"] as const) checkNumber(name, options[name], { min: 0 });
  checkNumber("associationPlots", options.associationPlots, { min: 0, max: MOST_ASSOCIATION_PLOTS, whole: true });
  if (model !== "ZSCP") refuseUnused(options, ["zeroCutoff"], `the base model ${model}`);
  if (model !== "ZACP") refuseUnused(options, ["criterion"], `the base model ${model}`);
  if (options.plots === false) refuseUnused(options, ["associationPlots"], "`plots: false`");
  if (!Array.isArray(random)) throw usageError(`${optionName("random")} must be a list of cell columns.`);
  if (link !== "log" && sizeFactors !== "none")
    throw usageError(
      `${optionName("sizeFactors")} needs the log link; leave it out, and give values that are already scaled.`,
    );
  return { model, link, zeroCutoff, criterion, errors, sizeFactors };
}
