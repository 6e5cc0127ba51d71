// Which columns of a table of regions are names and coordinates, and which are samples.

import { withoutPacking } from "../../stream/endings.ts";
import { dataError, formatCount, listNames, plural, usageError } from "../../stream/errors.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { under } from "../../stream/option-table.ts";
import { READ_OPTIONS } from "../read-options.ts";
import { areLabels } from "../tables/wide-layout.ts";
import { textInput } from "../text/encoding.ts";
import { areRowNumbers, isHeading } from "../text/name-looks.ts";
import { lineError } from "../text/records.ts";
import { columnOf, type Row } from "../text/table.ts";
import { hasScoreColumn } from "./bed-score.ts";
import { CHROMOSOME_HEADING, type Head, headingWord, headsRegions, readHead, refuseAlignments } from "./head.ts";
import type { FieldKind } from "./rows.ts";
import { type RowLayout, rowLayout } from "./scanner.ts";

export const REGION_TABLE_OPTIONS = under("Reading", {
  labelColumns: {
    about: "How many columns at the left are names or coordinates",
    type: "integer",
    min: 0,
    usually: "judged by the headings and the first rows",
  },
  samples: {
    about: "A name for each sample",
    type: "text",
    list: "always",
    usually: "the headings, or numbers from 1",
    value: "names",
  },
  decimal: READ_OPTIONS.decimal,
  encoding: READ_OPTIONS.encoding,
});

type RegionTableOptions = OptionsOf<typeof REGION_TABLE_OPTIONS>;

/** @internal */
export interface RegionLayout extends RowLayout {
  readonly samples: readonly string[];
  /** The header to write, if the table has one. */
  readonly headings?: readonly string[];
  readonly isCommented: boolean;
  /** The column of chromosomes. Without one, names such as chr1:100-200 may tell them. */
  readonly chromosomeField?: number;
  readonly notices: readonly string[];
}

const LABEL_HEADING =
  /^((chr|chrom|thick|bin|window|region|interval|peak|exon|gene|tx)?(start|end|stop|pos)(pos)?(ition)?(bp)?|strand|(gene|effective)?length|width|score|gc(content)?|itemrgb|block(count|sizes|starts))$/;
const CHROMOSOME_NAME = /^(chr|scaffold|contig|ctg|N[CTW]_)[^:]*$/i;

const isWhole = (field = "") => /^\d+$/.test(field);
const most = (rows: readonly Row[], holds: (fields: readonly string[], row: number) => boolean) =>
  rows.filter(({ fields }, row) => holds(fields, row)).length >= 0.9 * rows.length;
const isInterval = ([, start, end]: readonly string[]) =>
  isWhole(start) && isWhole(end) && Number(start) <= Number(end);
const hasStrand = (fields: readonly string[]) => /^[-+.*]$/.test(fields[5]);
const widthOf = ([, start, end]: readonly string[]) => Number(end) - Number(start);

function areWindows(sample: readonly Row[]): boolean {
  const width = widthOf(sample[0].fields);
  const starts = new Set(columnOf(sample, 1));
  return width > 0 && starts.size > 9 && most(sample, (fields) => widthOf(fields) === width);
}

/** As from `bedtools makewindows -i winnum`, which starts anew on each chromosome. */
function areWindowNumbers(sample: readonly Row[]): boolean {
  const counted = sample.filter(({ fields }) => fields[3] !== "1");
  const follows = ({ fields }: Row, row: number) =>
    fields[3] === String(fields[0] === sample[row - 1]?.fields[0] ? Number(sample[row - 1].fields[3]) + 1 : 1);
  return sample.length > 3 && (areRowNumbers(columnOf(sample, 3)) || (counted.length > 2 && sample.every(follows)));
}

/** Whether the first column has runs of one name, within which the second rises. */
function isSortedByPlace(sample: readonly Row[]): boolean {
  const names = columnOf(sample, 0);
  const follows = ([name, start]: readonly string[], row: number) =>
    name !== names[row - 1] || Number(start) > Number(sample[row - 1].fields[1]);
  return 2 * new Set(names).size <= names.length && most(sample, follows);
}

/** One sample may well be deeper than another in every row, so an interval alone proves nothing. */
function hasCoordinates({ sample, dialect }: Head): boolean {
  if (!most(sample, isInterval)) return false;
  if (/\.bed$/i.test(withoutPacking(dialect.path)) || areWindows(sample)) return true;
  if (dialect.width < 4) return false;
  if (most(sample, hasStrand) || most(sample, ([, start]) => start === "0")) return true;
  const names = columnOf(sample, 0);
  if (areLabels(names)) return new Set(names).size < names.length || names.every((name) => CHROMOSOME_NAME.test(name));
  return isSortedByPlace(sample);
}

/** `bedtools multicov` puts its counts after all columns of the BED file, some of which are numbers too. */
function bedWidth({ sample, dialect }: Head): number {
  const has = (width: number, holds: (fields: readonly string[]) => boolean) =>
    dialect.width > width && most(sample, holds);
  if (!has(6, hasStrand)) return dialect.width > 4 && areWindowNumbers(sample) ? 4 : 3;
  const isThick = ([, start, end, , , , from, to]: readonly string[]) =>
    Number(start) <= Number(from) && Number(from) <= Number(to) && Number(to) <= Number(end);
  if (has(9, isThick) && sample.some(({ fields }) => Number(fields[1]) > 0))
    return has(12, (fields) => fields[10]?.match(/\d+/g)?.length === Number(fields[9]) && /^0(,|$)/.test(fields[11]))
      ? 12
      : 9;
  const isNarrowPeak =
    has(10, (fields) => fields.slice(10).every(isWhole)) &&
    !most(sample, (fields) => fields.slice(6, 9).every(isWhole));
  return isNarrowPeak ? 10 : 6;
}

