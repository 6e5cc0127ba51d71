// What names and headings say about the things they stand for.
import { listNames, plural } from "../../stream/errors.ts";

export type Axis = "cells" | "genes";

/** It starts the heading of a cell column, whose numbers would otherwise pass for a gene's. */
export const COLUMN_MARK = "obs.";

/** In other people's tables, `obs.1` may name a cell. */
export function isMarked(heading: string, isOwn: boolean): boolean {
  return isOwn ? /^obs\./i.test(heading) : /^obs\.\D/i.test(heading);
}

export function unmarked(heading: string, isOwn: boolean): string {
  return isMarked(heading, isOwn) ? heading.slice(COLUMN_MARK.length) : heading;
}

const BARCODE = /(^|[^A-Za-z])[ACGTN]{6,}x?(?![A-Za-z])|^(cell|spot|GSM|SRR|ERR)[ _.-]?\d+|^\d\d_\d\d_\d\d/;
const GENE_ID = /ENS[A-Z]*[GT]\d{6,}|^(FBgn|WBGene|AT[1-5CM]G)\d{5,}/;
const SYMBOL_FAMILY =
  /^(MT-\w+|RP[LS]\d+[ALXY]?|\d{7}[A-Z]\d\dRIK|GM\d{4,5}|LINC\d{5}|C\d+ORF\d+|(ZNF|ZFP|TMEM|CCDC|KRT)\d+|(SLC|COL|S)\d+A\d+|ERCC-\d{5}|HLA-\w+|(NDUF|PSM|ABC)[A-G]\d+)$/;
const SYMBOLS = new Set(
  `A1BG A2M ACTB ACTG1 ALB APOE B2M CCL5 CD14 CD19 CD34 CD3D CD3E CD4 CD68 CD74 CD79A CD79B CD8A CST3 EEF1A1 EPCAM FCGR3A FOS
  FTH1 FTL GAD1 GAPDH GFAP GNLY HBB IL7R ISG15 JUN LDHA LDHB LYZ MALAT1 MBP MKI67 MRPL15 MS4A1 MYC NEAT1 NKG7 NOC2L PECAM1
  PPBP PTPRC SAMD11 SNAP25 SOX17 SOX2 TMSB4X TOP2A TP53 TUBB UBC VIM XIST XKR4`.split(/\s+/),
);

