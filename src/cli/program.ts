// The command line: it parses flags, calls one function of the library, and prints the result. It knows the commands only
// through commands.ts, and their flags come from their tables of options, so nothing here changes for a new option.
// The library is imported only once a command runs, so that --help answers at once.
import { Command, Option, type OptionValues } from "commander";
import { version } from "../runtime/version.ts";
import { usageError } from "../stream/errors.ts";
import { type Flag, SYNTAX } from "./syntax.ts";
import { PARSERS } from "./values.ts";

const EXAMPLES = `
Examples:
  cellbrook demo
  cellbrook qc P1.h5 P2.h5 -o qc
  cellbrook run P1.h5 P2.h5 --max-pct-mt 15 -o atlas.zarr
  cellbrook embed atlas.zarr --method umap
  cellbrook project P3.h5 --onto atlas.zarr -o query.zarr
  cellbrook report atlas.zarr query.zarr -o report.html
  cellbrook plot embedding atlas.zarr --color leiden,CD3D -o umap.png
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

function optionOf({ spelling, help, heading, parser, words, conflicts }: Flag): Option {
  const option = new Option(spelling, help).helpGroup(`${heading}:`).conflicts(conflicts ?? []);
  return parser ? option.argParser((text, earlier) => PARSERS[parser](text, earlier as never, words)) : option;
}

function familyOf(root: Command, name: string, about: string): Command {
  const methods = SYNTAX.flatMap(({ path }) => (path[0] === name ? path[1] : [])).join(", ");
  const noun = name === "plot" ? "kind" : "method";
  return (
    root.commands.find((command) => command.name() === name) ??
    root
      .command(name)
      .description(about)
      .usage(`<${noun}> [options] [input...]`)
      .showHelpAfterError(`The ${noun} comes first, and is one of ${methods}.`)
  );
}

/** If `first`, the first argument, names a command, the others are left out, since their flags take time to set up. */
export function program(signal: AbortSignal, first?: string): Command {
  const root = new Command("cellbrook")
    .description("Preprocess single-cell count matrices of any size in a fixed, small amount of memory.")
    .version(version)
    .addHelpText("after", EXAMPLES)
    .configureOutput({ outputError: (text, write) => write(withoutSecrets(text).replace(/^error:/, "cellbrook:")) })
    .exitOverride();

  const named = SYNTAX.filter(({ path }) => path[0] === first);
  for (const { path, heading, about, aboutFamily, args, note, flags } of named.length > 0 ? named : SYNTAX) {
    const name = path.join(" ");
    root.commandsGroup(`${heading}:`);
    const command = path.length > 1 ? familyOf(root, path[0], aboutFamily).command(path[1]) : root.command(name);
    command.description(about).showHelpAfterError(`See cellbrook ${name} --help.`);
    for (const [spelling, help] of Object.entries(args)) command.argument(spelling, help);
    for (const flag of flags) command.addOption(optionOf(flag));
    if (note) command.addHelpText("after", `\n${note}`);
    command.optionsGroup("General:").helpOption("-h, --help", "show this help");
    command.action(async () => {
      const given = givenFlags(command);
      // The parser would report a missing flag before the misspelling of it.
      const missing = command.options.find((option, i) => flags[i].required && !(option.attributeName() in given));
      if (missing) command.error(`error: required option '${missing.flags}' not specified`);
      refuseSwallowedInputs(command, given);
      const { perform } = await import("./perform.ts");
      await perform(name, command.args, given, signal);
    });
  }
  return root.helpCommand("help [command]", "show the help of a command");
}
