// The flags of the methods of `de` that fit a distribution.
import type { Command } from "commander";
import { allowLoggedFlag } from "./flags.ts";
import { cpmFlags } from "./tmm-flags.ts";
import { commaList, number, range } from "./values.ts";

function numberOrPath(text: string): number | string {
  return /^[+-]?[\d.,]+(e[+-]?\d+)?$/i.test(text) ? number(text) : text;
}

export function poissonTweedieFlags(command: Command): void {
  command
    .option("--depth-correction <thin|tmm|none>", "thin the cells to one depth, or take pseudo-counts (default: thin)")
    .option("--depth <n>", "the depth to thin to (default: the lower quartile of the shallower group)", number)
    .option("--shape <a|table>", "one shape, or a table of genes and their shapes (default: estimated)", numberOrPath)
    .option("--log", "compare the logarithms of the means")
    .option("--max-count <n>", "fit a group with a larger count by moments (default: 6000)", number);
  cpmFlags(allowLoggedFlag(command).optionsGroup("Filter (default: none):"));
}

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
    .option("--size-factors <totals|none|column>", "the depths for the offset (default: totals, with the log link)")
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

export function zinbFlags(command: Command): void {
  command
    .option("--min-cells <n>", "test genes that at least n cells detect (default: 6)", number)
    .option("--spike-ins <table>", "the spike-ins and their amounts, which give capture efficiencies")
    .option("--spike-counts <matrix>", "their counts in each cell (default: they are features of the input)")
    .option("--capture-range <low,high>", "or the efficiencies of the shallowest and the deepest cell", range)
    .option(
      "--size-factors <method>",
      "totals, median-ratio, tmm or none (default: none with capture or --log-offset, else totals)",
    )
    .option(
      "--adjust <offset|counts>",
      "put capture and size factors in the offset, or divide the counts (default: counts for median-ratio and tmm)",
    )
    .option("--log-offset <column>", "add this cell column to the natural logarithm of the mean")
    .option("--zero-offset <column>", "add this one to the logit of the zero inflation")
    .option("--weights <column>", "count each cell this many times")
    .option("--test <refit|plug-in>", "the likelihood ratio, or SwarnSeq's statistic (default: refit)");
  allowLoggedFlag(command);
}
