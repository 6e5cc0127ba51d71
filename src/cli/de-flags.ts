import type { Command } from "commander";
import type { DeMethodName } from "../commands/de/methods.ts";
import type { Define } from "./contracts.ts";
import { poissonTweedieFlags, tweedieFlags, zinbFlags } from "./de-model-flags.ts";
import { folderFlag, INPUTS, inputFlags, subsetFlags } from "./flags.ts";
import { commaList, number, repeated } from "./values.ts";

interface MethodFlags {
  readonly summary: string;
  readonly takesCovariates: boolean;
  readonly countsCells?: boolean;
  /** Adds them under the heading "Method:". */
  add(command: Command): unknown;
}

function markerFlags(command: Command): Command {
  return command
    .option("--values <counts|logged>", "whether to normalize the input, or take it as it is (default: judged by it)")
    .option("--target-sum <n>", "the total that each cell's counts are scaled to (default: 10000)", number)
    .option("--size-factors <column>", "divide each cell's counts by this column instead")
    .option(
      "--log-base <n>",
      "the base of values that are logged already, for the fold change (default: as recorded, or e)",
      number,
    )
    .option("--min-cells <n>", "test genes that at least n cells detect (default: 1)", number)
    .option(
      "--test-cells <n>",
      "the most cells of a side that give p-values (default: 3000 for markers in a large study)",
      number,
    );
}

const METHODS: Record<DeMethodName, MethodFlags> = {
  wilcoxon: {
    summary: "rank-sum test of log-normalized values: each group against the rest, or a pair",
    takesCovariates: false,
    add: (command) => markerFlags(command).option("--no-tie-correction", "ignore ties, as scanpy does by default"),
  },
  t: {
    summary: "Welch's t-test of log-normalized values, or a linear model with covariates",
    takesCovariates: true,
    add: markerFlags,
  },
  f: {
    summary: "F-test of log-normalized values, with a pooled variance and any covariates",
    takesCovariates: true,
    add: (command) => markerFlags(command).option("--overall", "one test for each gene, of whether any group differs"),
  },
  "poisson-tweedie": {
    summary: "compare the mean counts of two groups, with a flexible count distribution",
    takesCovariates: false,
    add: poissonTweedieFlags,
  },
  tweedie: {
    summary: "Tweedie regression of counts or fractions, with fixed effects and random intercepts",
    takesCovariates: true,
    add: tweedieFlags,
  },
  zinb: {
    summary: "zero-inflated negative binomial tests of expression and of excess zeros",
    takesCovariates: true,
    add: zinbFlags,
  },
  proportions: {
    summary: "whether the shares of cell types differ between groups of samples",
    takesCovariates: true,
    countsCells: true,
    add: () => undefined,
  },
};

/** Given twice, each is one whole name, which may hold a comma. */
function pairOfNames(text: string, earlier?: readonly string[]): string[] {
  return earlier ? [earlier.join(","), text] : text.split(",");
}

function geneLists(text: string, earlier: readonly string[][] = []): string[][] {
  return [...earlier, commaList(text).filter(Boolean)];
}

function groupFlags(command: Command, { takesCovariates, countsCells }: MethodFlags): void {
  const ofCovariates = takesCovariates ? "; COLUMN=LEVEL for a covariate; may be repeated" : "";
  command
    .optionsGroup("Groups:")
    .requiredOption("--group <column>", "the cell column that names the groups")
    .option("--pair <a,b>", "use only these two groups, and give the effect of b against a", pairOfNames)
    .option("--reference <level>", `the group to compare the others with${ofCovariates}`, repeated);
  if (takesCovariates)
    command.option(
      "--covariates <columns>",
      "cell columns to adjust for; NAME:category takes numbers as labels, NAME:log their logarithm",
      commaList,
    );
  command.option(
    "--replicates <column>",
    `the column that names independent samples${countsCells ? "" : "; rows if each row is one; none tests cells"} (default: sample, or a column of donors)`,
  );
  if (countsCells) command.requiredOption("--by <column>", "the cell column that names the cell types");
  else command.option("--by <column>", "repeat the analysis in each value of this column, such as each cell type");
}

function geneFlags(command: Command): void {
  command
    .option(
      "--feature-types <types>",
      "feature types to test, separated by commas (default: Gene Expression)",
      commaList,
    )
    .option(
      "--unlisted <skip|zero>",
      "leave out a gene that an input does not list, or count it as zero (default: skip)",
    )
    .optionsGroup("Tests of cells:")
    .option("--no-depth-matching", "do not thin the deeper side of a comparison")
    .option("--tail <permutation|asymptotic>", "the distribution that p-values come from (default: permutation)");
}

function resultFlags(command: Command): Command {
  return folderFlag(command, "Results:")
    .option("--correction <name>", "BH, BY, bonferroni, holm, hochberg or hommel (default: BH)")
    .option("--max-q <q>", "the largest qval that is significant (default: 0.05, and none for the top table)", number)
    .option("--min-effect <size>", "the least log2 fold change, or coefficient, that counts (default: 0)", number)
    .option("--direction <up|down|both>", "the sign of the effects that count (default: both)")
    .option("--top <n>", "rows to print for each comparison (default: 10, or 3 if there are many)", number)
    .option("--sort <pval|effect>", "the order of the printed rows (default: pval)")
    .option("--highlight <genes>", "ids or symbols to mark in the plots; repeat it for other colours", geneLists)
    .option("--no-plots", "write only the tables");
}

export function defineDeCommands(define: Define, root: Command): void {
  const parent = root
    .command("de")
    .description("test genes, or the shares of cell types, for a difference between groups")
    .usage("<method> [options] [input...]");
  for (const [name, method] of Object.entries(METHODS)) {
    const addFlags = (command: Command) => {
      groupFlags(command.argument("[input...]", INPUTS), method);
      method.add(command.optionsGroup("Method:"));
      inputFlags(resultFlags(command));
      if (!method.countsCells) geneFlags(command);
      subsetFlags(command);
    };
    define(name, method.summary, addFlags, parent);
  }
}
