// An option is written once, in the table of its step or command. Its type, its check, its flag, its line of help and
// of the reference, and its record in the history all come from there.
import { usageError } from "./errors.ts";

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
}

export type OptionTable = Readonly<Record<string, Option>>;

type Item<Own extends Option> =
  | (Own["type"] extends keyof Scalars
      ? Scalars[Own["type"]]
      : Own["type"] extends (value: unknown) => value is infer Value
        ? Value
        : unknown)
  | (Own extends { words: readonly (infer Word)[] } ? Word : never);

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
      ? `one of ${words.join(", ")}`
      : [typeof type === "function" ? expects : (expects ?? names[type]), ...words].join(", or ");
  return list === undefined ? item : list === "always" ? `a list, each ${item}` : `${item}, or a list of them`;
}

/** The name that starts most alike. */
function likeliest(wrong: string, names: readonly string[]): string | undefined {
  const plain = wrong.toLowerCase().replace(/[-_]/g, "");
  for (let length = plain.length; length >= 3; length--) {
    const found = names.find((name) => name.toLowerCase().startsWith(plain.slice(0, length)));
    if (found) return found;
  }
  return names.find((name) => plain.endsWith(name.toLowerCase()));
}

/** How a job runs and how it reaches buckets. Every function lets these pass, so that one object can serve a whole script. */
const PASS_EVERYWHERE =
  "threads memory scratch cluster seed blockSize signal onProgress onNotice endpoint anonymous".split(" ");

/** Refuses an option that `owner` does not have or that breaks its rule, and fills in the defaults. */
export function readOptions<Table extends OptionTable>(
  owner: string,
  table: Table,
  given: OptionsOf<Table>,
): SettingsOf<Table> {
  if (typeof given !== "object" || given === null || Array.isArray(given))
    throw usageError(`The options must be an object, such as { output: "atlas.zarr" }, not ${String(given)}.`);
  const settings: Record<string, unknown> = { ...given };
  for (const [name, value] of Object.entries(settings)) {
    if (value === undefined || Object.hasOwn(table, name) || PASS_EVERYWHERE.includes(name)) continue;
    const meant = likeliest(name, Object.keys(table));
    throw usageError(
      `${owner} has no option ${JSON.stringify(name)}; ${meant ? `did you mean \`${meant}\`?` : "leave it out."}`,
    );
  }
  for (const [name, option] of Object.entries(table)) {
    const value = settings[name];
    if (value === undefined) {
      if (option.required) throw usageError(`\`${name}\` must be given.`);
      if (option.default !== undefined) settings[name] = option.default;
      continue;
    }
    const isList = option.list !== undefined && Array.isArray(value);
    if (isList ? value.every((item) => isItem(option, item)) : option.list !== "always" && isItem(option, value))
      continue;
    throw usageError(`\`${name}\` must be ${describeType(option)}, not ${String(value)}.`);
  }
  return settings as SettingsOf<Table>;
}

/** Those of a command's options that a table has, to hand on to its step. */
export function pickOptions<Table extends OptionTable>(table: Table, options: OptionsOf<Table>): OptionsOf<Table> {
  return Object.fromEntries(Object.entries(options).filter(([name]) => Object.hasOwn(table, name))) as OptionsOf<Table>;
}
