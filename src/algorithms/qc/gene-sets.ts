import { dataError, listNames, messageOf, usageError } from "../../stream/errors.ts";
import { featureKind, GENE_EXPRESSION } from "../../stream/feature-types.ts";
import { geneFinder } from "../../stream/gene-matching.ts";
import { type GeneTable, positionsWhere } from "../../stream/genes.ts";
import { KNOWN_GENOMES, speciesOf, withoutGenome } from "../../stream/genomes.ts";
import { splitNames } from "../../stream/joined-names.ts";

/** A gene belongs to the set if it meets any of the three. */
export interface GeneSet {
  /** Starts of symbols, in any letter case and past a genome's name, with "." or "_" for a dash. */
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

const KNOWN_GENOME = `(?:${KNOWN_GENOMES})[-._]+`;
const LEADING_GENOME = new RegExp(`^\\^?((?:${KNOWN_GENOMES})(?:[-._]+|$))`);
const ANY_GENOME = "[^_]+_+";

/** The 37 genes of the mitochondria of humans and of mice, in Ensembl. */
const MITOCHONDRIAL_ID = new RegExp(
  `ENS(G00000(${[
    "198(695|712|727|763|786|804|840|886|888|899|938)",
    "209082|211459|212907|228253",
    "210(049|077|082|100|107|112|117|127|135|140|144|151|154|156|164|174|176|184|191|194|195|196)",
  ].join("|")})|MUSG000000(643(3[6-9]|[45]\\d|6[013-9]|7[0-2])|65947))(?!\\d)`,
);

/** Opening takes a genome off the symbols, so a rule that starts with one sees it again before those of its species. */
function spellingsFor({ ids, symbols }: GeneTable, rules: readonly string[]): (test: RegExp, gene: number) => boolean {
  const leads = rules.flatMap((rule) => LEADING_GENOME.exec(rule)?.[1] ?? []);
  const species = leads.map(speciesOf);
  return (test, gene) =>
    test.test(symbols[gene]) ||
    leads.some(
      (lead, i) =>
        species[i] >= 0 && species[i] === speciesOf(ids[gene]) && test.test(lead + withoutGenome(symbols[gene])),
    );
}

function prefixTest(table: GeneTable, prefixes: readonly string[]): (gene: number) => boolean {
  if (prefixes.length === 0) return () => false;
  const [{ ids, symbols }, meets] = [table, spellingsFor(table, prefixes)];
  const starts = prefixes.map((prefix) => prefix.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&").replaceAll("-", "[-._:]"));
  const haveGenomes = 2 * symbols.filter((symbol) => symbol.includes("_")).length > symbols.length;
  const start = new RegExp(`^(?:${KNOWN_GENOME}${haveGenomes ? `|${ANY_GENOME}` : ""})?(?:${starts.join("|")})`, "i");
  const isMitochondrial = prefixes.some((prefix) => prefix.toUpperCase() === "MT-");
  return (gene) => meets(start, gene) || (isMitochondrial && MITOCHONDRIAL_ID.test(ids[gene]));
}

export function membersOf(table: GeneTable, { prefixes = [], pattern, genes = [] }: GeneSet): Uint32Array {
  // Stores and matrices in memory may hold joined names.
  const split = prefixes.length > 0 ? splitNames(table)?.genes : undefined;
  const prefixTests = (split ? [table, split] : [table]).map((own) => prefixTest(own, prefixes));
  const hasPrefix = (gene: number) => prefixTests.some((test) => test(gene));
  const expression = pattern === undefined ? undefined : new RegExp(pattern);
  const meets = spellingsFor(table, [pattern ?? ""]);
  const listed = new Set(genes.flatMap(geneFinder(table)));
  return positionsWhere(
    table.ids.length,
    (gene) => listed.has(gene) || hasPrefix(gene) || (expression !== undefined && meets(expression, gene)),
  );
}

/** The feature types to work on: those asked for, else gene expression, or all where there is none. */
export function chooseFeatureTypes(label: string, genes: GeneTable, requested?: readonly string[]): string[] {
  const present = [...new Set(genes.featureTypes)];
  const unknown = requested?.find((type) => !present.map(featureKind).includes(featureKind(type)));
  if (unknown !== undefined) {
    throw dataError(
      label,
      `there is no feature of type ${JSON.stringify(unknown)}`,
      `give \`featureTypes\` one of ${listNames(present)}`,
    );
  }
  if (!requested) return present.includes(GENE_EXPRESSION) ? [GENE_EXPRESSION] : present;
  return present.filter((type) => requested.map(featureKind).includes(featureKind(type)));
}
