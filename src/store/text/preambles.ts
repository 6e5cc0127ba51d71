// Formats whose table lies below lines that describe it: GCT, and GEO's series matrices and SOFT data sets.

import { dataError, formatCount, plural } from "../../stream/errors.ts";
import { filledWidth, type Separator, splitFields } from "./fields.ts";
import { lineError, type Row, type TextRecord } from "./records.ts";

/** Where a format says that its table is. Plain data. */
export interface Frame {
  readonly headerLine: number;
  /** That of the first row of numbers. */
  readonly firstLine: number;
  /** Without it, the table ends with a mark. */
  readonly rowCount?: number;
}

/** What a format says of its table, whose rows are genes. */
export interface Description {
  readonly layout: string;
  readonly firstValue: number;
  readonly valueCount: number;
  /** Each is as wide as the header, is led by its name, and describes the samples. */
  readonly labelRows: readonly Row[];
  readonly leftOut?: readonly string[];
}

export interface Preamble {
  /** The lines above the header, empty ones too. */
  readonly lines: readonly string[];
  /** The text from the header on. */
  readonly rest: string;
  /** `rows` start with the header. Gives those of them that are the header and the first rows of numbers. */
  read(
    rows: readonly Row[],
    separator: Separator,
  ): { rows: readonly Row[]; description: Description; rowCount?: number };
}

/** Spreadsheets pad lines with separators, and may quote any field. */
const GCT_START = /^\s*"?#1\.([23])"?[\t;, ]*[\r\n]\s*((?:"?\d{1,10}"?(?:[\t;, ]+|(?=[\r\n]))){2,4})(?:\r\n?|\n)/;
const GEO_START = /^\s*"?(?:!(?:Series|Sample)_\w+"?[\t;, ]|\^(?:DATABASE|DATASET|SERIES|PLATFORM|SAMPLE) ?=)/i;
const TABLE_BEGIN = /^"?!(series_matrix|dataset|platform|sample)_table_begin.*(?:\r\n?|\n)/im;
const TABLE_END = /^"?!\w+_table_end/i;
export const MOST_ATTRIBUTES = 1024;
const FETCH_COUNTS = "fetch the supplementary files of the series from GEO, which hold the counts";

const sizesIn = (line: string) => Array.from(line.matchAll(/\d+/g), Number);
const linesIn = (text: string) => text.split(/\r\n?|\n/).slice(0, -1);

/** Takes the runs of a file in order, and tells whether more must be read to get past its preamble to two rows. */
export function preambleWatcher(): (run: string) => boolean {
  let left: number | undefined;
  return (run) => {
    if (left === undefined) {
      const gct = GCT_START.exec(run);
      left = gct ? 5 + (sizesIn(gct[2])[3] ?? 0) : GEO_START.test(run) ? Infinity : 0;
    }
    const begin = left === Infinity ? run.search(TABLE_BEGIN) : 0;
    if (begin < 0) return true;
    if (left === Infinity) left = 4;
    if (left > 0) left -= run.slice(begin).match(/[^\r\n][\r\n]/g)?.length ?? 0;
    return left > 0;
  };
}

function gctPreamble(path: string, start: string, [lead, version, sizes]: RegExpExecArray): Preamble {
  const [rowCount, valueCount, geneFields = 0, sampleFields = 0] = sizesIn(sizes);
  const firstValue = version === "2" ? 2 : 1 + geneFields;
  const labelCount = version === "2" ? 0 : sampleFields;
  if (labelCount > MOST_ATTRIBUTES) throw tooManyAttributes(path);
  return {
    lines: linesIn(lead),
    rest: start.slice(lead.length),
    read([header, ...below]) {
      const found = filledWidth(header.fields);
      if (found !== firstValue + valueCount)
        throw lineError(
          path,
          header.line,
          `has ${plural(found, "heading")}, and the sizes above it ask for ${formatCount(firstValue + valueCount)}`,
          "correct the sizes, or export or download the file again",
        );
      // CMap's tools write -666 where a value is missing.
      const labelRows = below.slice(0, labelCount).map(({ fields, line }) => ({
        fields: fields.map((field, i) => (i > 0 && /^(na|-666(\.0)?)$/.test(field) ? "" : field)),
        line,
      }));
      const description = { layout: `a GCT 1.${version} file`, firstValue, valueCount, labelRows };
      return { rows: [header, ...below.slice(labelCount)], description, rowCount };
    },
  };
}

