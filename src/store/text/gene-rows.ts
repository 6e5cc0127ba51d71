// A gene table from rows of text that name and describe the genes.
import { areBiotypes, findFeatureTypes, GENE_EXPRESSION } from "../../stream/feature-types.ts";
import { geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { profilesOf, wholeColumns } from "./column-types.ts";
import { areGeneIds, findHeading, isHeading } from "./name-looks.ts";
import type { DecimalMark } from "./numbers.ts";
import { columnOf, type Dialect, type Row } from "./table.ts";

export type Genes = Pick<Input, "genes" | "geneColumns">;

/** The place of the column that gives the feature types, or -1. `valuesOf` gives a column's values. */
export function findTypeField(header: readonly string[], valuesOf: (field: number) => Iterable<string>): number {
  const fields = typeFields(header);
  const plain = findHeading(header, "featureType");
  return fields[findFeatureTypes(fields.map(valuesOf))] ?? (plain >= 0 && !areBiotypes(valuesOf(plain)) ? plain : -1);
}

/** The columns that may give them. */
export function typeFields(header: readonly string[]): number[] {
  return [...header.keys()].filter((field) => isHeading(header[field], "featureType", "modality"));
}

const areDistinctWords = (texts: readonly string[]) =>
  texts.every((text) => /^\S*[a-z]\S*$/i.test(text)) && 2 * new Set(texts).size > texts.length;

/** The first column names the genes. Ids, symbols and types are found by `header` or by their look; the rest is kept. */
export function genesOfRows(
  dialect: Pick<Dialect, "path" | "separator">,
  header: readonly string[],
  rows: readonly Row[],
  mark: DecimalMark | undefined,
): Genes {
  const fields = [...header.keys()];
  const first = rows.slice(0, 200);
  const looked = fields.find((field) => areGeneIds(columnOf(first, field)));
  const id = isHeading(header[0], "geneId") ? 0 : (looked ?? Math.max(0, findHeading(header, "geneId")));
  const others = header.map((heading, field) => (field === id ? "" : heading));
  const type = findTypeField(others, (field) => columnOf(rows, field));
  let symbol = findHeading(others, "symbol", "gene");
  if (symbol < 0 && id > 0) symbol = fields.findIndex((field) => field !== id && !typeFields(others).includes(field));
  if (symbol < 0 && looked === 0 && /^(|names?)$/i.test(header[1] ?? "none")) symbol = 1;
  const kept = fields.filter((field) => ![id, symbol, type].includes(field));
  // GTEx keeps its symbols there, where others have sentences or "na".
  if (symbol < 0 && looked === 0 && header[1] === "Description" && areDistinctWords(columnOf(first, 1))) symbol = 1;
  return {
    genes: geneTable(
      rows.map(({ fields }) => fields[id] || fields[0]),
      rows.map(({ fields }) => fields[symbol] || fields[id] || fields[0]),
      rows.map(({ fields }) => fields[type] || GENE_EXPRESSION),
    ),
    geneColumns: wholeColumns(dialect, profilesOf(dialect.path, header, kept), rows, mark),
  };
}
