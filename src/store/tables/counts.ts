// The values of a count table.
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { formatCount } from "../../stream/errors.ts";
import { splitFields, takeFields } from "../text/fields.ts";
import { detached } from "../text/lines.ts";
import {
  type DecimalMark,
  type Doubt,
  isMissing,
  isNumeric,
  markOf,
  parseDecimal,
  parseNonFinite,
  settleDoubt,
} from "../text/numbers.ts";
import { excerpt, lineError, type TextRecord } from "../text/records.ts";
import { checkWidth, type Dialect, fieldsOf } from "../text/table.ts";

/** How numbers are spelled. */
export interface CountFormat {
  readonly dialect: Dialect;
  readonly mark: DecimalMark;
  /** Set for a table like those that cellbrook writes, in which NaN is meant as a value. */
  readonly isOwn: boolean;
  /** Whether NA and the like are read as NaN. */
  readonly takesMissing?: boolean;
  /** Set for a list of numbers that are no counts. */
  readonly isList?: boolean;
}

/** A 0 in its place would turn "not measured" into "not expressed". */
export const GAP_REMEDY = "leave out that gene or sample, or give the original files for cellbrook to merge";

/** With where the numbers of a row are. */
interface RowFormat extends CountFormat {
  readonly firstValue: number;
  readonly valueCount: number;
  /** Their fields, if others lie between them. */
  readonly scattered?: readonly number[];
}

export function readCount(format: CountFormat, text: string, line: number, field: number): number {
  const { dialect, mark, isOwn, takesMissing } = format;
  const value = parseDecimal(text, mark) ?? (isOwn ? parseNonFinite(text) : undefined);
  if (value !== undefined) return value;
  if (takesMissing && isMissing(text.trim())) return Number.NaN;
  const found = `has ${text.trim() === "" ? "nothing" : excerpt(text)} in column ${formatCount(field + 1)}`;
  if (isNumeric(text))
    throw lineError(
      dialect.path,
      line,
      `${found}, but the decimal mark is "${mark}"`,
      "use one mark throughout, and name it with `decimal`",
    );
  const word = text.trim();
  if (isMissing(word) || isMissing(word.toUpperCase()) || Number.isNaN(parseNonFinite(word)))
    throw lineError(dialect.path, line, `${found}, so a value is missing`, format.isList ? undefined : GAP_REMEDY);
  throw lineError(dialect.path, line, `${found}, where a number is needed`);
}

/** Looks at values until one shows the decimal mark. */
export class MarkFinder {
  mark?: DecimalMark;
  /** A number that came before any showed the mark, and depends on it. */
  doubt?: Doubt;

  constructor(given: DecimalMark | undefined) {
    this.mark = given;
  }

  add(text: string, line: number): void {
    const mark = this.mark ?? markOf(text);
    if (mark !== "either") this.mark = mark;
    else if (!this.doubt || text.includes(",")) this.doubt = { text: detached(text), line };
  }

  settle({ path, separator }: Dialect, isOwn = false): DecimalMark {
    return this.mark ?? settleDoubt(path, isOwn ? "," : separator, this.doubt);
  }
}

/** Room for a float64 in any spelling. Rows with more padding than that are parsed without the kernel. */
const BYTES_FOR_A_VALUE = 26;

/** Parses the rows of a wide table. */
export class RowParser {
  /** Those of the last row. */
  readonly values: Float64Array;
  readonly #format: RowFormat;
  readonly #text: Buffer;
  readonly #odd: Uint32Array;

  constructor(format: RowFormat, arena: Arena) {
    const { buffer, byteOffset, length } = arena.bytes(format.valueCount * BYTES_FOR_A_VALUE + 4096);
    this.#format = format;
    this.#text = Buffer.from(buffer, byteOffset, length);
    this.#odd = arena.uint32(3 * format.valueCount + 1);
    this.values = arena.float64(format.valueCount);
  }

  /** Returns the fields before and after the numbers, or all if those are scattered. */
  parse(record: TextRecord): string[] {
    const { dialect, firstValue, valueCount, scattered } = this.#format;
    const quick = !scattered && this.#parsePlain(record);
    if (quick) return quick;
    const fields = fieldsOf(dialect, record);
    for (let i = 0; i < valueCount; i++) {
      const field = scattered ? scattered[i] : firstValue + i;
      this.values[i] = fields[field] === "0" ? 0 : readCount(this.#format, fields[field], record.line, field);
    }
    return scattered ? fields : [...fields.slice(0, firstValue), ...fields.slice(firstValue + valueCount)];
  }

  /** Undefined for a row with quoted or foreign characters among its numbers, or with a fault. */
  #parsePlain({ text, line }: TextRecord): string[] | undefined {
    const { dialect, firstValue, valueCount, mark } = this.#format;
    const { separator, width } = dialect;
    const labels: string[] = [];
    const rest = text.slice(takeFields(text, separator, firstValue, labels));
    if (mark === separator || rest.length >= this.#text.length) return undefined;
    this.#text[this.#text.write(rest, "latin1")] = 10;
    const odd = this.#odd;
    const oddCount = kernels.parseFields(
      this.#text,
      separator.charCodeAt(0),
      mark.charCodeAt(0),
      valueCount,
      this.values,
      odd,
    );
    if (oddCount < 0 || Buffer.byteLength(rest) > rest.length) return undefined;
    for (let i = 0; i < 3 * oddCount; i += 3) {
      const field = rest.slice(odd[i + 1], odd[i + 2]);
      const value = separator === " " && field.includes("\t") ? undefined : parseDecimal(field, mark);
      if (value === undefined) return undefined;
      this.values[odd[i]] = value;
    }
    const end = odd[3 * valueCount];
    if (end < rest.length) for (const field of splitFields(rest.slice(end + 1), separator)) labels.push(field);
    if (labels.length + valueCount !== width) checkWidth(dialect, { fields: splitFields(text, separator), line });
    return labels;
  }
}
