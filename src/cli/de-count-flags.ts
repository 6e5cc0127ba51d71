import type { Command } from "commander";
import { cpmFlags } from "./tmm-flags.ts";
import { number, range } from "./values.ts";

function numberOrPath(text: string): number | string {
  return /^[+-]?[\d.,]+(e[+-]?\d+)?$/i.test(text) ? number(text) : text;
}

export function poissonTweedieFlags(command: Command): void {
  command
    .option("--depth-correction <thin|tmm|none>", "thin the cells to one depth, or take pseudo-counts (default: thin)")
    .option("--depth <n>", "the depth to thin to (default: the lower quartile of the shallower group)", number)
    .option("--shape <a|table>", "one shape, or a table of genes and their shapes (default: estimated)", numberOrPath)
    .option("--log", "compare the logarithms of the means")
    .option("--max-count <n>", "fit a group with a larger count by moments (default: 6000)", number)
    .option("--round", "round fractional counts first")
    .option("--allow-logged", "accept values that look already logged");
  cpmFlags(command.optionsGroup("Filter (default: none):"));
}

export function zinbFlags(command: Command): void {
  command
    .option("--min-cells <n>", "test genes detected in at least n cells (default: 6)", number)
    .option("--spike-ins <table>", "the input's spike-ins and their amounts, which give capture efficiencies")
    .option("--capture-range <low,high>", "or the efficiencies of the shallowest and the deepest cell", range)
    .option(
      "--size-factors <method>",
      "totals, median-ratio, tmm or none (default: tmm with capture, none with --log-offset, else totals)",
    )
    .option(
      "--adjust <offset|counts>",
      "put capture and size factors in the offset, or divide the counts (default: offset for totals, else counts)",
    )
    .option("--log-offset <column>", "add this cell column to the natural logarithm of the mean")
    .option("--zero-offset <column>", "add this one to the logit of the zero inflation")
    .option("--weights <column>", "count each cell this many times")
    .option("--test <refit|plug-in>", "the likelihood ratio, or SwarnSeq's statistic (default: refit)")
    .option("--allow-logged", "accept values that look already logged");
}
