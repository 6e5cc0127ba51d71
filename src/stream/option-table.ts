// An option is written once, in the table of its step or command. Its type, its check, its flag, its line of help and
// of the reference, and its record in the history all come from there.

import { usageError } from "./errors.ts";
import { absolutePath, baseName } from "./paths.ts";

interface Scalars {
  number: number;
  integer: number;
  boolean: boolean;
  text: string;
  /** A local path or an address. */
  path: string;
  /** Only one of its `words`. */
  choice: never;
}

export interface Option {
  /** What it does, in one sentence without its default. */
  readonly about: string;
  /** A function tells whether a value is of a type of its own, which `expects` then names. */
  readonly type: keyof Scalars | ((value: unknown) => boolean);
  readonly expects?: string;
  /** Taken beside values of its type. */
  readonly words?: readonly string[];
  readonly list?: "always" | "or one";
  readonly min?: number;
  readonly max?: number;
  readonly above?: number;
  readonly default?: unknown;
  /** The default in words, where it depends on the data or on other options. */
  readonly usually?: string;
  readonly required?: boolean;
  /** What the help calls its value, such as "column". */
  readonly value?: string;
  /** Its heading in the help and the reference. */
  readonly heading?: string;
  /** What becomes of the file that it names. Default: a "path" is read, and no other type names one. */
  readonly file?: "read" | "written";
  /** What the history keeps of it. Default: its value, or the name of its file. */
  readonly record?: "nothing" | "length";
}

export type OptionTable = Readonly<Record<string, Option>>;

/** Conditional, so that an editor shows the value's type in place of this name. */
type Item<Own extends Option> = Own extends unknown
  ?
      | (Own["type"] extends keyof Scalars
          ? Scalars[Own["type"]]
          : Own["type"] extends (value: unknown) => value is infer Value
            ? Value
            : unknown)
      | (Own extends { words: readonly (infer Word)[] } ? Word : never)
  : never;

type ValueOf<Own extends Option> = Own extends { list: "always" }
  ? readonly Item<Own>[]
  : Item<Own> | (Own extends { list: "or one" } ? readonly Item<Own>[] : never);

type Having<Table extends OptionTable, Mark> = {
  [Name in keyof Table as Table[Name] extends Mark ? Name : never]: ValueOf<Table[Name]>;
};

/** What a caller may give. */
export type OptionsOf<Table extends OptionTable> = { -readonly [Name in keyof Table]?: ValueOf<Table[Name]> } & Having<
  Table,
  { required: true }
>;

/** The same with the defaults filled in. */
export type SettingsOf<Table extends OptionTable> = OptionsOf<Table> & Having<Table, { default: unknown }>;

/** Keeps the exact type of a table. */
export function optionTable<const Table extends OptionTable>(table: Table): Table {
  return table;
}

/** Gives a heading to the options that have none yet. */
export function under<const Table extends OptionTable>(heading: string, table: Table): Table {
  return Object.fromEntries(Object.entries(table).map(([name, option]) => [name, { heading, ...option }])) as Table;
}

export function without<Table extends OptionTable, Name extends keyof Table & string>(
  table: Table,
  ...names: Name[]
): Omit<Table, Name> {
  return Object.fromEntries(Object.entries(table).filter(([name]) => !names.includes(name as Name))) as Omit<
    Table,
    Name
  >;
}

function isItem({ type, words, min = -Infinity, max = Infinity, above = -Infinity }: Option, value: unknown): boolean {
  if (words?.includes(value as string)) return true;
  if (typeof type === "function") return type(value);
  if (type !== "number" && type !== "integer")
    return type !== "choice" && typeof value === (type === "boolean" ? type : "string");
  const isNumber = type === "integer" ? Number.isSafeInteger(value) : Number.isFinite(value);
  return isNumber && Number(value) >= min && Number(value) <= max && Number(value) > above;
}

/** As it ends the sentence "It must be…". */
export function describeType({ type, expects, words = [], list, min, max, above }: Option): string {
  let bounds = min === undefined ? "" : ` of at least ${min}`;
  if (max !== undefined) bounds = ` from ${min} to ${max}`;
  if (above !== undefined) bounds = ` above ${above}${max === undefined ? "" : ` and at most ${max}`}`;
  const names = {
    number: `a number${bounds}`,
    integer: `a whole number${bounds}`,
    boolean: "true or false",
    text: "text",
    path: "a path",
  };
  const item =
    type === "choice"
      ? `one of ${words.map((word) => (/^\w/.test(word) ? word : `"${word}"`)).join(", ")}`
      : [typeof type === "function" ? expects : (expects ?? names[type]), ...words].join(", or ");
  return list === undefined
    ? item
    : list === "always"
      ? item === "text"
        ? "a list of texts"
        : `a list, each ${item}`
      : `${item}, or a list of them`;
}

/** The name that starts most alike. */
function likeliest(wrong: string, names: readonly string[]): string | undefined {
  const plain = wrong.toLowerCase().replace(/[-_]/g, "");
  for (let length = plain.length; length >= 3; length--) {
    const found = names.filter((name) => name.toLowerCase().startsWith(plain.slice(0, length)));
    if (found.length > 0) return found.find((name) => name.endsWith(plain.slice(-4))) ?? found[0];
  }
  return names.find((name) => plain.endsWith(name.toLowerCase()));
}

