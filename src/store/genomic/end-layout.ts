// The formats in which counts of reads' 5′ ends come.

import { withoutPacking } from "../../stream/endings.ts";
import { dataError, listNames, plural } from "../../stream/errors.ts";
import { textInput } from "../text/encoding.ts";
import { type DecimalMark, isNumeric } from "../text/numbers.ts";
import { columnOf } from "../text/table.ts";
import { CHROMOSOME_HEADING, type Head, headingWord, readHead, refuseAlignments } from "./head.ts";
import type { FieldKind } from "./rows.ts";
import { type SampleColumn, sampleColumns } from "./sample-columns.ts";
import { type RowLayout, rowLayout } from "./scanner.ts";

export const END_FORMATS = ["table", "ctss", "bedgraph", "bed", "reads"] as const;
export type EndFormat = (typeof END_FORMATS)[number];

export const STRANDS = ["+", "-", "*"] as const;
export type Strand = (typeof STRANDS)[number];

const HEADINGS = {
  chr: CHROMOSOME_HEADING,
  start: /^(start|pos|position)$/,
  end: /^end$/,
  counts: /^counts?$/,
  strand: /^strand$/,
  region: /^region$/,
  replicate: /^(replicate|rep)$/,
} as const;

type Fields = { readonly [Role in keyof typeof HEADINGS]?: number };

/** @internal */
export interface EndLayout extends RowLayout {
  readonly format: EndFormat;
  /** Whether the format was judged by the file, and not stated. */
  readonly isJudged: boolean;
  readonly fields: Fields;
  /** The columns of a wide table, which take the place of `fields.counts`. */
  readonly samples: readonly SampleColumn[];
  /** Whether it is a bedGraph that starts with negative values, as browsers show the minus strand. */
  readonly isNegative: boolean;
  readonly notices: readonly string[];
}

const BED = { chr: 0, start: 1, end: 2, strand: 5 };
const FIELDS = {
  ctss: { chr: 0, start: 1, strand: 2, counts: 3 },
  bedgraph: { chr: 0, start: 1, end: 2, counts: 3 },
  bed: { ...BED, counts: 4 },
  reads: BED,
};
const WIDTHS = { ctss: [4, 4], bedgraph: [4, 4], bed: [5, Infinity], reads: [3, Infinity] };
const KNOWN = "give a table with the columns start and counts, or a BED, bedGraph or CTSS file";
export const COUNT_ENDS = "count their 5′ ends with bedtools genomecov -bg -5";

/** Without -bg, `bedtools genomecov` gives for each depth its bases, all bases, and their ratio. */
function isDepthHistogram({ dialect, sample }: Head): boolean {
  const isShare = ([, , bases, all, share]: number[]) => bases <= all && Math.abs(bases / all - share) < 1e-5;
  return dialect.width === 5 && sample.every(({ fields }) => isShare(fields.map(Number)));
}

function headedFields({ headings = [], dialect }: Head): Fields {
  const words = headings.map(headingWord);
  const entries = Object.entries(HEADINGS).flatMap(([role, pattern]) => {
    const found = [...words.keys()].filter((field) => pattern.test(words[field]));
    if (found.length > 1)
      throw dataError(
        dialect.path,
        `its columns ${listNames(found.map((field) => headings[field]))} all stand for ${role}`,
        "rename all but one",
      );
    return found.map((field) => [role, field]);
  });
  return Object.fromEntries(entries);
}

function judgeFormat(head: Head): EndFormat {
  const { dialect, headings, sample } = head;
  const { path, width } = dialect;
  const isNamedBed = /\.(bed|bedgraph|bdg|bg)$/i.test(withoutPacking(path));
  if (headings && !isNamedBed && !/\.ctss$/i.test(withoutPacking(path))) return "table";
  const areNumbers = (field: number) => 2 * columnOf(sample, field).filter(isNumeric).length > sample.length;
  if (width >= 4 && /^[-+*.]$/.test(sample[0].fields[2])) return "ctss";
  if (width < 3 || !areNumbers(1) || !areNumbers(2))
    throw dataError(path, "it has no header, and is no BED or CTSS file", KNOWN);
  if (isDepthHistogram(head)) throw dataError(path, "it is a histogram of the reads' depth", COUNT_ENDS);
  if (width === 3 && sample.some(({ fields }) => Number(fields[2]) < Number(fields[1])))
    throw dataError(
      path,
      "it has no header, and seems to list positions of reads",
      `head the columns chr, start (from 1) and counts, or ${COUNT_ENDS}`,
    );
  if (width === 4 && areNumbers(3)) return "bedgraph";
  if (width > 4 && areNumbers(4)) return "bed";
  throw dataError(path, "it has intervals but no counts", 'if each line is one read, give `inputFormat: "reads"`');
}

