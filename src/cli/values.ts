// Parsers of flag values. Each gets the text, and the value so far if the flag is repeated. The library checks ranges.
import { InvalidArgumentError } from "commander";

function number(text: string, _?: unknown, words: readonly string[] = []): number | string {
  if (words.includes(text)) return text;
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text)) return Number(text);
  throw new InvalidArgumentError(`Give a number${words.length > 0 ? `, or ${words.join(" or ")}` : ""}.`);
}

export function commaList(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(",").map((item) => item.trim())];
}

const numbers = (text: string) => commaList(text).map((item) => number(item));

export interface GeneSetFlag {
  readonly name: string;
  readonly by: "prefix" | "pattern" | "genes" | "file";
  readonly value: string;
}

const ALL = {
  number,
  numbers,
  commaList,
  oneOrMore: (text: string) => (text.includes(",") ? numbers(text) : number(text)),
  numberOrPath: (text: string) => (/^[+-]?[\d.,]+(e[+-]?\d+)?$/i.test(text) ? number(text) : text),
  repeated: (text: string, earlier: readonly string[] = []) => [...earlier, text],
  lists: (text: string, earlier: readonly string[][] = []) => [...earlier, commaList(text).filter(Boolean)],
  /** Given twice, each is one whole name, which may hold a comma. */
  pairOfNames: (text: string, earlier?: readonly string[]) => (earlier ? [earlier.join(","), text] : text.split(",")),
  namesOrCount: (text: string, earlier?: number | readonly string[]) =>
    /^\d+$/.test(text) ? Number(text) : commaList(text, typeof earlier === "object" ? earlier : []).filter(Boolean),
  namedNumber(text: string, earlier: object = {}) {
    const [, name, value] = /^(\w+)=(.*)$/.exec(text) ?? [];
    if (!name) throw new InvalidArgumentError("Give a gene set's name and a number, such as hb=5.");
    return { ...earlier, [name]: number(value) };
  },
  geneSet(text: string, earlier: readonly GeneSetFlag[] = []): GeneSetFlag[] {
    const [, name, by, value] = /^(\w+)=(prefix|pattern|genes|file):(.+)$/.exec(text) ?? [];
    if (!name)
      throw new InvalidArgumentError("Give NAME=prefix:A,B or NAME=pattern:REGEX or NAME=genes:A,B or NAME=file:PATH.");
    return [...earlier, { name, by: by as GeneSetFlag["by"], value }];
  },
};

export const PARSERS: Record<keyof typeof ALL, (text: string, earlier: never, words?: readonly string[]) => unknown> =
  ALL;
