import { dataError, plural } from "../../stream/errors.ts";
import { meansGenes } from "../../stream/feature-types.ts";
import { checkLimit } from "../limits.ts";
import { textInput } from "../text/encoding.ts";
import { filledWidth } from "../text/fields.ts";
import { type Genes, genesOfRows } from "../text/gene-rows.ts";
import { wholeText } from "../text/lines.ts";
import type { Row } from "../text/table.ts";
import { fieldsOfLine, type ListStart, linesOf, listStart } from "./lists.ts";

export interface GeneList {
  readonly start: ListStart;
  readonly lineCount: number;
  genes(skipped: number): Genes;
}

/** Without a heading, the columns are as Cell Ranger's, but for types that stand earlier. */
function tenxHeading(rows: readonly Row[]): string[] {
  const type = [0, 1].find(
    (field) => rows.length > 1 && rows.slice(0, 2).every(({ fields }) => meansGenes(fields[field] ?? "")),
  );
  return ["gene_id", "gene_name"].toSpliced(type ?? 2, 0, "feature_type");
}

function parseList(path: string, text: string): GeneList {
  const start = listStart(textInput(path), text);
  const lines = linesOf(text, start.separator);
  checkLimit(path, "genes", lines.length);
  const known = new Map<number, Genes>();
  const genes = (skipped: number) => {
    const rows = lines.slice(skipped).map((line, i) => ({ fields: fieldsOfLine(line, start), line: skipped + i + 1 }));
    const width = rows.reduce((most, { fields }) => Math.max(most, filledWidth(fields)), 1);
    const heading = skipped > 0 && start.heading && start.heading.length > 1 ? start.heading : tenxHeading(rows);
    return genesOfRows(
      start,
      Array.from({ length: width }, (_, field) => heading[field] ?? ""),
      rows,
      ".",
    );
  };
  return {
    start,
    lineCount: lines.length,
    genes: (skipped) => known.get(skipped) ?? (known.set(skipped, genes(skipped)).get(skipped) as Genes),
  };
}

/** The samples of a study mostly have the same list, which is then parsed once. */
let last: { readonly text: string; readonly isCsv: boolean; readonly list: GeneList } | undefined;

export async function readFeatureList(path: string): Promise<GeneList> {
  const [text, isCsv] = [await wholeText(path), /\.csv/i.test(path)];
  if (last?.text !== text || last.isCsv !== isCsv) last = { text, isCsv, list: parseList(path, text) };
  return last.list;
}

/** Takes the symbols from a list of their own. */
export async function withSymbols({ genes, geneColumns }: Genes, path: string): Promise<Genes> {
  const lines = (await wholeText(path)).split(/\r\n?|\n/);
  const symbols = lines.slice(0, -1).map((line) => line.trim());
  const count = filledWidth(symbols);
  if (count > genes.ids.length || symbols.length < genes.ids.length)
    throw dataError(
      path,
      `it lists ${plural(count, "symbol")} for ${plural(genes.ids.length, "gene")}`,
      "give the list that belongs to this matrix, or remove it",
    );
  return { genes: { ...genes, symbols: genes.ids.map((id, gene) => symbols[gene] || id) }, geneColumns };
}
