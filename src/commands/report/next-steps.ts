// The commands that a page offers its reader. They name the store as it is called in its own folder.

import { fileName } from "../../atlas/history.ts";
import { OPEN_OPTIONS } from "../../atlas/options.ts";
import { withoutContainer } from "../../stream/endings.ts";
import { type OptionTable, pickOptions, recordOf, without } from "../../stream/option-table.ts";
import { asArgument, CommandLine, orNoCommand } from "./command-line.ts";
import { hasOwnSteps, isStoreFormat, type Subject } from "./subject.ts";

interface Given {
  readonly output: string;
  readonly genes?: number | readonly string[];
}

/** Writes the same page with one gene more. `table` is that of the options. */
export function addingCommand(subjects: readonly Subject[], table: OptionTable, options: Given, gene: string) {
  if (subjects.some(hasOwnSteps)) return undefined;
  const genes = [...(typeof options.genes === "object" ? options.genes : []), gene];
  const kept = recordOf(table, pickOptions(without(table, "output", "query", "blockSize"), { ...options, genes }));
  const line = new CommandLine(["report", ...subjects.map(({ name }) => asArgument(name))], "report");
  return orNoCommand(
    () => String(line.options(table, kept).output(fileName(options.output)).flag("--overwrite")),
    () => undefined,
  );
}

/** It lacks only the table of names. What is no store as the page shows it is first copied into one. */
export function annotatingCommand({ name, pipeline }: Subject, options: object): string | undefined {
  const reading = recordOf(OPEN_OPTIONS, pickOptions(OPEN_OPTIONS, options));
  const [{ cells }] = pipeline.chain.dataset.inputs;
  const isStore = isStoreFormat(cells.format) && withoutContainer(name) === name;
  const annotate = (store: string) => new CommandLine(["annotate", asArgument(store)], "report");
  return orNoCommand(
    () => {
      if (isStore && reading.annotations === undefined) return String(annotate(name));
      const copy = `${withoutContainer(name).replace(/\.\w+$/, "")}-named.zarr`;
      const convert = new CommandLine(["convert", asArgument(name)], "report").options(OPEN_OPTIONS, reading);
      return `${convert.output(copy).flag("--overwrite")} && ${annotate(copy)}`;
    },
    () => undefined,
  );
}