/** 3 if a column of chromosomes is followed by sorted intervals, whatever their headings. */
function headedCoordinates({ headings = [], sample }: Head): number {
  const isSorted = sample.length > 9 && most(sample, isInterval) && isSortedByPlace(sample);
  return isSorted && CHROMOSOME_HEADING.test(headingWord(headings[0])) ? 3 : 0;
}

function judgeKinds(head: Head, isBed: boolean, sampleCount?: number): FieldKind[] {
  const { headings, sample, dialect } = head;
  const isLabel = Array.from({ length: dialect.width }, (_, field) => {
    const heading = headings?.[field];
    if (areLabels(columnOf(sample, field))) return true;
    if (heading === undefined) return false;
    const word = headingWord(heading);
    if (field === 0 && (heading === "" || headsRegions(heading))) return true;
    return LABEL_HEADING.test(word) || CHROMOSOME_HEADING.test(word) || isHeading(heading, "geneId", "total");
  });
  const lastText = isLabel.lastIndexOf(true, isLabel.lastIndexOf(false));
  const leading = headings ? headedCoordinates(head) : Math.max(isBed ? bedWidth(head) : 0, lastText + 1);
  const labels = isBed && leading === 4 && hasScoreColumn(head, sampleCount) ? 5 : leading;
  return isLabel.map((label, field) => (label || field < labels ? "text" : "number"));
}

function nameSamples({ dialect, headings, firstLine }: Head, fields: readonly number[], given?: readonly string[]) {
  if (given && given.length !== fields.length)
    throw usageError(
      `\`samples\` has ${plural(given.length, "name")}, but ${dialect.path} has ${plural(fields.length, "sample")}; give one for each, or set \`labelColumns\`.`,
    );
  const names = given ?? fields.map((field, i) => headings?.[field] ?? String(i + 1));
  const firsts = new Map(names.map((name, i) => [name, i] as const).reverse());
  const wrong = names.findIndex((name, i) => name === "" || name.length > 1000 || firsts.get(name) !== i);
  if (wrong < 0) return names;
  const problem = `has no short name of its own for column ${fields[wrong] + 1}`;
  if (given) throw usageError(`\`samples\` ${problem}; give each sample one.`);
  throw lineError(dialect.path, firstLine - 1, problem, "correct the header, or name the samples with `samples`");
}

/** @internal */
export async function readRegionLayout(path: string, options: RegionTableOptions): Promise<RegionLayout> {
  refuseAlignments(path, "count them in regions first, as bedtools multicov does");
  const head = await readHead(textInput(path));
  const { dialect, headings, sample, isCommented } = head;
  const { labelColumns } = options;
  if (sample.length === 0) throw dataError(path, "it has a header but no regions", "check that it is the right file");
  const isBed = !headings && (labelColumns === undefined ? hasCoordinates(head) : labelColumns >= 3);
  const kinds =
    labelColumns === undefined
      ? judgeKinds(head, isBed, options.samples?.length)
      : Array.from({ length: dialect.width }, (_, field): FieldKind => (field < labelColumns ? "text" : "number"));
  const fields = [...kinds.keys()].filter((field) => kinds[field] === "number");
  if (fields.length === 0)
    throw dataError(
      path,
      "it has no column of counts",
      "give a table of regions by samples, as from bedtools multicov, or set `labelColumns`",
    );
  const samples = nameSamples(head, fields, options.samples);

  const notices = [...head.notices];
  const labels = headings?.filter((_, field) => kinds[field] === "text") ?? [];
  if (labels.length > 1) notices.push(`${path}: kept ${listNames(labels)} as labels, not as counts.`);
  if (!headings && labelColumns === undefined) {
    const doubt =
      kinds[1] === "number" &&
      dialect.width > 3 &&
      sample.length > 9 &&
      sample.every(({ fields }) => isInterval(fields));
    const reading = `it has no header; ${plural(fields.length, "column")} from column ${formatCount(fields[0] + 1)} on are read as samples`;
    const although = doubt ? ", although columns 2 and 3 could be coordinates" : "";
    notices.push(`${doubt ? "Warning: " : ""}${path}: ${reading}${although}. If that is wrong, set \`labelColumns\`.`);
  }
  const headed = headings?.findIndex((heading) => CHROMOSOME_HEADING.test(headingWord(heading))) ?? (isBed ? 0 : -1);
  // Among names, one that starts with # is a name. Among coordinates it is a comment.
  const layout = rowLayout({ ...head, dialect: { ...dialect, isPlain: headed === 0 } }, kinds, options.decimal);
  const renamed = new Map(fields.map((field, i) => [field, samples[i]]));
  return {
    ...layout,
    samples,
    headings: headings?.map((heading, field) => renamed.get(field) ?? heading),
    isCommented,
    chromosomeField: kinds[headed] === "text" ? headed : undefined,
    notices,
  };
}
