// A history as commands that make the store again. They write under a new name, so pasting them harms nothing.

import { isDeepStrictEqual } from "node:util";
import { HIDDEN } from "../../algorithms/subset/hidden-names.ts";
import type { HistoryEntry } from "../../atlas/history.ts";
import type { HistoryStep } from "../../report/history-section.ts";
import { freshName } from "../../stream/columns.ts";
import { withoutContainer } from "../../stream/endings.ts";
import { listNames, shortened } from "../../stream/errors.ts";
import type { OptionTable } from "../../stream/option-table.ts";
import { ANNOTATE_OPTIONS } from "../annotate/options.ts";
import { APPEND_OPTIONS } from "../append/options.ts";
import { PSEUDOBULK_OPTIONS } from "../bulk/options.ts";
import { CONVERT_OPTIONS } from "../convert.ts";
import { DOUBLETS_OPTIONS } from "../doublets.ts";
import { EMBED_OPTIONS } from "../embed/options.ts";
import { LEIDEN_OPTIONS } from "../leiden/options.ts";
import { NORMALIZE_TABLES } from "../normalize/normalize.ts";
import { RUN_PROJECTION_OPTIONS } from "../project/options.ts";
import { RUN_OPTIONS } from "../run.ts";
import { asArgument, CommandLine, NoCommand, orNoCommand } from "./command-line.ts";
import { hasOwnSteps, isStoreFormat, type Subject } from "./subject.ts";

const TABLES: Readonly<Record<string, OptionTable | undefined>> = {
  run: RUN_OPTIONS,
  project: RUN_PROJECTION_OPTIONS,
  convert: CONVERT_OPTIONS,
  pseudobulk: PSEUDOBULK_OPTIONS,
  append: APPEND_OPTIONS,
  annotate: ANNOTATE_OPTIONS,
  doublets: DOUBLETS_OPTIONS,
  embed: EMBED_OPTIONS,
  leiden: LEIDEN_OPTIONS,
};
/** A history does not tell whether they replaced anything, and where there is nothing, allowing it changes nothing. */
const MAY_REPLACE = ["annotate", "doublets", "embed", "leiden"];

const makesStore = ({ command }: HistoryEntry) => ![...MAY_REPLACE, "append", "remove"].includes(command);

/** The name of the store whose history an entry carries on. */
const sourceOf = ({ command, inputs, options }: HistoryEntry) =>
  command === "project" ? (options.reference as string | undefined) : inputs[0]?.name;

function obstacleIn({ command, inputs, options }: HistoryEntry): string | undefined {
  const conditions = [options.where ?? []].flat().join();
  if (command === "remove") return "a store keeps no record of which cells were removed";
  if (command === "write" || command === "saveAnalysis") return "only a program can call it";
  if (options.modelsOnly) return "a published reference does not name the store that it came from";
  if (command === "project" && options.reference === undefined) return "its models came from a program";
  if (inputs.some(({ format }) => format === "matrix in memory"))
    return "its cells came from a program, not from a file";
  if (typeof options.cells === "number") return "its list of cells came from a program, and is not kept";
  if (options.target !== undefined) return "the file of its target distribution is not recorded";
  if (
    [...inputs.map(({ name }) => name), ...Object.values(options).flat()].includes(HIDDEN) ||
    conditions.includes(HIDDEN)
  )
    return "the names that belonged to cells which were left out have been erased";
  return undefined;
}

/** Files of one name stand in folders that are named after their samples. */
function inputArguments({ inputs }: HistoryEntry): string[] {
  if (inputs.some(({ isFromSheet }) => isFromSheet)) return [];
  const firsts = new Set<string>();
  const repeated = new Set(inputs.flatMap(({ name }) => (firsts.size === firsts.add(name).size ? name : [])));
  return inputs.map(({ name, sample }) => asArgument(repeated.has(name) ? `${sample}/${name}` : name));
}