/** A table with intervals may well count from 0, and is none of CAGEr's. */
function samplesOf(head: Head, format: EndFormat): SampleColumn[] {
  if (format === "ctss") return head.dialect.width > 4 ? sampleColumns(head, FIELDS.ctss.counts) : [];
  const fields = format === "table" ? headedFields(head) : {};
  const { chr, start, end, strand, counts, replicate } = fields;
  if (chr === undefined || start === undefined || strand === undefined || (counts ?? replicate) !== undefined)
    return [];
  if (head.sample.some((row) => row.fields[start] !== row.fields[end ?? start])) return [];
  return sampleColumns(head, Math.max(...Object.values(fields)) + 1);
}

function fieldsOf(head: Head, format: EndFormat, isWide: boolean): Fields {
  const { path, width } = head.dialect;
  if (format === "ctss" && isWide) return { ...FIELDS.ctss, counts: undefined };
  if (format !== "table") {
    if (width < WIDTHS[format][0] || width > WIDTHS[format][1])
      throw dataError(
        path,
        `it has ${plural(width, "column")}, which the format ${format} has not`,
        "check `inputFormat`",
      );
    return Object.fromEntries(Object.entries(FIELDS[format]).filter(([, field]) => field < width));
  }
  const fields = headedFields(head);
  if (fields.start !== undefined && (fields.counts !== undefined || isWide)) return fields;
  const found = head.headings ? `its columns are ${listNames(head.headings)}` : "it has no header";
  throw dataError(path, found, `${KNOWN}, which \`inputFormat\` can name`);
}

/** @internal */
export async function readEndLayout(path: string, stated?: EndFormat, decimal?: DecimalMark): Promise<EndLayout> {
  refuseAlignments(path, COUNT_ENDS);
  const head = await readHead(textInput(path));
  if (head.sample.length === 0) throw dataError(path, "it has a header but no rows", "check that it is the right file");
  const format = stated ?? judgeFormat(head);
  const samples = samplesOf(head, format);
  const fields = fieldsOf(head, format, samples.length > 0);
  const sampleFields = samples.map(({ field }) => field);
  const numbers = new Set([fields.start, fields.end, fields.counts, ...sampleFields]);
  const kinds = Array.from(
    { length: head.dialect.width },
    (_, field): FieldKind => (numbers.has(field) ? "number" : "text"),
  );
  // A line that starts with # is a comment, unless the first column holds names that could.
  const isPlain = fields.region !== 0 && fields.replicate !== 0;
  const layout = rowLayout({ ...head, dialect: { ...head.dialect, isPlain } }, kinds, decimal);
  const used = new Set([...Object.values(fields), ...sampleFields]);
  const unused =
    format === "table" || samples.length > 0
      ? (head.headings?.filter((heading, field) => heading && !used.has(field)) ?? [])
      : [];
  const notices = unused.length > 0 ? [`${path}: the columns ${listNames(unused)} are not used.`] : [];
  if (samples.length > 0) {
    const names = listNames(samples.map(({ field, name }) => name ?? String(field + 1)));
    notices.push(`${path}: its columns ${names} are read as the counts of replicates.`);
  }
  const first =
    format === "bedgraph" ? columnOf(head.sample, FIELDS.bedgraph.counts).find((text) => /[1-9]/.test(text)) : "";
  const isNegative = /^[-−]/.test(first ?? "");
  return { ...layout, format, isJudged: !stated, fields, samples, isNegative, notices: [...head.notices, ...notices] };
}
