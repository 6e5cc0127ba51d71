// The commands and their flags as plain data, made from the tables of options. The build puts that data in the place of
// this module (scripts/bundle.js), so that parsing and --help load none of the library.
import { flagName, withFlags } from "../report/flags.ts";
import type { Option } from "../stream/option-table.ts";
import { COMMANDS, FAMILIES, INPUTS } from "./commands.ts";
import type { PARSERS } from "./values.ts";

export interface Flag {
  /** Such as "-o, --output <path>". */
  readonly spelling: string;
  readonly help: string;
  readonly heading?: string;
  readonly parser?: keyof typeof PARSERS;
  readonly words?: readonly string[];
  readonly required?: boolean;
  readonly conflicts?: string;
}

/** Values that are not written as their type implies, by option or by "command option". `value` is as the help shows it. */
const SPECIAL: Record<string, { parser?: Flag["parser"]; value?: string; help?: string }> = {
  "de reference": { parser: "repeated" },
  "pseudobulk by": { value: "<columns...>" },
  "report genes": { parser: "namesOrCount" },
  "convert genes": {},
  "plot genes": {},
  captureRange: { parser: "numbers" },
  countRange: { parser: "numbers" },
  genes: { parser: "number" },
  geneSets: {
    parser: "geneSet",
    value: "<name=rule>",
    help: "add or redefine a QC gene set by prefix:A,B, pattern:REGEX, genes:A,B or file:PATH",
  },
  highlight: { parser: "lists" },
  integrate: { value: "<columns...>" },
  maxPct: { parser: "namedNumber" },
  pair: { parser: "pairOfNames" },
  plot: { parser: "repeated" },
  regress: { value: "<columns...>" },
  shape: { parser: "numberOrPath" },
  soft: { parser: "number", value: "[rho]" },
  sumRange: { parser: "numbers" },
  target: { value: "<file>", help: "that distribution, with a number on each line" },
  theta: { parser: "number" },
  where: { parser: "repeated" },
};

const WITHOUT_FLAG = ["signal", "onProgress", "onNotice", "query"];
const REPEATABLE = ["repeated", "geneSet", "lists", "namedNumber"];
const LONGEST_CHOICE = 26;

/** A sentence of a table as a line of help. */
const asHelp = (sentence: string) =>
  withFlags(sentence.replace(/^(?!F-|Welch|Tweedie)[A-Z](?![A-Z])/, (first) => first.toLowerCase()));

function parserOf({ type, list }: Option): Flag["parser"] {
  if (type === "number" || type === "integer") return list === "always" ? "numbers" : list ? "oneOrMore" : "number";
  return !list || typeof type === "function" ? undefined : type === "path" ? "repeated" : "commaList";
}

function placeholderOf({ type, value, words = [] }: Option): string {
  if (type === "choice") return words.join("|").length > LONGEST_CHOICE ? (value ?? "name") : words.join("|");
  return value ?? (type === "path" ? "file" : type === "text" ? "name" : ["n", ...words].join("|"));
}

/** None for an option that only a program can give. */
export function flagsOf(command: string, name: string, option: Option): Flag[] {
  if (WITHOUT_FLAG.includes(name)) return [];
  const { type, heading, words, required } = option;
  const special = SPECIAL[`${command.split(" ")[0]} ${name}`] ?? SPECIAL[name] ?? {};
  const [long, about, usual] = [flagName(name), special.help ?? asHelp(option.about), option.default ?? option.usually];
  const ending = usual === undefined || usual === false ? "" : withFlags(` (default: ${usual})`);
  if (type === "boolean") {
    const [on, off] = [
      { spelling: `--${long}`, help: about + ending, heading },
      { spelling: `--no-${long}`, help: `do not ${about}`, heading },
    ];
    return String(usual) === "true" ? [off] : usual ? [on, off] : [on];
  }
  const { parser = parserOf(option), value = `<${placeholderOf(option)}>` } = special;
  const remarks = [
    type === "choice" && !value.includes("|") && `: ${words?.join(", ")}`,
    (parser === "commaList" || (parser === "numbers" && !value.includes(","))) &&
      (about.includes(";") ? "; separate them by commas" : ", separated by commas"),
    parser && REPEATABLE.includes(parser) && "; may be repeated",
  ];
  const [spelling, help] = [
    `${name === "output" ? "-o, " : ""}--${long} ${value}`,
    about + remarks.filter(Boolean).join("") + ending,
  ];
  const list = {
    spelling: "--gene-list <file>",
    help: "take the genes from this file, one id or symbol on each line",
    heading,
    conflicts: name,
  };
  return [{ spelling, help, heading, parser, words, required }, ...(name === "genes" ? [list] : [])];
}

/** The flags that are no options of the library. */
export const OWN_FLAGS: Record<string, Flag> = {
  steps: {
    spelling: "--steps <module>",
    help: "first import this module, which defines steps of your own; may be repeated",
    parser: "repeated",
  },
  quiet: { spelling: "-q, --quiet", help: "show no progress and no notices, only warnings" },
  json: { spelling: "--json", help: "print the result as JSON" },
};

export const SYNTAX = Object.entries(COMMANDS).flatMap(([heading, commands]) =>
  commands.map(({ name, about, args = INPUTS, options, note, readsNoModels }) => {
    const { steps, quiet, json } = OWN_FLAGS;
    const flags = [
      ...Object.entries(options).flatMap((entry) => flagsOf(name, ...entry)),
      ...(readsNoModels ? [] : [steps]),
      quiet,
      json,
    ];
    return {
      path: name.split(" "),
      heading,
      about: asHelp(about),
      aboutFamily: asHelp(FAMILIES[name.split(" ")[0]] ?? ""),
      args,
      note,
      flags: flags
        .toSorted((a, b) => Number(!a.heading) - Number(!b.heading))
        .map((flag) => ({ ...flag, heading: withFlags(flag.heading ?? "General") })),
    };
  }),
);
