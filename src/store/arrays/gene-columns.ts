// Finds the genes' ids, symbols and types among their columns.
import { type Column, isTextual } from "../../stream/columns.ts";
import { GENE_EXPRESSION, GENE_TABLE_COLUMNS, type GeneTable, geneTable } from "../../stream/genes.ts";

export const ID_COLUMNS = ["gene_ids", "gene_id", "ensembl_id", "ensembl_ids", "feature_id"];
export const SYMBOL_COLUMNS = ["gene_symbols", "gene_symbol", "feature_name", "gene_name", "gene_names", "symbol"];

/** The first of the candidates that is a column of text, in any letter case. */
export function pickColumn(columns: readonly Column[], candidates: readonly string[]): Column | undefined {
  return candidates.flatMap((wanted) =>
    columns.filter(({ name, type }) => name.toLowerCase() === wanted && isTextual(type)),
  )[0];
}

/** `names` stand in wherever an id or a symbol is missing. */
export function genesFrom(
  names: readonly string[],
  columns: readonly Column[],
  ids?: Column,
  symbols?: Column,
): GeneTable {
  const types = pickColumn(columns, ["feature_types"]);
  return geneTable(
    names.map((name, gene) => String(ids?.values[gene] || name)),
    names.map((name, gene) => String(symbols?.values[gene] || name)),
    names.map((_, gene) => String(types?.values[gene] || GENE_EXPRESSION)),
  );
}

export function withoutGeneTable(columns: readonly Column[]): Column[] {
  return columns.filter(({ name, type }) => !(GENE_TABLE_COLUMNS.includes(name) && isTextual(type)));
}

/** The names of cells or genes that have none. */
export function numbering(first: number, count: number): string[] {
  return Array.from({ length: count }, (_, i) => String(first + i));
}
