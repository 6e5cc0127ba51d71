// From a command's options to what a POSIX shell takes. It is the inverse of the command line's parsers.

import type { GeneSet } from "../../algorithms/qc/gene-sets.ts";
import { flagName } from "../../report/flags.ts";
import { hasRepeats } from "../../stream/lists.ts";
import { fileUse, type Option, type OptionTable } from "../../stream/option-table.ts";

/** Says what of a call the command line cannot be given. */
export class NoCommand extends Error {}

export function orNoCommand<Result>(spell: () => Result, otherwise: (reason: string) => Result): Result {
  try {
    return spell();
  } catch (error) {
    if (error instanceof NoCommand) return otherwise(error.message);
    throw error;
  }
}

function shellWord(text: string): string {
  if (/^[\w@%+:,./-][\w@%+=:,./-]*$/.test(text)) return text;
  if (!/[\p{Cc}\u202a-\u202e\u2066-\u2069]/u.test(text)) return `'${text.replaceAll("'", `'\\''`)}'`;
  throw new NoCommand("one of its names holds a character that a page cannot show");
}

/** A file's name, such that it is not taken for a flag. */
export const asArgument = (name: string) => (name.startsWith("-") ? `./${name}` : name);

const survivesCommaList = (item: string) => item !== "" && item === item.trim() && !item.includes(",");

/** One call, after the commands that write the lists which it reads. */
export class CommandLine {
  readonly #words: string[];
  readonly #before: string[] = [];
  readonly #stem: string;

  /** The lists' files get names that start with `stem`. */
  constructor(words: readonly string[], stem: string) {
    this.#words = ["cellbrook", ...words];
    this.#stem = stem;
  }

  flag(flag: string, value?: string): this {
    if (value === undefined) this.#words.push(flag);
    else if (value.startsWith("-")) this.#words.push(`${flag}=${value}`);
    else this.#words.push(flag, value);
    return this;
  }

  output(name: string): this {
    return this.flag("-o", asArgument(name));
  }

  #listFile(purpose: string, items: readonly string[]): string {
    const file = asArgument(`${this.#stem}-${purpose}.txt`);
    this.#before.push(`printf '%s\\n' ${items.map(shellWord).join(" ")} > ${shellWord(file)}`);
    return file;
  }

  #geneSet(name: string, { prefixes = [], pattern, genes = [] }: GeneSet): void {
    if (!prefixes.every(survivesCommaList)) throw new NoCommand(`a prefix of its gene set ${name} holds a comma`);
    const rules = [
      prefixes.length > 0 && `prefix:${prefixes.join()}`,
      pattern && `pattern:${pattern}`,
      genes.length > 0 &&
        (genes.every(survivesCommaList) ? `genes:${genes.join()}` : `file:${this.#listFile(name, genes)}`),
    ].filter(Boolean);
    // A lone comma is a list of no prefix, which gives a set without genes.
    for (const rule of rules.length > 0 ? rules : ["prefix:,"]) this.flag("--gene-set", `${name}=${rule}`);
  }

  #list(name: string, option: Option, values: readonly unknown[]): void {
    const [flag, items] = [`--${flagName(name)}`, values.map(String)];
    const isPlain = items.every(survivesCommaList);
    if (fileUse(option, values) && hasRepeats(items)) throw new NoCommand(`the files of its ${flag} share a name`);
    if (name === "genes" && (option.words || !isPlain || /^\d+$/.test(items.join())))
      this.flag("--gene-list", this.#listFile("genes", items));
    else if (name === "where" || fileUse(option, values)) for (const item of items) this.flag(flag, item);
    else if (!isPlain) throw new NoCommand(`a name in its ${flag} holds a comma, or a space at one end`);
    else if (items.length > 0) this.flag(flag, items.join());
  }

  /** Takes values as a history records them. */
  options(table: OptionTable, options: Readonly<Record<string, unknown>>): this {
    for (const [name, value] of Object.entries(options)) {
      const [option, flag] = [table[name] as Option | undefined, flagName(name)];
      if (value === undefined) continue;
      if (!option) throw new NoCommand(`this version has no option ${name}`);
      if (option.type === "boolean") {
        const usual = option.default ?? option.usually;
        const isAlwaysSo = value ? String(usual) === "true" : !usual;
        if (!isAlwaysSo) this.flag(`--${value ? "" : "no-"}${flag}`);
      } else if (Array.isArray(value)) this.#list(name, option, value);
      else if (typeof value !== "object" || value === null) {
        if (option.list && typeof value === "string") this.#list(name, option, [value]);
        else this.flag(`--${flag}`, String(value));
      } else if (name === "geneSets") for (const [set, rules] of Object.entries(value)) this.#geneSet(set, rules);
      else if (name === "maxPct") for (const bound of Object.entries(value)) this.flag(`--${flag}`, bound.join("="));
      else throw new NoCommand(`a program gave its ${name} as an object`);
    }
    return this;
  }

  toString(): string {
    return [...this.#before, this.#words.map(shellWord).join(" ")].join(" && ");
  }
}
