// Names that join a gene's id, its symbol or its genome, such as ENSG00000075624_ACTB and mm10___Actb.
import { GENE_EXPRESSION } from "./feature-types.ts";
import { type GeneTable, positionsWhere } from "./genes.ts";
import { GENOME_PREFIX, genomePrefix, KNOWN_GENOMES } from "./genomes.ts";

export interface NameParts {
  readonly genome?: string;
  readonly id?: string;
  readonly symbol?: string;
}

const ID = "ENS[A-Z]*[GT]\\d{6,}(?:\\.\\d+)?(?:[-_]PAR[-_]Y)?|FBgn\\d{7}|WBGene\\d{8}|AT[1-5CM]G\\d{5}";
/** Seurat makes a dash of a bar or an underscore, and R a dot of a bar or a space. */
const JOINT = "[-_|:;/. ]+";
const PLAIN_ID = new RegExp(`^(?:${ID})$`);
const FORMS = [
  // GENCODE's transcripts: their id, their gene's, two of HAVANA, their name, and their gene's.
  `^(?<id>${ID})\\|(?:${ID})(?:\\|[^|]*){3}\\|(?<symbol>[^|]+)\\|`,
  `^(?<id>${ID})${JOINT}(?<symbol>[^|]*)`,
  `^(?<symbol>.+?)${JOINT}\\(?(?<id>${ID})\\)?$`,
].map((form) => new RegExp(form));
const BEFORE_GENE_ID = /^([A-Za-z][\w.-]*?)[-_]+ENS[A-Z]*G\d{6,}(\.\d+)?$/;

const LONGEST_NAME = 500;
const SAMPLED = 64;
/** Leaves room for spike-ins and transgenes. */
const NEARLY_ALL = 0.8;

/** Undefined for a name of one part. */
export function splitName(name: string, prefix = GENOME_PREFIX): NameParts | undefined {
  if (name.length > LONGEST_NAME) return undefined;
  const [lead = "", genome] = prefix.exec(name) ?? [];
  const rest = name.slice(lead.length);
  if (PLAIN_ID.test(rest)) return genome ? { genome, id: rest } : undefined;
  for (const form of FORMS) {
    const { id, symbol } = form.exec(rest)?.groups ?? {};
    if (id && /^(NA|nan|)$/.test(symbol)) return { genome, id };
    // A number after an id tells repeats apart.
    if (id && /[a-z]/i.test(symbol)) return { genome, id, symbol };
  }
  return genome && rest ? { genome, symbol: rest } : undefined;
}

/** A genome of any name shows by standing before many ids, as no symbol does. */
function prefixOf(ids: readonly string[]): RegExp {
  const leads = ids.flatMap((id) => (id.length > LONGEST_NAME ? [] : (BEFORE_GENE_ID.exec(id)?.[1] ?? [])));
  const genomes = [...new Set(leads)].sort((a, b) => b.length - a.length);
  if (genomes.length === 0 || genomes.length > Math.min(4, leads.length / 3)) return GENOME_PREFIX;
  return genomePrefix([...genomes.map((genome) => genome.replaceAll(".", "\\.")), KNOWN_GENOMES].join("|"));
}

function splitGene(
  id: string,
  symbol: string,
  prefix: RegExp,
): (NameParts & { id: string; symbol: string }) | undefined {
  const ofId = splitName(id, prefix);
  // Without an id, the genome stays in its place, and tells the species.
  if (id === symbol) return ofId && { genome: ofId.genome, id: ofId.id ?? id, symbol: ofId.symbol ?? ofId.id ?? id };
  const ofSymbol = splitName(symbol, prefix);
  const isSplit = !ofId?.id && ofId?.symbol === symbol;
  if (isSplit || (!ofId && !ofSymbol)) return undefined;
  return {
    genome: ofId?.genome ?? ofSymbol?.genome,
    id: ofId?.id ?? ofId?.symbol ?? id,
    symbol: ofSymbol?.symbol ?? ofSymbol?.id ?? symbol,
  };
}

/** Gives a name that two genomes share its genome back. */
function keepApart(names: string[], written: readonly string[], genomes: readonly (string | null)[]): void {
  const owners = new Map<string, string | null>();
  for (const [gene, genome] of genomes.entries())
    if (genome) owners.set(names[gene], owners.has(names[gene]) && owners.get(names[gene]) !== genome ? null : genome);
  for (const [gene, genome] of genomes.entries())
    if (genome && owners.get(names[gene]) === null) names[gene] = written[gene];
}

export interface SplitGenes {
  readonly genes: GeneTable;
  /** The places of those whose names were joined. */
  readonly joined: readonly number[];
  readonly genomes: readonly (string | null)[];
}

/** Undefined unless nearly all genes have joined names. A few of them settle that for usual lists. */
export function splitNames(table: GeneTable): SplitGenes | undefined {
  const places = positionsWhere(table.ids.length, (gene) => table.featureTypes[gene] === GENE_EXPRESSION);
  const length = Math.min(SAMPLED, places.length);
  const sample = Array.from({ length }, (_, i) => places[Math.floor((i * places.length) / length)]);
  const prefix = prefixOf(sample.map((gene) => table.ids[gene]));
  const partsOf = (gene: number) => splitGene(table.ids[gene], table.symbols[gene], prefix);
  if (!sample.some(partsOf)) return undefined;

  const [ids, symbols, joined] = [[...table.ids], [...table.symbols], [] as number[]];
  const genomes = new Array<string | null>(ids.length).fill(null);
  let whole = 0;
  for (const gene of places) {
    const parts = partsOf(gene);
    if (parts) {
      [ids[gene], symbols[gene], genomes[gene]] = [parts.id, parts.symbol, parts.genome ?? null];
      joined.push(gene);
    } else if (!PLAIN_ID.test(symbols[gene])) whole++;
  }
  if (joined.length < NEARLY_ALL * (joined.length + whole)) return undefined;
  if (new Set(genomes).add(null).size > 2) {
    keepApart(ids, table.ids, genomes);
    keepApart(symbols, table.symbols, genomes);
  }
  // What stands beside the ids may be no symbols, but exons, or words such as "spliced".
  const distinct = (names: readonly string[]) => new Set(joined.map((gene) => names[gene])).size;
  const areAlike = joined.length > 1 && distinct(symbols) <= Math.max(1, joined.length / 100);
  if (areAlike || distinct(ids) < NEARLY_ALL * distinct(table.ids)) return undefined;
  return { genes: { ...table, ids, symbols }, joined, genomes };
}
