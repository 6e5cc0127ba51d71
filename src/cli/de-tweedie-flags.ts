import type { Command } from "commander";
import { commaList, number } from "./values.ts";

export function tweedieFlags(command: Command): void {
  command
    .option("--random <columns>", "cell columns, such as the donor, that each get random intercepts", commaList)
    .option(
      "--base-model <name>",
      "CPLM, ZICP (extra zeros), or ZSCP or ZACP to choose for each feature (default: CPLM)",
    )
    .option("--zero-cutoff <share>", "the share of zeros above which ZSCP takes ZICP (default: 0.3)", number)
    .option("--criterion <AIC|BIC>", "what ZACP chooses by (default: BIC)")
    .option("--link <name>", "log, identity, sqrt or inverse (default: log)")
    .option(
      "--scale-factor <column>",
      "the depths for the offset: totals, none or a cell column (default: totals, with the log link)",
    )
    .option(
      "--errors <kind>",
      "standard errors: model, robust, or auto for robust with counts in 200 cells or more (default: auto)",
    )
    .option("--no-standardize", "give the coefficients of numbers for one unit, not one standard deviation")
    .option("--min-abundance <x>", "a feature is present where its value is above this (default: 0)", number)
    .option("--min-prevalence <share>", "test features present in more than this share of cells (default: 0.1)", number)
    .option("--min-sd <x>", "test features whose standard deviation is above this (default: 0)", number)
    .option("--min-entropy <bits>", "keep covariates whose entropy is above this (default: 0)", number)
    .option("--association-plots <n>", "how many significant rows get a plot each, up to 100 (default: 5)", number);
}
