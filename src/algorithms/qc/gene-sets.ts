import { dataError, listNames, messageOf, usageError } from "../../stream/errors.ts";
import { GENE_EXPRESSION, type GeneTable, positionsWhere, withoutVersion } from "../../stream/genes.ts";

/** A gene belongs to the set if it meets any of the three. */
export interface GeneSet {
  /** Starts of symbols, in any letter case. */
  prefixes?: readonly string[];
  /** A regular expression to search for in symbols. */
  pattern?: string;
  /** Ids, with or without version, or symbols. */
  genes?: readonly string[];
}

export const FEATURE_TYPES = {
  about: "The feature types to analyse",
  type: "text",
  list: "always",
  usually: GENE_EXPRESSION,
  value: "types",
} as const;

export const areGeneSets = (value: unknown): value is Readonly<Record<string, GeneSet>> =>
  value instanceof Object && Object.values(value).every((set) => set instanceof Object);

export function checkGeneSet(name: string, set: GeneSet): void {
  if (!/^[A-Za-z0-9_]+$/.test(name)) {
    throw usageError(
      `The gene set name ${JSON.stringify(name)} becomes part of a column name; use letters, digits and underscores.`,
    );
  }
  const lone = (["prefixes", "genes"] as const).find((list) => set[list] !== undefined && !Array.isArray(set[list]));
  if (lone) throw usageError(`The ${lone} of gene set "${name}" must be a list; give [${JSON.stringify(set[lone])}].`);
  try {
    new RegExp(set.pattern ?? "");
  } catch (error) {
    throw usageError(`The pattern of gene set "${name}" must be a regular expression: ${messageOf(error)}.`);
  }
}

export function membersOf({ ids, symbols }: GeneTable, { prefixes = [], pattern, genes = [] }: GeneSet): Uint32Array {
  const starts = prefixes.map((prefix) => prefix.toUpperCase());
  const expression = pattern === undefined ? undefined : new RegExp(pattern);
  const listed = new Set(genes.map(withoutVersion));
  return positionsWhere(ids.length, (gene) => {
    const symbol = symbols[gene];
    const upper = symbol.toUpperCase();
    if (starts.some((start) => upper.startsWith(start)) || expression?.test(symbol)) return true;
    return listed.size > 0 && (listed.has(symbol) || listed.has(withoutVersion(ids[gene])));
  });
}

/** The feature types to work on: those asked for, else gene expression, or all where there is none. */
export function chooseFeatureTypes(label: string, genes: GeneTable, requested?: readonly string[]): string[] {
  const present = [...new Set(genes.featureTypes)];
  const unknown = requested?.find((type) => !present.includes(type));
  if (unknown !== undefined) {
    throw dataError(
      label,
      `there is no feature of type ${JSON.stringify(unknown)}`,
      `give \`featureTypes\` one of ${listNames(present)}`,
    );
  }
  return [...(requested ?? (present.includes(GENE_EXPRESSION) ? [GENE_EXPRESSION] : present))];
}
