// Finds the genes' ids, symbols and types among their columns.

import { type Column, isTextual } from "../../stream/columns.ts";
import { areBiotypes, findFeatureTypes, GENE_EXPRESSION } from "../../stream/feature-types.ts";
import { GENE_TABLE_COLUMNS, type GeneTable, geneTable } from "../../stream/genes.ts";
import { mapNames } from "../../stream/shared-names.ts";

export const ID_COLUMNS = ["gene_ids", "gene_id", "ensembl_id", "ensembl_ids", "feature_id"];
export const SYMBOL_COLUMNS = ["gene_symbols", "gene_symbol", "feature_name", "gene_name", "gene_names", "symbol"];
const TYPE_COLUMNS = ["feature_types", "feature_type", "featuretype", "modality"];

/** The first of the candidates that is a column of text, in any letter case. */
export function pickColumn(columns: readonly Column[], candidates: readonly string[]): Column | undefined {
  return candidates.flatMap((wanted) =>
    columns.filter(({ name, type }) => name.toLowerCase() === wanted && isTextual(type)),
  )[0];
}

const wordsOf = ({ values }: Column) => new Set([...new Set<unknown>(values)].map((value) => String(value ?? "")));

/** A file of ours has settled its types, and its models go by them. */
function typeColumn(columns: readonly Column[], isOwn: boolean): Column | undefined {
  const plain = pickColumn(columns, ["feature_types"]);
  const candidates = isOwn ? [] : TYPE_COLUMNS.flatMap((name) => pickColumn(columns, [name]) ?? []);
  const found = candidates[findFeatureTypes(candidates.map(wordsOf))];
  return found ?? (plain && (isOwn || !areBiotypes(wordsOf(plain))) ? plain : undefined);
}

/** `names` stand in wherever an id or a symbol is missing. */
export function genesFrom(
  names: readonly string[],
  columns: readonly Column[],
  ids?: Column,
  symbols?: Column,
  isOwn = false,
): GeneTable {
  const types = typeColumn(columns, isOwn);
  const named = (column?: Column) =>
    column ? mapNames(names, (name, gene) => String(column.values[gene] || name)) : names;
  const kinds = types && mapNames(names, (_, gene) => String(types.values[gene] || GENE_EXPRESSION));
  return geneTable(named(ids), named(symbols), kinds);
}

/** A column of feature types that did not give them stays. */
export function withoutGeneTable(columns: readonly Column[], isOwn = false): Column[] {
  const types = typeColumn(columns, isOwn);
  return columns.filter((column) =>
    column.name === "feature_types"
      ? column !== types
      : !(GENE_TABLE_COLUMNS.includes(column.name) && isTextual(column.type)),
  );
}

/** The names of cells or genes that have none. */
export function numbering(first: number, count: number): string[] {
  return Array.from({ length: count }, (_, i) => String(first + i));
}