/** `store` is what it writes or changes, and `source` stands for the store that it starts from, if that is made again. */
function commandOf(entry: HistoryEntry, store: string, source?: string): string {
  const { command, inputs } = entry;
  // Format 1 noted `normalized` among an append's options.
  const options: Record<string, unknown> = { ...entry.options, normalized: undefined };
  const words = [command];
  let [table, files] = [TABLES[command], inputArguments(entry)];
  if (command === "normalize") {
    table = (NORMALIZE_TABLES as typeof TABLES)[String(options.method)];
    words.push(String(options.method));
    options.method = undefined;
  } else if (command === "project") Object.assign(options, { onto: source ?? options.reference, reference: undefined });
  // Another program may have edited a file of another format on its way.
  else if (source && files.length === 1 && isStoreFormat(inputs[0].format)) files = [asArgument(source)];
  if (!table) throw new NoCommand("this version has no such command");
  // Those that an append skipped are not among its inputs.
  if (options.samples) options.samples = inputs.map(({ sample }) => sample);
  const isNew = makesStore(entry);
  const line = new CommandLine(
    [...words, ...(isNew ? [] : [asArgument(store)]), ...files],
    store.replace(/\.\w+$/, ""),
  );
  line.options(table, options);
  if (MAY_REPLACE.includes(command)) line.flag("--overwrite");
  return String(isNew ? line.output(store) : line);
}

function inWords({ command, inputs, options }: HistoryEntry): string {
  const settings = Object.entries(options).map(([name, value]) => `${name} ${shortened(JSON.stringify(value), 60)}`);
  const of = inputs.length > 0 ? ` of ${listNames(inputs.map(({ name }) => name))}` : "";
  return `${command}${of}${settings.length > 0 ? `, with ${settings.join(", ")}` : ""}`;
}

function againName(name: string, taken: Set<string>): string {
  const [, stem, ending = ".zarr"] = /^(.*?)(\.(?:zarr|arrow|h5ad|feather))?$/is.exec(withoutContainer(name)) ?? [];
  const fresh = freshName(`${stem}-again`, (own) => taken.has(own));
  taken.add(fresh);
  return fresh + ending;
}

/** The steps from `first` on. Each comes with the store that the commands have made by then, as `made` is before them. */
function stepsOf(subject: Subject, taken: Set<string>, first = 0, made?: string) {
  const { history } = subject;
  return history.slice(first).map((entry, i) => {
    const next = history.slice(first + i + 1).find(makesStore);
    const original = next ? (sourceOf(next) ?? "reference") : subject.name;
    const [source, isNew] = [made, makesStore(entry)];
    const spell = () => {
      const obstacle =
        obstacleIn(entry) ?? (hasOwnSteps(subject) && "its models need the steps that a program defined");
      if (obstacle) throw new NoCommand(obstacle);
      const store = isNew ? againName(original, taken) : source;
      if (store === undefined) throw new NoCommand("no command makes the store that it changed");
      const command = commandOf(entry, store, isNew ? source : undefined);
      made = store;
      return { command };
    };
    if (isNew) made = undefined;
    const told = orNoCommand<Pick<HistoryStep, "command" | "words">>(spell, (reason) => ({
      words: `In ${original}: ${inWords(entry)}. This cannot be given as a command, since ${reason}.`,
    }));
    return { ...told, version: entry.version, made };
  });
}

/** A query's own steps stand where it was projected. */
export function replay([reference, query]: readonly Subject[]): HistoryStep[] {
  const taken = new Set<string>();
  const steps = stepsOf(reference, taken);
  if (!query) return steps;
  const parting = query.history.findIndex((entry, i) => !isDeepStrictEqual(entry, reference.history[i]));
  if (parting < 0) return steps;
  if (parting === 0 || !makesStore(query.history[parting])) return [...steps, ...stepsOf(query, taken)];
  return steps.toSpliced(parting, 0, ...stepsOf(query, taken, parting, steps[parting - 1].made));
}