function tooManyAttributes(path: string): Error {
  const problem = `it has over ${formatCount(MOST_ATTRIBUTES)} attributes of samples`;
  return dataError(path, problem, "remove the lines of those that you do not need");
}

/** The attributes of samples as rows. Several values for one sample are joined. */
class Attributes {
  readonly #path: string;
  readonly #width: number;
  readonly #rows = new Map<string, { fields: string[]; line: number }>();

  constructor(path: string, width: number) {
    this.#path = path;
    this.#width = width;
  }

  add(name: string, field: number | undefined, value: string, line: number): void {
    if (field === undefined || value === "") return;
    const row = this.#rows.get(name) ?? { fields: new Array(this.#width).fill("").fill(name, 0, 1), line };
    if (this.#rows.set(name, row).size > MOST_ATTRIBUTES) throw tooManyAttributes(this.#path);
    row.fields[field] = row.fields[field] === "" ? value : `${row.fields[field]}; ${value}`;
  }

  get rows(): Row[] {
    return [...this.#rows.values()];
  }
}

const placesOf = ({ fields }: Row) => new Map(fields.map((name, field) => [name, field] as const).slice(1));

/** The other attributes are kept only if the samples differ in them, since most repeat a protocol or an address. */
const ALWAYS_KEPT = /^(title|source_name|organism|characteristics)/;

function describeSeries(path: string, lines: readonly string[], header: Row, separator: Separator): Description {
  const width = filledWidth(header.fields);
  const rows = lines.flatMap((text, i) => {
    if (!/^"?!Sample_/i.test(text)) return [];
    // GEO does not double a quote within quotes.
    const [lead, ...values] = splitFields(text, separator).map((field) => field.replace(/^"(.*)"$/, "$1").trim());
    return { name: lead.slice("!Sample_".length), values, line: i + 1 };
  });
  const places = placesOf(header);
  const accessions = rows.find(({ name }) => name === "geo_accession")?.values;
  // Columns may have been removed from the table, or renamed.
  const fields = accessions?.some((name) => places.has(name)) ? accessions.map((name) => places.get(name)) : undefined;
  const attributes = new Attributes(path, width);
  const leftOut = new Set<string>();
  for (const { name, values, line } of rows) {
    const count = fields ? filledWidth(accessions ?? []) : width - 1;
    if (values.length < count || filledWidth(values) > count)
      throw lineError(
        path,
        line,
        `describes ${plural(filledWidth(values), "sample")}, and there are ${formatCount(count)}`,
      );
    if (name === "geo_accession" && fields) continue;
    if (!ALWAYS_KEPT.test(name) && new Set(values.slice(0, count)).size === 1) {
      leftOut.add(name);
      continue;
    }
    const channel = /^characteristics(?:_ch1|(_ch\d))?$/.exec(name);
    for (const [i, text] of values.slice(0, count).entries()) {
      // Each sample has its own order of characteristics.
      const [, key, value] = (channel && /^([^:]+):(?: |$)(.*)/.exec(text)) || [];
      const column = key ? key.trim() + (channel?.[1] ?? "") : name.replace(/_ch1$/, "");
      attributes.add(column, fields ? fields[i] : i + 1, value?.trim() ?? text, line);
    }
  }
  return {
    layout: "GEO's series matrix",
    firstValue: 1,
    valueCount: width - 1,
    labelRows: attributes.rows,
    leftOut: leftOut.size > 0 ? [`${plural(leftOut.size, "attribute")} that all samples share`] : undefined,
  };
}

function describeDataSet(path: string, lines: readonly string[], header: Row): Description {
  const isSample = (heading: string) => /^GSM\d+$/.test(heading);
  const firstValue = header.fields.findIndex(isSample);
  if (firstValue < 1) throw lineError(path, header.line, "names no sample, such as GSM1, after the probes' column");
  const places = placesOf(header);
  const attributes = new Attributes(path, filledWidth(header.fields));
  let subset = new Map<string, string>();
  for (const [i, padded] of lines.entries()) {
    let end = padded.length;
    while (end > 0 && "\t;, ".includes(padded[end - 1])) end--;
    const text = padded.slice(0, end).replace(/^"(.*)"$/, "$1");
    const [, mark, key = "", value = ""] = /^([!^#])(\w+) ?= ?(.*)/.exec(text) ?? [];
    if (mark === "^") subset = new Map();
    if (mark === "#" && isSample(key))
      attributes.add("title", places.get(key), value.replace(/^Value for \w+: /, "").split("; src: ")[0], i + 1);
    if (mark !== "!" || !/^subset_(type|description|sample_id)$/.test(key) || subset.set(key, value).size < 3) continue;
    const [type, description, samples] = ["type", "description", "sample_id"].map(
      (part) => subset.get(`subset_${part}`) ?? "",
    );
    for (const sample of new Set(samples.match(/GSM\d+/g)))
      attributes.add(type, places.get(sample), description, i + 1);
    subset = new Map();
  }
  const valueCount = header.fields.findLastIndex(isSample) + 1 - firstValue;
  return { layout: "GEO's SOFT data set", firstValue, valueCount, labelRows: attributes.rows };
}

/** The full form of a data set has other ids and symbols too, which do not tell its rows apart. */
const PROBE_HEADINGS = new Map([
  ["ID_REF", "feature_id"],
  ["IDENTIFIER", "symbol"],
]);

function geoPreamble(path: string, start: string): Preamble {
  const begin = TABLE_BEGIN.exec(start);
  const kind = begin?.[1].toLowerCase();
  if (!begin) throw dataError(path, "it is a file of GEO's without a table of values", FETCH_COUNTS);
  if (kind === "platform" || kind === "sample")
    throw dataError(
      path,
      "it is a SOFT file that lists platforms or samples one by one, and has no table of all samples",
      "give the series matrix, or for sequencing the supplementary files of the series",
    );
  const end = begin.index + begin[0].length;
  const lines = linesIn(start.slice(0, end));
  return {
    lines,
    rest: start.slice(end),
    read(all, separator) {
      const last = all.findIndex(({ fields }) => TABLE_END.test(fields[0]));
      if (last === 0 || last === 1)
        throw dataError(path, "it describes samples, but its table has no values", FETCH_COUNTS);
      const [header, ...below] = last < 0 ? all : all.slice(0, last);
      if (kind !== "dataset")
        return { rows: [header, ...below], description: describeSeries(path, lines, header, separator) };
      const fields = header.fields.map((heading) => PROBE_HEADINGS.get(heading) ?? heading);
      return { rows: [{ ...header, fields }, ...below], description: describeDataSet(path, lines, header) };
    },
  };
}

/** Undefined for a file of none of these formats. */
export function preambleOf(path: string, start: string): Preamble | undefined {
  const gct = GCT_START.exec(start);
  if (gct) return gctPreamble(path, start, gct);
  return GEO_START.test(start) ? geoPreamble(path, start) : undefined;
}

/** Passes the records of a table up to its end, and checks that it is whole. */
export class FrameChecker {
  readonly #path: string;
  readonly #frame: Frame;
  #rows = 0;
  #hasEnded = false;

  constructor(path: string, frame: Frame) {
    this.#path = path;
    this.#frame = frame;
  }

  admits({ text, line }: TextRecord): boolean {
    if (line < this.#frame.firstLine) return true;
    this.#hasEnded ||= this.#frame.rowCount === undefined && TABLE_END.test(text);
    if (this.#hasEnded && !/^"?[!^#]/.test(text))
      throw lineError(this.#path, line, "comes after the end of the table", "give each table a file of its own");
    this.#rows++;
    return !this.#hasEnded;
  }

  finish(): void {
    const { rowCount } = this.#frame;
    if (rowCount === undefined ? this.#hasEnded : rowCount === this.#rows) return;
    const [problem, mend] =
      rowCount === undefined
        ? ["the line that ends its table is missing", "put that line back"]
        : [
            `it has ${plural(this.#rows, "row")}, and its second line says ${formatCount(rowCount)}`,
            "correct that line",
          ];
    throw dataError(this.#path, problem, `download it again if it is cut off, or ${mend} if you edited it`);
  }
}