/** How a job runs and how it reaches buckets. Every function lets these pass, so that one object can serve a whole script. */
const PASS_EVERYWHERE =
  "threads memory scratch cluster seed blockSize signal onProgress onNotice endpoint anonymous executor".split(" ");

/** Refuses an option that `owner` does not have or that breaks its rule, and fills in the defaults. */
export function readOptions<Table extends OptionTable>(
  owner: string,
  table: Table,
  given: OptionsOf<Table>,
): SettingsOf<Table> {
  if (typeof given !== "object" || given === null || Array.isArray(given))
    throw usageError(`The options must be an object, such as { output: "atlas.zarr" }, not ${String(given)}.`);
  const settings: Record<string, unknown> = given;
  for (const [name, value] of Object.entries(settings)) {
    if (value === undefined || Object.hasOwn(table, name) || PASS_EVERYWHERE.includes(name)) continue;
    const meant = likeliest(name, Object.keys(table));
    const own = Object.keys(table).map((option) => `\`${option}\``);
    const remedy = own.length > 0 && own.length <= 8 ? `it has ${own.join(", ")}.` : "leave it out.";
    throw usageError(
      `${owner} has no option ${JSON.stringify(name)}; ${meant ? `did you mean \`${meant}\`?` : remedy}`,
    );
  }
  for (const [name, option] of Object.entries(table)) {
    const value = settings[name];
    if (value === undefined && option.required) throw usageError(`\`${name}\` must be given.`);
    if (value === undefined) continue;
    const isList = option.list !== undefined && Array.isArray(value);
    if (isList ? value.every((item) => isItem(option, item)) : option.list !== "always" && isItem(option, value))
      continue;
    if (isItem(option, value)) throw usageError(`\`${name}\` takes a list; give [${JSON.stringify(value)}].`);
    throw usageError(`\`${name}\` must be ${describeType(option)}, not ${String(value)}.`);
  }
  return withDefaults(table, given);
}

/** Those of a command's options that a table has, to hand on to its step. */
export function pickOptions<Table extends OptionTable>(table: Table, options: OptionsOf<Table>): OptionsOf<Table> {
  return Object.fromEntries(Object.entries(options).filter(([name]) => Object.hasOwn(table, name))) as OptionsOf<Table>;
}

/** For options that were checked already. Commands hand on only what was given, and ask for the defaults where they need them. */
export function withDefaults<Table extends OptionTable, Given extends OptionsOf<Table>>(
  table: Table,
  given: Given,
): Given & SettingsOf<Table> {
  const settings: Record<string, unknown> = { ...given };
  for (const [name, option] of Object.entries(table))
    if (option.default !== undefined) settings[name] ??= option.default;
  return settings as Given & SettingsOf<Table>;
}

export function refuseUnused<Options>(
  options: Options,
  names: readonly (keyof Options & string)[],
  reason: string,
): void {
  const given = names.find((name) => options[name] !== undefined);
  if (given) throw usageError(`\`${given}\` has no effect with ${reason}; leave one of them out.`);
}

/** Refuses a method that does not exist, and an option that only other methods have. */
export function checkMethod(
  tables: Readonly<Record<string, OptionTable>>,
  used: readonly string[],
  options: object,
  noun = "method",
): void {
  const methods = Object.keys(tables);
  for (const method of used)
    if (!methods.includes(method))
      throw usageError(`There is no ${noun} ${JSON.stringify(method)}; choose one of ${methods.join(", ")}.`);
  for (const [name, value] of Object.entries(options ?? {})) {
    const owners = methods.filter((method) => Object.hasOwn(tables[method], name));
    if (value !== undefined && owners.length > 0 && !used.some((method) => owners.includes(method)))
      throw usageError(
        `\`${name}\` has no effect with ${used[0] ?? "none"}; leave it out, or choose ${owners.join(", ").replace(/,(?= \S+$)/, " or")}.`,
      );
  }
}

/** Whether a value is the path of a file, or a list of them, and what becomes of those. */
export function fileUse(option: Option | undefined, value: unknown): Option["file"] {
  if (!option || !(typeof value === "string" || (option.list && Array.isArray(value)))) return undefined;
  return option.file ?? (option.type === "path" ? "read" : undefined);
}

/** The files that the options name for reading. */
export function filesRead(table: OptionTable, options: object): string[] {
  return Object.entries(options).flatMap(([name, value]) => (fileUse(table[name], value) === "read" ? value : []));
}

/** What the history keeps of the options that were given: files by name, long lists by length, and no infinity, which JSON lacks. */
export function recordOf(table: OptionTable, options: object): Record<string, unknown> {
  const isKept = (name: string) => (table[name] ? table[name].record !== "nothing" : !PASS_EVERYWHERE.includes(name));
  const recorded = (option: Option | undefined, value: unknown): unknown => {
    if (option?.record === "length" && typeof value === "object") return (value as ArrayLike<unknown>).length;
    if (Array.isArray(value)) return value.map((item) => recorded(option, item));
    if (fileUse(option, value)) return baseName(absolutePath(value as string));
    return value === Infinity ? "inf" : value === -Infinity ? "-inf" : value;
  };
  const given = Object.entries(options).filter(([name, value]) => value !== undefined && isKept(name));
  return Object.fromEntries(given.map(([name, value]) => [name, recorded(table[name], value)]));
}