/** Headings are compared without case, and without what divides their words. */
const wordOf = (heading: string) => heading.toLowerCase().replace(/[\s_.:#-]+/g, "");

const HEADINGS = {
  barcode: /^((cell|spot)?barcodes?(id)?|cb|bc|bcwells)$/,
  cell: /^((cell|spot)s?(id|name|index)?s?|obsnames|cellbygene)$/,
  sample: /^sample(id|name)?$/,
  path: /^((file|input|matrix|h5)?paths?|files?(name)?|inputs?|folder|dir(ectory)?)$/,
  gene: /^((gene|feature)s?|varnames)$/,
  geneId: /^((gene|feature|otu|asv)ids?|(ensembl|entrez)(gene)?(ids?)?)$/,
  symbol: /^((gene|feature|hgnc|mgi)?symbols?|(external)?(gene|feature)(short)?names?)$/,
  featureType: /^featuretypes?$/,
  modality: /^modality$/,
  /** What R, pandas and people call a column of names of any kind. */
  name: /^(x|0|v1|ids?|names?|index|rownames?|unnamed0|idref)$/,
  total: /^((grand|column|row)?(totals?|sums?)|totalcounts?)$/,
  /** Descriptions of genes or cells that may be numbers. */
  label:
    /^(chr|chrom|chromosome|start|end|strand|(gene|effective)?length|entrez(gene)?(id)?|(ncbi|clade)?taxid|(gene)?(bio)?type|description|(assigned|seurat)?clusters?(id)?|leiden|louvain|batch|celltype|sample(id)?|donor|plate|replicate|condition|group|label|time(point)?)$/,
} as const;

export type Heading = keyof typeof HEADINGS;

export const CELL_HEADINGS: readonly Heading[] = ["barcode", "cell"];
export const GENE_HEADINGS: readonly Heading[] = ["geneId", "gene", "symbol"];

export function isHeading(text: string, ...kinds: readonly Heading[]): boolean {
  const word = wordOf(text);
  return kinds.some((kind) => HEADINGS[kind].test(word));
}

/** Whether it could head a column of the names of cells or genes. */
export function headsNames(text: string): boolean {
  return isHeading(text, ...CELL_HEADINGS, ...GENE_HEADINGS, "name");
}

const CLUSTERING = /^((sub|meta)?cluster(s|ing)?|leiden|louvain)$/;
const GROUPING = /^(batch(es)?|donors?|lanes?|labels?)(id|no|nr|num|number)?$/;
const AMOUNT =
  /^(n|num|number|of|per|in|to|age|size|count|total|cell|read|gene|umi|score|rank|dist|distance|prob|probability|confidence|pct|percent|freq|frequency)s?$/;
const QUALIFIER =
  /^(\d*|[a-z]|ids?|no|nr|num|number|idx|index|code|name|level|fine|coarse|new|old|orig|original|final|pred|predicted|true)$/;

/**
 * Whether whole numbers under it name groups. What follows "leiden" mostly tells which clustering it is, but what follows
 * "donor" is mostly something measured of the donor.
 */
export function headsCodes(text: string): boolean {
  if (/_res\./i.test(text)) return true;
  const words = text
    .replace(/([a-z])([A-Z])|(\D)(\d)/g, "$1$3 $2$4")
    .toLowerCase()
    .split(/[^\p{L}\d]+/u);
  const isClustering = (word: string) => CLUSTERING.test(word.replace(/(id|no|nr|num|number)$/, ""));
  const last = words.findLastIndex((word) => isClustering(word) || GROUPING.test(word));
  if (last < 0 || words.slice(0, last).some((word) => AMOUNT.test(word) && !/^(cell|gene)$/.test(word))) return false;
  const fits = (word: string) =>
    word !== "n" && (QUALIFIER.test(word) || (isClustering(words[last]) && !AMOUNT.test(word)));
  return words.slice(last + 1).every(fits);
}

/** The first column with a heading of the first of `kinds` that any has, or -1. */
export function findHeading(header: readonly string[], ...kinds: readonly Heading[]): number {
  return kinds.map((kind) => header.findIndex((text) => isHeading(text, kind))).find((at) => at >= 0) ?? -1;
}

export function axisOfHeading(text: string): Axis | undefined {
  if (isHeading(text, ...CELL_HEADINGS)) return "cells";
  return isHeading(text, ...GENE_HEADINGS) ? "genes" : undefined;
}

function areMostly(names: readonly string[], pattern: RegExp): boolean {
  return names.length > 0 && 2 * names.filter((name) => pattern.test(name)).length >= names.length;
}

export function areGeneIds(names: readonly string[]): boolean {
  return areMostly(names, GENE_ID);
}

export function axisOfNames(all: readonly string[]): Axis | undefined {
  const names = [...new Set(all.slice(0, 5000))];
  if (areMostly(names, BARCODE)) return "cells";
  const known = names.map((name) => name.toUpperCase()).filter((name) => SYMBOLS.has(name) || SYMBOL_FAMILY.test(name));
  return areGeneIds(names) || known.length >= Math.max(1, Math.min(3, names.length / 2)) ? "genes" : undefined;
}

/** Whether they count up from 0 or 1, as the row names of R and pandas do. */
export function areRowNumbers(names: readonly string[]): boolean {
  return /^[01]$/.test(names[0]) && names.every((name, i) => name === String(Number(names[0]) + i));
}

const DATE =
  /^(\d\d?[-. ]+(Mar|Mrz|Sept?|Oct|Okt|Nov|Dec|Dez|Feb|Apr)(-\d+)?|(Mar|Mrz|Sep|Oct|Dec)[- ]\d\d|\d{4}-\d\d-\d\d( 00:00:00)?|\d\d?[/.]\d\d?[/.]\d{4})$/;

/** Spreadsheets turn symbols such as MARCH1 and SEPT2 into dates. */
export function describeDates(label: string, symbols: readonly string[]): string[] {
  const dates = symbols.filter((symbol) => DATE.test(symbol));
  if (dates.length === 0) return [];
  const found = `${plural(dates.length, "gene name")} (${listNames(dates, 4)})`;
  return [
    `${label}: a spreadsheet seems to have made dates of ${found}, which will not match the same genes elsewhere.`,
  ];
}

/** It says that every other heading is a gene's name, unless it is marked. */
export const PLAIN_ROWS_CORNER = "cell by gene";

export const isCellCorner = (corner: string) => corner === "cell" || corner === PLAIN_ROWS_CORNER;
