// The list of a matrix's genes, or of its peaks.

import { dataError, plural } from "../../stream/errors.ts";
import { areBiotypes, GENE_EXPRESSION } from "../../stream/feature-types.ts";
import { geneTable } from "../../stream/genes.ts";
import { collectGarbage, expectGenes, USUAL_GENES } from "../../stream/long-lists.ts";
import { mapNames } from "../../stream/shared-names.ts";
import { checkLimit } from "../limits.ts";
import { textInput } from "../text/encoding.ts";
import { filledWidth } from "../text/fields.ts";
import { GeneRows, type Genes, genesOfRows } from "../text/gene-rows.ts";
import { textRuns, wholeText } from "../text/lines.ts";
import { excerpt, lineError } from "../text/records.ts";
import type { Row } from "../text/table.ts";
import { isBedName } from "./folder.ts";
import { type GeneColumns, geneColumnsOf, TENX_HEADING } from "./gene-columns.ts";
import {
  fieldsOfLine,
  isInterval,
  type ListFile,
  type ListStart,
  linesOf,
  listColumns,
  listStart,
  positionOf,
} from "./lists.ts";

export type ListedGenes = Genes & Pick<GeneColumns, "dropped" | "isBed">;

export interface GeneList {
  readonly start: ListStart;
  readonly lineCount: number;
  genes(skipped: number): ListedGenes;
}

/** Peaks are named as in Cell Ranger ATAC's HDF5 files, by the numbers as they stand. */
function peakRow(path: string, { fields: [chromosome, start, end, ...rest], line }: Row): Row {
  if (chromosome !== "" && isInterval(start, end))
    return { fields: [`${chromosome}:${positionOf(start)}-${positionOf(end)}`, "", "", ...rest], line };
  const found = excerpt([chromosome, start, end].join(" "));
  throw lineError(path, line, `should be a chromosome, a start and an end, but is ${found}`);
}

function peaksOfRows(file: ListFile, heading: readonly string[], rows: GeneRows): Genes {
  const ids = rows.column(0);
  const genes = geneTable(
    ids,
    ids,
    mapNames(ids, () => "Peaks"),
  );
  return { genes, geneColumns: rows.typed(file, heading, [...heading.keys()].slice(3), ".") };
}

/** Lines of up to three fields each, with nothing to trim, unquote or skip. */
const UNPLAIN = [/^(?!\S+$)./m, /^(?!\S+\t\S+$)./m, /^(?!\S+\t\S+\t\S+(?: \S+)*$)./m];

/** The columns of a list as programs write it, which are far quicker to get than its rows. */
function plainColumns(text: string, width: number): string[][] | undefined {
  if (UNPLAIN[width - 1]?.test(text) !== false || text[0] === "\n") return undefined;
  if (["\n\n", '"', "\r", "\x1a", "\u2028", "\u2029"].some((odd) => text.includes(odd))) return undefined;
  const fields = text.replaceAll("\t", "\n").split("\n");
  const count = (fields.length - 1) / width;
  return Array.from({ length: width }, (_, field) => {
    const column = new Array<string>(count);
    for (let row = 0; row < count; row++) column[row] = fields[row * width + field];
    return column;
  });
}

/** `runs` are whole lines. The text of a long list is never joined, and its genes can be asked for only once. */
function parseList(path: string, runs: string[], isOwn: boolean): GeneList {
  const [[text = ""], isWhole] = [runs, runs.length <= 1];
  const start = listStart(textInput(path), text, isOwn);
  const { file } = start;
  const plainWidth = isWhole && file.separator === "\t" ? (start.rows[0]?.length ?? 0) : 0;
  // A list of genes alone needs no column of types.
  const untyped = plainWidth === 3 ? plainColumns(text.replaceAll(`\t${GENE_EXPRESSION}\n`, "\n"), 2) : undefined;
  const plain = untyped ?? plainColumns(text, plainWidth);
  const lineCount = plain?.[0].length ?? runs.reduce((count, run) => count + linesOf(run, file.separator).length, 0);
  checkLimit(path, "genes", lineCount);
  expectGenes(lineCount);
  const genes = (skipped: number): ListedGenes => {
    const { heading, ...found } = geneColumnsOf(start, listColumns(start, skipped));
    const { dropped, isBed } = found;
    const isAsTenx = skipped + dropped === 0 && plain?.every((_, field) => heading[field] === TENX_HEADING[field]);
    if (plain && isAsTenx && !areBiotypes(plain[2] ?? []))
      return { ...found, genes: geneTable(plain[0], plain[1], plain[2]), geneColumns: [] };
    const rows = new GeneRows();
    let line = 0;
    for (const [i, run] of runs.entries()) {
      if (!isWhole) runs[i] = "";
      for (const record of linesOf(run, file.separator)) {
        if (++line <= skipped) continue;
        const row = { fields: fieldsOfLine(record, file.separator).slice(dropped), line };
        rows.add(isBed ? peakRow(path, row) : row);
      }
    }
    const width = Math.max(1, rows.columns.length);
    const whole = Array.from({ length: width }, (_, field) => heading[field] ?? "");
    return { ...found, ...(isBed ? peaksOfRows(file, whole, rows) : genesOfRows(file, whole, rows, ".")) };
  };
  const known = new Map<number, ListedGenes>();
  return {
    start,
    lineCount,
    genes: (skipped) => known.get(skipped) ?? (known.set(skipped, genes(skipped)).get(skipped) as ListedGenes),
  };
}

const BYTES_IN_A_LINE = 32;
const LONGEST_JOINED = BYTES_IN_A_LINE * USUAL_GENES;

/** The samples of a study mostly have the same list, which is then parsed once. */
let last: { readonly text: string; readonly kind: string; readonly list: GeneList } | undefined;

export async function readFeatureList(path: string, isOwn: boolean): Promise<GeneList> {
  const runs: string[] = [];
  let length = 0;
  for await (const run of textRuns(textInput(path))) {
    length += run.length;
    checkLimit(path, "bytes of metadata", length);
    if (length > LONGEST_JOINED || runs.length === 0) runs.push(run);
    else runs[0] += run;
    collectGarbage(length / BYTES_IN_A_LINE);
  }
  if (runs.length > 1) return parseList(path, runs, isOwn);
  const [[text = ""], kind] = [runs, [/\.csv/i.test(path), isBedName(path), isOwn].join()];
  if (last?.text !== text || last.kind !== kind) last = { text, kind, list: parseList(path, runs, isOwn) };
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
