// The start of a genomic table, which may have no header, and may follow the lines that genome browsers read.

import { dataError } from "../../stream/errors.ts";
import type { TextInput } from "../text/encoding.ts";
import { headsNames } from "../text/name-looks.ts";
import { isNumeric, isText } from "../text/numbers.ts";
import { columnOf, type Dialect, type Row, readStart, tableOf } from "../text/table.ts";

export const BROWSER_LINE = /^(track([ \t]+\w+=.*|[ \t]*)|browser[ \t]+[a-z].*)$/m;
export const CHROMOSOME_HEADING = /^(chr|chrom|chromosome|seqnames?|seqid|contig|scaffold)$/;
const NAME_HEADING = /^(region|bin|window|exon|peak|target|interval|locus|transcript)s?(id|name)?$/;

export interface Head {
  readonly dialect: Dialect;
  readonly headings?: readonly string[];
  /** Whether the header starts with #. */
  readonly isCommented: boolean;
  /** The first rows of data. */
  readonly sample: readonly Row[];
  readonly firstLine: number;
  readonly notices: readonly string[];
}

/** A heading without its case and the marks between its words. */
export function headingWord(heading: string): string {
  return heading.toLowerCase().replace(/[\s_.#()[\]-]+/g, "");
}

/** "X" and numbers may be chromosomes or counts, so they tell nothing. */
export function headsRegions(heading: string): boolean {
  const word = headingWord(heading);
  if (word === "x" || isNumeric(word)) return false;
  return headsNames(heading) || NAME_HEADING.test(word) || CHROMOSOME_HEADING.test(word);
}

function isHeader(fields: readonly string[], below: readonly Row[]): boolean {
  if (below.length === 0) return !fields.some(isNumeric);
  if (fields[0] !== "" && fields[0] === below[0].fields[0] && fields.some(isNumeric)) return false;
  const overNumbers = fields.filter((_, i) => 2 * columnOf(below, i).filter(isNumeric).length > below.length);
  if (2 * overNumbers.filter(isText).length >= Math.max(1, overNumbers.length)) return true;
  // The samples may be named by numbers.
  if (fields[0] === "") return fields.slice(1).every(isNumeric) && new Set(fields).size === fields.length;
  return headsRegions(fields[0]) && below.every((row) => row.fields[0] !== fields[0]);
}

/** `remedy` says how to get the text that is wanted. */
export function refuseAlignments(path: string, remedy: string): void {
  if (/\.(bam|cram|sam)$/i.test(path)) throw dataError(path, "it holds alignments, which are not read", remedy);
}

export async function readHead(file: TextInput): Promise<Head> {
  const start = (await readStart(file)).replace(new RegExp(BROWSER_LINE, "gm"), "");
  const { dialect, header, sample, notices } = tableOf(file, start);
  const isCommented = start.split(/\r\n?|\n/, header.line)[header.line - 1].startsWith("#");
  if (!isCommented && !isHeader(header.fields, sample))
    return { dialect, isCommented, sample: [header, ...sample], firstLine: header.line, notices };
  // deepTools puts its headings between apostrophes.
  const headings = header.fields.map((heading) => heading.replace(/^'(.*)'$/, "$1"));
  const firstLine = header.line + header.fields.join("").split(/\r\n?|\n/).length;
  return { dialect, headings, isCommented, sample, firstLine, notices };
}
