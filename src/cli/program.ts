// The commands. Everything heavy is imported only once one of them runs, so that --help answers at once.

import { Command, type OptionValues } from "commander";
import type { MethodName } from "../commands/normalize/methods.ts";
import { version } from "../runtime/version.ts";
import { usageError } from "../stream/errors.ts";
import { defineBulkCommands } from "./bulk-flags.ts";
import type { Define } from "./contracts.ts";
import { defineDeCommands } from "./de-flags.ts";
import {
  allowLoggedFlag,
  cellFilterFlags,
  countFlags,
  folderFlag,
  generalFlags,
  geneSetFlags,
  INPUTS,
  inputFlags,
  outputFlags,
  readerFlags,
  reportFlags,
  sampleFlags,
  subsetFlags,
} from "./flags.ts";
import { defineGenomicCommands } from "./genomic-flags.ts";
import { layoutFlags } from "./layout-flags.ts";
import { METHOD_FLAGS, modelFlags, normalizeFlags } from "./method-flags.ts";
import { defineTmmCommand } from "./tmm-flags.ts";
import { commaList } from "./values.ts";

/** The general flags that would have no effect on a command. */
const UNUSED_FLAGS: Record<string, readonly string[]> = {
  append: ["overwrite"],
  demo: ["cluster", "endpoint", "anonymous"],
  info: ["cluster", "seed", "block-size", "overwrite"],
  "normalize genome": ["cluster", "seed"],
  tss: ["cluster", "seed"],
  verify: ["seed", "block-size", "overwrite"],
};

const POOR_MATCH = ["--allow-poor-match", "go on although many of the model's genes are missing"] as const;

const EXAMPLES = `
Examples:
  cellbrook demo
  cellbrook qc P1.h5 P2.h5 -o qc
  cellbrook run P1.h5 P2.h5 --max-pct-mt 15 -o atlas.zarr
  cellbrook embed atlas.zarr --method umap
  cellbrook project P3.h5 --onto atlas.zarr -o query.zarr
  cellbrook report atlas.zarr query.zarr -o report.html
  cellbrook append atlas.zarr incoming/ --skip-existing
  cellbrook convert GSE1234_RAW/ --annotations cells.csv -o merged.h5ad
  cellbrook normalize downsample P1.h5 P2.h5 --depth 2000 -o even.h5ad
  cellbrook info atlas.zarr`;

