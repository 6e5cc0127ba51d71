// Reads a file of 5′ ends into sorted runs, with a key for each chromosome, strand and region.

import { LARGEST_POSITION, Sorter } from "../../stream/disk/sorter.ts";
import { formatCount, plural } from "../../stream/errors.ts";
import { defineJob } from "../../stream/registry.ts";
import { isHeading } from "../text/name-looks.ts";
import { excerpt, lineError } from "../text/records.ts";
import { checkName, plainChromosome } from "./chromosomes.ts";
import { COUNT_ENDS, type EndLayout, type Strand } from "./end-layout.ts";
import { placeOf, textReader } from "./rows.ts";
import { type ScannedRows, scanRows } from "./scanner.ts";

/** A record is the start and the end, from 1; the count; the file's own number for the replicate; and the origin. */
export const END_WIDTH = 5;
/** Of replicates too. An origin is the line times this, plus the number of the file. */
export const MOST_FILES = 4096;
const WIDEST_INTERVAL = 10_000;
/** Neighbouring bases seldom have equally many 5′ ends, so a bedGraph of wider intervals is one of whole reads. */
const WIDEST_MEAN_INTERVAL = 3;

const STRAND_NAMES = new Map<string, Strand>([
  ["+", "+"],
  ["1", "+"],
  ["+1", "+"],
  ["-", "-"],
  ["-1", "-"],
  ["*", "*"],
  [".", "*"],
  ["", "*"],
]);

/** A mark before the region puts numbered regions in the order of their numbers. */
function keyOf(chr: string, strand: Strand, region: string): string {
  const mark = region === "" ? "" : /^\d{1,40}$/.test(region) ? String.fromCharCode(48 + region.length) : "~";
  return `${chr}\t${strand}\t${mark}${region}`;
}

/** The region is empty if the input has none. */
export function splitKey(key: string): { chr: string; strand: Strand; region: string } {
  const tab = key.indexOf("\t");
  return { chr: key.slice(0, tab), strand: key[tab + 1] as Strand, region: key.slice(tab + 4) };
}

interface ReadArgs {
  readonly layout: EndLayout;
  readonly file: number;
  /** For a file that has none. */
  readonly strand: Strand;
  /** The names of the replicates in the columns of a wide table. */
  readonly samples: readonly string[];
  readonly prefix: string;
  readonly blockSize: number;
}

export interface SortedEnds {
  readonly runs: readonly string[];
  /** Empty if the file has no such column. */
  readonly replicates: readonly string[];
  /** For each replicate, or for the file, its names that have a `plainChromosome`. */
  readonly chromosomes: readonly ReadonlySet<string>[];
  readonly notices: readonly string[];
}

/** Follows the texts of the rows, and does no work while they stay the same. */
class RowLabels {
  strand: Strand;
  key = "";
  replicate = 0;
  readonly replicates = new Map<string, number>();
  readonly chromosomes: Set<string>[] = [];
  readonly #path: string;
  readonly #readers: (ReturnType<typeof textReader> | undefined)[];
  #chr?: string;
  #region?: string;
  #isPlain = false;
  #keys: (string | undefined)[] = [];

