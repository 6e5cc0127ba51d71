import type { Column } from "./columns.ts";
import { GENE_EXPRESSION, withGeneExpression } from "./feature-types.ts";
import { withoutGenome } from "./genomes.ts";
import { mapNames, sharedNames } from "./shared-names.ts";

/** The names under which outputs hold the gene table, and which no gene column may have. */
export const GENE_TABLE_COLUMNS = ["gene_ids", "gene_symbols", "feature_types"];

/** The columns of a matrix. Ids and symbols may repeat. */
export interface GeneTable {
  readonly ids: readonly string[];
  /** The id again, where an input has no symbols. */
  readonly symbols: readonly string[];
  /** "Gene Expression", "Antibody Capture" and so on. */
  readonly featureTypes: readonly string[];
  /** Set if inputs gave one id several symbols: each gene's further ones, divided by "|". */
  readonly otherSymbols?: readonly string[];
}

export function geneTable(
  ids: readonly string[],
  symbols?: readonly string[],
  featureTypes?: readonly string[],
): GeneTable {
  const types = featureTypes ? withGeneExpression(featureTypes) : mapNames(ids, () => GENE_EXPRESSION);
  return { ids: sharedNames(ids), symbols: sharedNames(symbols ?? ids), featureTypes: types };
}

/** Whether its id is only its symbol again, perhaps after a genome. */
export function hasOneName({ ids, symbols }: GeneTable, gene: number): boolean {
  return (
    ids[gene].endsWith(symbols[gene]) && (ids[gene] === symbols[gene] || withoutGenome(ids[gene]) === symbols[gene])
  );
}

export function otherSymbolsOf({ otherSymbols }: GeneTable, gene: number): string[] {
  return otherSymbols?.[gene] ? otherSymbols[gene].split("|") : [];
}

/** The gene column in which outputs hold them. */
export const OTHER_SYMBOLS = "other_symbols";

export function withOtherSymbols(genes: GeneTable, columns: readonly Column[]): GeneTable {
  const values = columns.find(({ name }) => name === OTHER_SYMBOLS)?.values;
  if (!values || values instanceof Float64Array) return genes;
  return { ...genes, otherSymbols: genes.ids.map((_, gene) => values[gene] ?? "") };
}

export function subsetGenes(genes: GeneTable, positions: ArrayLike<number>): GeneTable {
  const isAll = positions.length === genes.ids.length && isIdentity(positions);
  const pick = (names: readonly string[]) => {
    if (isAll) return names;
    const picked = new Array<string>(positions.length);
    for (let i = 0; i < picked.length; i++) picked[i] = names[positions[i]];
    return picked;
  };
  const { ids, symbols, featureTypes, otherSymbols } = genes;
  const others = otherSymbols && { otherSymbols: pick(otherSymbols) };
  const picked = pick(ids);
  return {
    ids: picked,
    symbols: symbols === ids ? picked : pick(symbols),
    featureTypes: pick(featureTypes),
    ...others,
  };
}

export function describeGene({ ids, symbols }: GeneTable, gene: number): string {
  return ids[gene] === symbols[gene] ? ids[gene] : `${symbols[gene]} (${ids[gene]})`;
}

/** Only Ensembl ids lose their version: AL627309.1 is a whole symbol. */
export function withoutVersion(id: string): string {
  return id.startsWith("ENS") ? id.replace(/^(ENS[A-Z]*\d{6,})\.\d+(_PAR_Y)?$/, "$1$2") : id;
}

export function positionsWhere(length: number, test: (position: number) => boolean): Uint32Array {
  const positions = new Uint32Array(length);
  let count = 0;
  for (let position = 0; position < length; position++) if (test(position)) positions[count++] = position;
  return count === length ? positions : positions.slice(0, count);
}

export function isIdentity(map: ArrayLike<number>): boolean {
  for (let gene = 0; gene < map.length; gene++) if (map[gene] !== gene) return false;
  return true;
}

/** Turns "target of each source" into "source of each target". -1 stands for none, on both sides. */
export function invertMap(map: ArrayLike<number>, targetCount: number): Int32Array {
  const inverse = new Int32Array(targetCount).fill(-1);
  for (let source = 0; source < map.length; source++) if (map[source] >= 0) inverse[map[source]] = source;
  return inverse;
}