/** The parser quotes the arguments that it refuses. */
function withoutSecrets(text: string): string {
  return text.replace(/(:\/\/)\S*@/g, "$1").replace(/(:\/\/[^\s?]*)\?[^\s']*/g, "$1");
}

/** Without the `true` that the parser puts in for an absent --no-NAME, so that a command and its function record the same job. */
function givenFlags(command: Command): OptionValues {
  return Object.fromEntries(
    Object.entries(command.opts()).filter(([name]) => command.getOptionValueSource(name) !== "default"),
  );
}

function refuseSwallowedInputs({ args, options }: Command, flags: OptionValues): void {
  const greedy = options.find((option) => option.variadic && option.attributeName() in flags);
  if (greedy && args.length === 0 && !flags.sampleSheet)
    throw usageError(
      `There is no input, since ${greedy.long} takes every word up to the next flag; put the inputs before it.`,
    );
}

export function program(signal: AbortSignal): Command {
  const root = new Command("cellbrook")
    .description("Preprocess single-cell count matrices of any size in a fixed, small amount of memory.")
    .version(version)
    .addHelpText("after", EXAMPLES)
    .configureOutput({ outputError: (text, write) => write(withoutSecrets(text).replace(/^error:/, "cellbrook:")) })
    .exitOverride();

  const define: Define = (name, description, addFlags, parent) => {
    const path = parent ? [parent.name(), name] : [name];
    const command = (parent ?? root).command(name).description(description);
    addFlags(command.showHelpAfterError(`See cellbrook ${path.join(" ")} --help.`));
    // The parser would report a missing flag before the misspelling of it.
    const required = command.options.filter(({ mandatory }) => mandatory);
    for (const option of required) option.makeOptionMandatory(false);
    generalFlags(command, UNUSED_FLAGS[path.join(" ")]).action(async () => {
      const flags = givenFlags(command);
      const missing = required.find((option) => !(option.attributeName() in flags));
      if (missing) command.error(`error: required option '${missing.flags}' not specified`);
      refuseSwallowedInputs(command, flags);
      const { perform } = await import("./actions.ts");
      await perform(path, command.args, flags, signal);
    });
  };

  root.commandsGroup("From counts to an atlas:");
  define("qc", "write QC tables and plots, and suggest cut-offs for run", (command) => {
    folderFlag(command.argument("[input...]", INPUTS));
    geneSetFlags(countFlags(command).optionsGroup("QC:"));
  });
  define("run", "take raw counts through QC, normalization and PCA, and save every model", (command) => {
    countFlags(outputFlags(command.argument("[input...]", INPUTS)));
    modelFlags(cellFilterFlags(command, "QC and filters:", " (default: 200)"));
  });
  define("project", "apply a store's models to new cells", (command) => {
    command
      .argument("[input...]", INPUTS)
      .optionsGroup("Reference:")
      .requiredOption("--onto <store>", "the store whose models to apply")
      .option("--transfer <columns>", "predict these columns of the store, and score outliers", commaList)
      .option("--transfer-method <discriminant|vote>", "vote asks the 10 nearest cells (default: discriminant)")
      .option("--no-unknown", "give every cell its closest label, however poorly it fits")
      .option(...POOR_MATCH);
    cellFilterFlags(countFlags(outputFlags(command)), "Cell filters (default: those of the store):");
  });
  define("append", "add samples to a store, projected with its models", (command) => {
    command
      .argument("<store>", "the Zarr or Arrow store to add to")
      .argument("[input...]", "any input, or a folder of them")
      .optionsGroup("Store:")
      .option("--skip-existing", "leave out the samples that the store has, by name or by content")
      .option("--refit", "fit all models anew, on the stored and the new cells")
      .option(...POOR_MATCH);
    cellFilterFlags(subsetFlags(allowLoggedFlag(sampleFlags(command))), "Cell filters (default: those of the store):");
  });
  define("embed", "add a neighbour graph and a layout to a store", (command) =>
    layoutFlags(command.argument("<store>", "a Zarr or Arrow store with components")),
  );
  define("report", "write one HTML file with plots and an interactive scatter", (command) =>
    reportFlags(
      command
        .argument("<store>", "a store, or any other input")
        .argument("[query]", "a store that was projected onto it"),
    ),
  );

  root.commandsGroup("Other methods:");
  const normalize = root
    .command("normalize")
    .description("write a normalized matrix")
    .usage("<method> [options] [input...]");
  for (const [method, { summary }] of Object.entries(METHOD_FLAGS)) {
    const addFlags = (command: Command) => {
      const withoutOutput = method === "quantile" ? "print the table, whose columns are the samples" : undefined;
      countFlags(outputFlags(command.argument("[input...]", INPUTS), withoutOutput));
      normalizeFlags(cellFilterFlags(command, "Filters (default: none):"), method as MethodName);
    };
    define(method, summary, addFlags, normalize);
  }
  defineTmmCommand(define, normalize);
  define("train-umify", "learn a table for normalize umify from UMI counts", (command) =>
    inputFlags(folderFlag(command.argument("[input...]", INPUTS))),
  );
  defineDeCommands(define, root);
  defineBulkCommands(define);
  defineGenomicCommands(define, normalize);

  root.commandsGroup("Files and stores:");
  define("convert", "merge, subset and convert without loss", (command) => {
    subsetFlags(inputFlags(outputFlags(command.argument("[input...]", INPUTS)))).option(
      "--gene-list <file>",
      "keep only the genes in this list",
    );
  });
  define("info", "describe an input or a store", (command) =>
    readerFlags(command.argument("<path>", "any input or store")),
  );
  define("verify", "check every checksum and invariant of a store, and change nothing", (command) =>
    command.argument("<store>", "a Zarr or Arrow store"),
  );

  root.commandsGroup("Getting started:");
  define("demo", "simulate two small samples, analyse one, label the other by it, and write a report", (command) =>
    command.optionsGroup("Output:").option("-o, --output <folder>", "the folder to make (default: cellbrook-demo)"),
  );
  for (const parent of root.commands.filter(({ commands }) => commands.length > 0)) {
    const methods = parent.commands.map((method) => method.name()).join(", ");
    parent.showHelpAfterError(`The method comes first, and is one of ${methods}.`);
  }
  return root.helpCommand("help [command]", "show the help of a command");
}
