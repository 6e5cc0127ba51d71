// A gene table from rows of text that name and describe the genes.
import { GENE_EXPRESSION, geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { profilesOf, wholeColumns } from "./column-types.ts";
import { areGeneIds, findHeading, isHeading } from "./name-looks.ts";
import type { DecimalMark } from "./numbers.ts";
import { columnOf, type Dialect, type Row } from "./table.ts";

export type Genes = Pick<Input, "genes" | "geneColumns">;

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
  const type = findHeading(others, "featureType");
  let symbol = findHeading(others, "symbol", "gene");
  if (symbol < 0 && id > 0) symbol = fields.findIndex((field) => field !== id && field !== type);
  if (symbol < 0 && looked === 0 && /^(|names?)$/i.test(header[1] ?? "none")) symbol = 1;
  const kept = fields.filter((field) => ![id, symbol, type].includes(field));
  return {
    genes: geneTable(
      rows.map(({ fields }) => fields[id] || fields[0]),
      rows.map(({ fields }) => fields[symbol] || fields[id] || fields[0]),
      rows.map(({ fields }) => fields[type] || GENE_EXPRESSION),
    ),
    geneColumns: wholeColumns(dialect, profilesOf(dialect.path, header, kept), rows, mark),
  };
}
