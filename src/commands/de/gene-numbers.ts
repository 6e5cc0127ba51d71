// Options that give a number for each of some genes.

import { readGeneNumbers } from "../../store/text/number-columns.ts";
import { dataError, formatCount, listNames } from "../../stream/errors.ts";
import { geneFinder } from "../../stream/gene-matching.ts";
import { withoutVersion } from "../../stream/genes.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import type { DeOptions } from "./options.ts";

/** By id or symbol, or the path of a table of them. */
export type GeneNumbers = string | Readonly<Record<string, number>>;

export const isGeneNumbers = (value: unknown): value is GeneNumbers =>
  typeof value === "string" || Object.prototype.toString.call(value) === "[object Object]";

interface GeneNumbersRule {
  readonly option: string;
  /** What may head the numbers in a table. */
  readonly headings: readonly string[];
  /** Picks the column of numbers in a table of a known layout. */
  chooseColumn?(path: string, header: readonly string[]): number | undefined;
  /** Such as "a number of at least 0". */
  readonly rule: string;
  holds(value: number): boolean;
  /** The second remedy, if none of the genes is found. */
  readonly otherwise: string;
}

/** For each gene of the pipeline; NaN for one that is not listed. */
export async function numbersOfGenes(
  { genes, label, session }: Pipeline,
  given: GeneNumbers,
  { option, headings, chooseColumn, rule, holds, otherwise }: GeneNumbersRule,
  { decimal }: DeOptions,
): Promise<Float64Array> {
  const isFile = typeof given === "string";
  const listed = isFile
    ? [
        ...(await interruptibly(() =>
          readGeneNumbers(given, headings, decimal, (header) => chooseColumn?.(given, header)),
        )),
      ]
    : Object.entries(given);
  const source = isFile ? given : `\`${option}\``;
  const wrong = listed.find(([, value]) => typeof value !== "number" || !holds(value));
  if (wrong) throw dataError(source, `it has ${wrong[1]} for ${JSON.stringify(wrong[0])}`, `give ${rule}`);
  const [exact, plain] = [new Map(listed), new Map(listed.map(([name, value]) => [withoutVersion(name), value]))];
  const find = geneFinder(genes);
  const named = new Map(listed.flatMap(([name, value]) => find(name).map((gene) => [gene, value] as const)));
  const absent = listed.map(([name]) => name).filter((name) => find(name).length === 0);
  if (absent.length === listed.length) {
    const remedy = `list ids or symbols like ${listNames([genes.ids[0]])}, ${otherwise}`;
    throw dataError(source, `none of its genes is among the features of ${label} that are tested`, remedy);
  }
  if (absent.length > 0)
    session.notice(`${source}: ${formatCount(absent.length)} of its genes are not in the input: ${listNames(absent)}.`);
  return Float64Array.from(
    genes.ids,
    (id, gene) => exact.get(id) ?? plain.get(withoutVersion(id)) ?? named.get(gene) ?? Number.NaN,
  );
}
