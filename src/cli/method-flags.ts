// The flags of the normalization methods, and of the steps after them.
import { type Command, Option } from "commander";
import type { MethodName } from "../commands/normalize/methods.ts";
import { geneSetFlags } from "./flags.ts";
import { commaList, number, numberOr, numberOrInfinity, range } from "./values.ts";

const depthOptions = () => [
  new Option("--target-sum <n|median>", "scale each cell to this total (default: 10000)").argParser(numberOr("median")),
  new Option("--size-factors <column>", "divide each cell by this cell column instead"),
];
const clipOption = () =>
  new Option("--clip <n|none>", "limit residuals to ±n (default: √cells)").argParser(numberOr("none"));
export const log2Option = () => new Option("--log2", "write log2(1 + count)");

interface MethodFlags {
  readonly summary: string;
  options(): Option[];
  /** Those that `run` lacks, or has with another meaning. */
  alone?(): Option;
}

export const METHOD_FLAGS: Record<MethodName, MethodFlags> = {
  log: {
    summary: "even out depth, and take the logarithm",
    options: () => [
      ...depthOptions(),
      new Option("--log-base <b>", "base of the logarithm (default: e)").argParser(number),
      new Option("--pseudocount <p>", "added before the logarithm (default: 1)").argParser(number),
    ],
  },
  linear: { summary: "even out depth only", options: depthOptions },
  tfidf: {
    summary: "even out depth, weigh genes by their rarity, and take the logarithm",
    options: () => depthOptions().slice(0, 1),
  },
  sctransform: {
    summary: "residuals of a regularized negative binomial, as R's sctransform",
    options: () => [new Option("--sct-flavor <v1|v2>", "the version of the method (default: v2)")],
    alone: clipOption,
  },
  pearson: {
    summary: "analytic Pearson residuals, as scanpy's",
    options: () => [
      new Option("--theta <θ|inf>", "overdispersion of every gene (default: 100)").argParser(numberOrInfinity),
    ],
    alone: clipOption,
  },
  downsample: {
    summary: "draw each cell's counts without replacement",
    options: () => [
      new Option(
        "--depth <n>",
        "counts to keep in each cell (default: the lower end of --sum-range, else the smallest total)",
      ).argParser(number),
      new Option("--proportion <fraction>", "share of each cell's counts to keep instead").argParser(number),
      new Option("--total <n>", "counts to keep in all cells together instead").argParser(number),
      new Option(
        "--sum-range <a,b>",
        "first keep only cells whose total is in this range; an end may be inf",
      ).argParser(range),
      new Option("--count-range <a,b>", "the same for the number of detected genes").argParser(range),
    ],
    alone: log2Option,
  },
  quantile: {
    summary: "give every cell, or every gene, the same distribution",
    options: () => [
      new Option("--axis <cells|genes>", "which of them get one distribution (default: cells)"),
      new Option("--target <file>", "that distribution, with a number on each line (default: the data's own)"),
    ],
  },
  umify: {
    summary: "turn read counts into UMI-like counts",
    options: () => [
      new Option("--umify-table <folder>", "a table from train-umify (default: the one that comes with cellbrook)"),
      new Option(
        "--out-of-range <refuse|nearest|drop>",
        "for cells with too few or many genes for the table (default: refuse)",
      ),
    ],
    alone: log2Option,
  },
};

export function geneFilterFlags(command: Command, minCellsDefault = ""): Command {
  return geneSetFlags(command)
    .option("--min-cells <n>", `keep genes detected in at least n cells${minCellsDefault}`, number)
    .option("--min-gene-counts <n>", "keep genes with at least n counts", number)
    .option("--round", "round fractional counts first");
}

export function geneChoiceFlags(command: Command, genesDefault: string): Command {
  return command
    .optionsGroup("Genes and covariates:")
    .option(
      "--genes <n|auto|all>",
      `how many variable genes to use (default: ${genesDefault})`,
      numberOr("auto", "all"),
    )
    .addOption(
      new Option("--gene-list <file>", "use the genes in this file, one id or symbol on each line").conflicts("genes"),
    )
    .option(
      "--gene-flavor <name>",
      "seurat, seurat_v3, seurat_v3_paper, poisson, trend or residuals (default: residuals for residuals, else seurat)",
    )
    .option("--batch <column>", "judge the genes within each value of this cell column")
    .option("--trend-dispersion <d>", "make the poisson flavor's noise negative binomial (default: 0)", number)
    .option("--regress <columns...>", "regress out these cell columns, numerical or categorical", commaList);
}

export function normalizeFlags(command: Command, method: MethodName): Command {
  const { options, alone } = METHOD_FLAGS[method];
  geneChoiceFlags(geneFilterFlags(command), "all").optionsGroup("Method:");
  for (const option of [...options(), ...(alone ? [alone()] : [])]) command.addOption(option);
  return command;
}

export function modelFlags(command: Command): Command {
  geneFilterFlags(command, " (default: 3)")
    .optionsGroup("Normalization:")
    .option("--normalize <method>", `${Object.keys(METHOD_FLAGS).join(", ")} or none (default: log)`);
  for (const [method, { options }] of Object.entries(METHOD_FLAGS)) {
    command.optionsGroup(`With --normalize ${method}:`);
    for (const option of options())
      if (!command.options.some(({ long }) => long === option.long)) command.addOption(option);
  }
  return geneChoiceFlags(command, "2000")
    .optionsGroup("Scaling and components:")
    .option("--no-center", "subtract no means, neither in scaling nor in PCA")
    .option("--scale", "divide genes by their standard deviation (the default, but for residuals)")
    .option("--no-scale", "do not divide them")
    .option(
      "--clip <n|none>",
      "limit values to ±n (default: √(cells/30) for residuals, else 10, or none with --no-scale)",
      numberOr("none"),
    )
    .option("--reduce <method>", "pca, glm-pca or none (default: pca)")
    .option("--components <n>", "number of components (default: 50)", number)
    .option("--pca-operator <form>", "gram, passes or auto (default: auto)")
    .option("--tolerance <t>", "where to stop (default: 1e-8 for gram, 1e-6 for passes and glm-pca)", number)
    .option("--max-iterations <n>", "most iterations (default: 2000 for gram, 200 for passes, 300 for glm-pca)", number)
    .optionsGroup("With --reduce glm-pca:")
    .option("--cell-offsets <mode>", "fitted, fixed or off (default: fixed)")
    .option("--gene-intercepts <mode>", "fitted, fixed or off (default: fitted)")
    .option("--penalty <r>", "the ridge on scores and factors (default: 1)", number)
    .option("--start <svd|random>", "where the fit starts (default: svd)")
    .option("--fit-cells <n|all>", "fit on at most n cells, and project the rest (default: 20000)", numberOr("all"));
}
