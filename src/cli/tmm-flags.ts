import type { Command } from "commander";
import type { Define } from "./contracts.ts";
import { cellFilterFlags, countFlags, INPUTS, outputFlags } from "./flags.ts";
import { geneChoiceFlags, geneFilterFlags, log2Option } from "./method-flags.ts";
import { number, numberOr } from "./values.ts";

export function cpmFlags(command: Command): Command {
  return command
    .option("--cpm <n>", "keep genes with more than n counts per million in --cpm-cells cells (with that: 0.5)", number)
    .option("--cpm-cells <n>", "a number of cells, or below 1 a share of them (with --cpm: 2)", number)
    .option("--mean-cpm <n>", "keep genes whose geometric mean of (count + 1) per million is above n instead", number);
}

export function defineTmmCommand(define: Define, normalize: Command): void {
  const addFlags = (command: Command) => {
    countFlags(outputFlags(command.argument("[input...]", INPUTS)));
    cpmFlags(geneFilterFlags(cellFilterFlags(command, "Filters (default: none):")));
    geneChoiceFlags(command, "all")
      .optionsGroup("Method:")
      .option("--group <column>", "the cell column whose groups keep their own gene means (default: one group)")
      .option(
        "--dispersion <genewise|common|n>",
        "estimate it for each gene or for all, or take n (default: genewise)",
        numberOr("genewise", "common"),
      )
      .addOption(log2Option());
  };
  define("tmm", "pseudo-counts at one effective library size, as tweeDEseq and edgeR make them", addFlags, normalize);
}
