// Parsers of flag values. The library checks their ranges.
import { InvalidArgumentError } from "commander";

export function number(text: string): number {
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a number.");
}

export function numberOr<Word extends string>(...words: Word[]): (text: string) => number | Word {
  return (text) => {
    const word = words.find((candidate) => candidate === text);
    if (!word && !/^[\d.+-]/.test(text)) throw new InvalidArgumentError(`Give a number, or ${words.join(" or ")}.`);
    return word ?? number(text);
  };
}

export function numberOrInfinity(text: string): number {
  return /^[+-]?inf(inity)?$/i.test(text) ? (text.startsWith("-") ? -Infinity : Infinity) : number(text);
}

export function range(text: string): number[] {
  const ends = commaList(text);
  if (ends.length !== 2) throw new InvalidArgumentError("Give two numbers, such as 1000,inf.");
  return ends.map(numberOrInfinity);
}

/** A bare number is megabytes, unless it is too large for that. */
export function bytes(text: string): number {
  const [, digits, unit] = /^(\d+\.?\d*)\s*(?:([kmgt])i?b?)?$/i.exec(text) ?? [];
  if (!digits) throw new InvalidArgumentError("Give a size such as 512M or 2G.");
  const power = unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : Number(digits) < 2 ** 24 ? 2 : 0;
  return Math.round(Number(digits) * 1024 ** power);
}

export function commaList(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(",").map((item) => item.trim())];
}

export function namesOrCount(text: string, earlier?: number | readonly string[]): number | string[] {
  return /^\d+$/.test(text)
    ? Number(text)
    : commaList(text, typeof earlier === "object" ? earlier : []).filter(Boolean);
}

export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

export function namedNumber(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const [, name, value] = /^(\w+)=(.*)$/.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError("Give a gene set's name and a number, such as hb=5.");
  return { ...earlier, [name]: number(value) };
}

export interface GeneSetFlag {
  readonly name: string;
  readonly by: "prefix" | "pattern" | "genes" | "file";
  readonly value: string;
}

export function geneSet(text: string, earlier: readonly GeneSetFlag[] = []): GeneSetFlag[] {
  const [, name, by, value] = /^(\w+)=(prefix|pattern|genes|file):(.+)$/.exec(text) ?? [];
  if (!name)
    throw new InvalidArgumentError("Give NAME=prefix:A,B or NAME=pattern:REGEX or NAME=genes:A,B or NAME=file:PATH.");
  return [...earlier, { name, by: by as GeneSetFlag["by"], value }];
}