  constructor({ dialect, kinds, fields }: EndLayout, strand: Strand) {
    this.strand = strand;
    this.#path = dialect.path;
    this.#readers = [fields.chr, fields.region, fields.strand, fields.replicate].map((field) =>
      field === undefined ? undefined : textReader(kinds, field),
    );
  }

  read(rows: ScannedRows, row: number): void {
    const readers = this.#readers;
    const line = rows.lines[row];
    const chr = readers[0]?.(rows, row) ?? "1";
    const region = readers[1]?.(rows, row);
    if (chr !== this.#chr || region !== this.#region) {
      if (chr !== this.#chr && isHeading(chr, "total"))
        throw lineError(this.#path, line, `has the chromosome ${excerpt(chr)}`, "remove the row of totals");
      this.#chr = checkName(this.#path, line, "chromosome", chr);
      this.#isPlain = plainChromosome(chr) !== undefined;
      this.#region = region === undefined ? region : checkName(this.#path, line, "region", region);
      this.#keys = [undefined, undefined, undefined];
    }
    const strand = readers[2]?.(rows, row);
    if (strand !== undefined && strand !== this.strand) {
      const known = STRAND_NAMES.get(strand);
      if (!known) throw lineError(this.#path, line, `has the strand ${excerpt(strand)}`, "write +, - or *");
      this.strand = known;
    }
    const slot = this.strand === "+" ? 0 : this.strand === "-" ? 1 : 2;
    this.key = this.#keys[slot] ??= keyOf(chr, this.strand, region ?? "");
    const replicate = readers[3]?.(rows, row);
    if (replicate !== undefined) this.replicate = this.replicates.get(replicate) ?? this.#addReplicate(replicate, line);
    this.chromosomes[this.replicate] ??= new Set();
    if (this.#isPlain) this.chromosomes[this.replicate].add(chr);
  }

  #addReplicate(name: string, line: number): number {
    const number = this.replicates.size;
    if (number === MOST_FILES)
      throw lineError(
        this.#path,
        line,
        `has a replicate beyond the limit of ${formatCount(MOST_FILES)}`,
        "check that column",
      );
    this.replicates.set(checkName(this.#path, line, "replicate", name), number);
    return number;
  }
}

/** What is wrong with a row's coordinates, and the remedy. */
function faultOf(
  { format, isJudged }: EndLayout,
  start: number,
  end: number,
  count: number,
): [string, string] | undefined {
  if (!Number.isInteger(start) || !Number.isInteger(end) || end > LARGEST_POSITION || start < 0)
    return [
      `has the coordinate ${Number.isInteger(start) && start >= 0 ? end : start}`,
      `give whole numbers from 0 up to ${formatCount(LARGEST_POSITION)}`,
    ];
  if (format === "table" || format === "ctss") {
    if (start === 0) return ["has the position 0", "count positions from 1, or give a BED file"];
    return end < start ? ["ends before it starts", "correct the line"] : undefined;
  }
  if (end <= start)
    return [
      "has an interval of no bases",
      "write BED's 0-based, half-open coordinates, in which base 101 is 100 to 101",
    ];
  if (format === "bed" && isJudged && end - start > 1)
    return [
      "covers more than one base, so its score may be no count",
      'give `inputFormat: "reads"` if each line is one read, or `inputFormat: "bed"` if the score counts the reads',
    ];
  if (format === "bedgraph" && count > 0 && end - start > WIDEST_INTERVAL)
    return [
      `gives one count to over ${formatCount(WIDEST_INTERVAL)} bases`,
      "count 5′ ends base by base, as bedtools genomecov -bg -5 does",
    ];
  return undefined;
}

/** A bedGraph of the minus strand may have all its counts negated. */
function faultOfSign(value: number, sign: number, strand: Strand): [string, string] | undefined {
  if (value * sign < 0)
    return [
      `has ${value}, after ${sign < 0 ? "negative" : "positive"} values`,
      "give raw counts, in a file for each strand",
    ];
  if (value >= 0 || strand === "-") return undefined;
  return [`has ${value}, which is negative`, 'if the file is of the minus strand, give it "-" in `strands`'];
}

export const readEnds = defineJob<ReadArgs, SortedEnds>({
  name: "readEnds",
  async run({ layout, file, strand, samples, prefix, blockSize }, { advance }) {
    const { format, fields, kinds, dialect } = layout;
    const [startAt, endAt, countAt] = [fields.start, fields.end ?? fields.start, fields.counts].map((field) =>
      field === undefined ? -1 : placeOf(kinds, field),
    );
    const samplesAt = layout.samples.map(({ field }) => placeOf(kinds, field));
    const stride = kinds.filter((kind) => kind === "number").length;
    const takesNegatives = format === "bedgraph";
    /** That of the first count that is not 0. */
    let sign = 0;
    const sorter = new Sorter(prefix, END_WIDTH, 4 * blockSize);
    const labels = new RowLabels(layout, strand);
    const notices = new Set<string>();
    let [fractionLine, intervals, bases] = [0, 0, 0];
    const add = (start: number, end: number, count: number, line: number, replicate = labels.replicate) => {
      const at = sorter.add(labels.key);
      const { records } = sorter;
      records[at] = start;
      records[at + 1] = end;
      records[at + 2] = count;
      records[at + 3] = replicate;
      records[at + 4] = line * MOST_FILES + file;
    };
    const addSamples = ({ numbers }: ScannedRows, offset: number, start: number, line: number) => {
      for (let sample = 0; sample < samplesAt.length; sample++) {
        const count = numbers[offset + samplesAt[sample]];
        if (!Number.isInteger(count)) fractionLine ||= line;
        if (count > 0) add(start, start, count, line, sample);
      }
    };
    const addRows = (rows: ScannedRows) => {
      for (let row = 0; row < rows.count; row++) {
        const line = rows.lines[row];
        const start = rows.numbers[row * stride + startAt];
        const end = rows.numbers[row * stride + endAt];
        const value = countAt < 0 ? 1 : rows.numbers[row * stride + countAt];
        const count = Math.abs(value);
        sign ||= Math.sign(value);
        const fault = faultOf(layout, start, end, count) ?? faultOfSign(value, sign, strand);
        if (fault) throw lineError(dialect.path, line, ...fault);
        if (!Number.isInteger(count)) fractionLine ||= line;
        labels.read(rows, row);
        if (samplesAt.length > 0) addSamples(rows, row * stride, start, line);
        else if (format === "table" || format === "ctss") add(start, end, count, line);
        else if (format !== "bedgraph") {
          const base = labels.strand === "-" ? end : start + 1;
          add(base, base, count, line);
        } else if (count > 0) {
          for (let base = start + 1; base <= end; base++) add(base, base, count, line);
          intervals++;
          bases += end - start;
        }
      }
    };
    const mostRows = Math.ceil((1 << 16) / kinds.length);
    for await (const rows of scanRows(layout, { mostRows, advance, takesNegatives })) addRows(rows);
    if (fractionLine > 0)
      notices.add(
        `Warning: ${dialect.path}: line ${formatCount(fractionLine)} has a count that is not whole, but the model is one of raw counts.`,
      );
    if (bases > WIDEST_MEAN_INTERVAL * intervals)
      notices.add(
        `Warning: ${dialect.path}: its intervals are ${plural(Math.round(bases / intervals), "base")} wide on average, as in the coverage of whole reads; ${COUNT_ENDS}.`,
      );
    const { replicates, chromosomes } = labels;
    return {
      runs: sorter.finish(),
      replicates: [...samples, ...replicates.keys()],
      chromosomes,
      notices: [...notices],
    };
  },
});
