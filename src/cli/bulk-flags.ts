import { type Command, Option } from "commander";
import type { Define } from "./contracts.ts";
import { allowLoggedFlag, countFlags, folderFlag, INPUTS, outputFlags, readerFlags, subsetFlags } from "./flags.ts";
import { commaList, number, numberOr, repeated } from "./values.ts";

function deconvolveFlags(command: Command): void {
  command
    .argument("<bulk...>", "counts, CPM or TPM of bulk samples: a table either way round, or any other input")
    .optionsGroup("Reference:")
    .requiredOption("--reference <store>", "the counts of single cells: a store, or any other input")
    .requiredOption("--labels <column>", "the cell column whose values get fractions")
    .option("--annotations <table>", "cell columns to join to the reference; may be repeated", repeated)
    .option("--reference-layer <name>", "the reference's layer of counts (default: its main matrix)")
    .option("--allow-poor-match", "go on although the bulk lacks many of the reference's genes");
  folderFlag(allowLoggedFlag(command))
    .option("--per <cell|read>", "whether fractions are of a sample's cells or of its reads (default: cell)")
    .option("--batch <column>", "the cells' samples of origin, whose depths size factors ignore (default: sample)")
    .option("--no-unknown", "estimate no unknown share, and give the labels all of each sample, as quipcell does")
    .option("--weights", "also write every cell's weights")
    .optionsGroup("Embedding:")
    .option("--genes <n|all>", "how many variable genes to use (default: 2000)", numberOr("all"))
    .addOption(new Option("--gene-list <file>", "use the genes in this list").conflicts("genes"))
    .option("--components <n>", "principal components (default: 100)", number)
    .option("--dimensions <n>", "discriminant axes (default: 15, or one fewer than the labels)", number)
    .option("--fine-labels <column>", "finer labels for the axes to tell apart (default: --labels)")
    .optionsGroup("Weights:")
    .option(
      "--alpha <pearson|kl|number>",
      "the divergence from uniform weights (default: pearson)",
      numberOr("pearson", "kl"),
    )
    .option("--moment-atol <n>", "how far each moment may be missed (default: 0)", number)
    .option("--moment-rtol <n>", "the same as a share of the moment, and added to it (default: 0)", number)
    .option(
      "--soft [rho]",
      "penalize missed moments, so that samples outside the reference get weights (rho: 0.01)",
      number,
    );
  subsetFlags(readerFlags(command)).addHelpText(
    "after",
    "\nThe flags for reading apply to the bulk, and the subsets to the reference.",
  );
}

export function defineBulkCommands(define: Define): void {
  define("pseudobulk", "sum the counts of each group of cells", (command) => {
    command
      .argument("[input...]", INPUTS)
      .optionsGroup("Groups:")
      .requiredOption("--by <columns...>", "the cell columns whose combinations are the groups", commaList)
      .option("--mean", "divide each group's sums by its number of cells")
      .option("--min-cells <n>", "leave out the groups with fewer cells (default: 1)", number)
      .option("--labels <column>", "add each group's share of every value of this column");
    countFlags(outputFlags(command));
  });
  define("deconvolve", "estimate which cells of a reference make up bulk samples", deconvolveFlags);
}
