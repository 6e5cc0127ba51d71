// The types of columns of text, judged by all their values.

import {
  CELL_NAME,
  type Column,
  type ColumnSchema,
  type ColumnValues,
  isTextual,
  MANY_COLUMNS,
  makeUnique,
  textLengthOf,
} from "../../stream/columns.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import { describeLookAlikes } from "../../stream/look-alikes.ts";
import { detached } from "./lines.ts";
import { headsCodes } from "./name-looks.ts";
import {
  type DecimalMark,
  type Doubt,
  isMissing,
  markOf,
  parseDecimal,
  parseNonFinite,
  settleDoubt,
} from "./numbers.ts";
import { excerpt } from "./records.ts";
import type { Dialect } from "./table.ts";
import type { DeclaredType } from "./type-rows.ts";

const MOST_COLUMNS = 4096;

const MOST_LEVELS = 4096;
const FEW_NUMBERS = 64;
const MOST_SAMPLES = 2 ** 20;
/** What the levels of all columns of a table may take together, and what one takes beside its text. */
const [MOST_LEVEL_BYTES, LEVEL_BYTES] = [24 * 2 ** 20, 64];
const BOOLEAN = /^(true|false)$/i;
const SMALL_INTEGER = /^(0|-?[1-9]\d{0,14})$/;
const PLAIN_FRACTION = /^-?(0|[1-9]\d*)\.\d+$/;
/** Codes such as 007, and whole numbers too long for a float64, would not survive as numbers. */
const CODE = /^(0\d|[+-]?\d{16,}$)/;
/** A label such as that of the tenth part of cluster 1. */
const NUMBERED_PART = /^\d+([.,](0|[1-9]\d*))?$/;

/** A column, with how to read it from the fields of a row. */
export interface TextColumn {
  readonly schema: ColumnSchema;
  readonly field: number;
  readonly mark: DecimalMark;
  /** Whether its whole numbers name groups, and become text. */
  readonly isCoded?: boolean;
}

export function readValue(
  { schema: { type }, field, mark, isCoded }: TextColumn,
  fields: readonly string[],
): string | number | null {
  const text = fields[field] ?? "";
  if (isCoded) return parseDecimal(text, mark)?.toString() ?? null;
  if (isTextual(type)) return text === "" ? null : text;
  if (type === "boolean") return BOOLEAN.test(text) ? Number(text.length === "true".length) : Number.NaN;
  return parseDecimal(text, mark) ?? parseNonFinite(text) ?? Number.NaN;
}

function readColumn(column: TextColumn, rows: readonly (readonly string[])[]): ColumnValues {
  const values = rows.map((fields) => readValue(column, fields));
  return isTextual(column.schema.type) ? (values as (string | null)[]) : Float64Array.from(values as number[]);
}

const inNumericOrder = (codes: readonly (string | number)[]) =>
  codes.toSorted((a, b) => Number(a) - Number(b)).map(String);

/** What has been seen of one column, in fixed memory. */
class ColumnProfile {
  readonly name: string;
  readonly field: number;
  /** The decimal marks that some of its numbers need. */
  readonly marks = new Set<DecimalMark>();
  doubt?: Doubt;
  readonly #declared?: DeclaredType;
  #mostLevels: number;
  /** Of its levels. */
  heldBytes = 0;
  #characters = 0;
  readonly #levels = new Set<string>();
  readonly #counts = { rows: 0, empty: 0, missing: 0, boolean: 0, text: 0, number: 0 };
  #firstText?: Doubt;
  readonly #isWhole = { ".": true, ",": true };

  constructor(name: string, field: number, declared?: DeclaredType) {
    this.#declared = declared === "name" ? undefined : declared;
    this.name = name;
    this.field = field;
    this.#mostLevels = name === "sample" ? MOST_SAMPLES : MOST_LEVELS;
  }

  add(text: string, line: number): void {
    const counts = this.#counts;
    counts.rows++;
    if (text === "") counts.empty++;
    else if (this.#mostLevels >= 0 && !this.#levels.has(text)) this.#addLevel(text);
    this.#characters += text.length;
    if (this.#declared === "category" || counts.text > counts.number + 100) return;
    if (SMALL_INTEGER.test(text) || (this.marks.has(".") && !this.#isWhole["."] && PLAIN_FRACTION.test(text)))
      counts.number++;
    else if (isMissing(text)) counts.missing++;
    else if (BOOLEAN.test(text)) counts.boolean++;
    else if ((this.#declared || !CODE.test(text)) && this.#addNumber(text, line)) counts.number++;
    else if (counts.text++ === 0 && !CODE.test(text)) this.#firstText = { text: detached(text), line };
  }

  #addLevel(text: string): void {
    this.#levels.add(detached(text));
    if (this.name !== "sample") this.heldBytes += LEVEL_BYTES + text.length;
    if (this.#levels.size > this.#mostLevels) this.forgetLevels();
  }

  /** It can then be no category. */
  forgetLevels(): void {
    this.#levels.clear();
    [this.#mostLevels, this.heldBytes] = [-1, 0];
  }

  /** Whether its levels are unlikely to be of use. A few numbers may be the labels of subclusters. */
  get isMeasure(): boolean {
    const { text, boolean } = this.#counts;
    return (
      this.#levels.size > FEW_NUMBERS && text + boolean === 0 && this.#declared !== "category" && !headsCodes(this.name)
    );
  }

  /** Says so if labels look alike, or if a few words or labels keep it from being a column of numbers. */
  describeDoubts(path: string): string[] {
    const labels = isTextual(this.#schema(".").type) && !this.isNumeric ? this.levels : undefined;
    return [...this.#describeStrayText(path), ...describeLookAlikes(path, this.name, labels ?? [])];
  }

  #describeStrayText(path: string): string[] {
    const twins = this.#twinLabels();
    if (twins)
      return [`${path}: its column ${excerpt(this.name)} is read as labels, since it has both ${twins.join(" and ")}.`];
    const stray = this.#firstText;
    if (!stray || this.name === "sample" || (!this.#declared && this.#counts.number < this.#counts.text)) return [];
    return [
      `${path}: its column ${excerpt(this.name)} is read as text, since line ${formatCount(stray.line)} has ${excerpt(stray.text)}.`,
    ];
  }

  /** Labels of subclusters, such as 1.1 and 1.10, that would be one as numbers. */
  #twinLabels(): [string, string] | undefined {
    if (this.#declared) return undefined;
    const { levels = [] } = this;
    const longer = levels.find((level) => /[.,][1-9]\d*0$/.test(level) && this.#levels.has(level.slice(0, -1)));
    const areParts = longer && levels.every((level) => NUMBERED_PART.test(level) || isMissing(level));
    return areParts ? [longer.slice(0, -1), longer] : undefined;
  }

  #addNumber(text: string, line: number): boolean {
    const mark = markOf(text);
    if (mark === "either") this.doubt ??= { text: detached(text), line };
    else if (mark) this.marks.add(mark);
    for (const each of [".", ","] as const)
      this.#isWhole[each] &&= !text.includes(each) && Number.isSafeInteger(parseDecimal(text, each));
    return mark !== undefined || (parseDecimal(text, ".") ?? parseNonFinite(text)) !== undefined;
  }

  get isNumeric(): boolean {
    const { rows, missing, boolean, text } = this.#counts;
    const hasOnlyNumbers =
      text === 0 && boolean === 0 && (missing < rows || this.#declared === "number") && this.marks.size < 2;
    return this.name !== "sample" && this.#declared !== "category" && hasOnlyNumbers && !this.#twinLabels();
  }

  /** Its distinct values in order of appearance, if they are few. */
  get levels(): string[] | undefined {
    return this.#levels.size <= this.#mostLevels ? [...this.#levels] : undefined;
  }

  #hasNumbers(mark: DecimalMark): boolean {
    return this.isNumeric && !this.marks.has(mark === "." ? "," : ".");
  }

  /** Whether it holds the numbers of clusters, donors or the like. Beside a missing one, pandas writes 1 as 1.0. */
  #isCoded(mark: DecimalMark): boolean {
    if (this.#declared || !headsCodes(this.name) || !this.#hasNumbers(mark)) return false;
    const isCode = (level: string) => isMissing(level) || Number.isSafeInteger(parseDecimal(level, mark));
    return this.levels?.every(isCode) ?? this.#isWhole[mark];
  }

  column(mark: DecimalMark): TextColumn {
    const { name, field, levels } = this;
    if (!this.#isCoded(mark)) return { schema: this.#schema(mark), field, mark };
    const codes = levels && inNumericOrder([...new Set(levels.flatMap((level) => parseDecimal(level, mark) ?? []))]);
    const nullable = this.#counts.missing > 0;
    const schema: ColumnSchema = codes
      ? { name, type: "category", nullable, levels: codes }
      : { name, type: "text", nullable };
    return { schema, field, mark, isCoded: true };
  }

  #schema(mark: DecimalMark): ColumnSchema {
    const { name, levels } = this;
    const { rows, empty, missing, boolean } = this.#counts;
    if (this.#hasNumbers(mark))
      return { name, type: this.#isWhole[mark] ? "integer" : "number", nullable: missing > 0 };
    if (name !== "sample" && boolean > 0 && boolean + missing === rows)
      return { name, type: "boolean", nullable: missing > 0 };
    const [isGroup, long] = [this.#declared === "category", textLengthOf(this.#characters / rows)];
    if (levels && (isGroup || headsCodes(name)) && levels.length > 0 && levels.every((level) => /^\d+$/.test(level)))
      return { name, type: "category", nullable: empty > 0, levels: inNumericOrder(levels) };
    if (levels && levels.length > 0 && (isGroup || name === "sample" || levels.length < rows - empty))
      return { name, type: "category", nullable: empty > 0, levels, ...long };
    return { name, type: "text", nullable: empty > 0, ...long };
  }
}

/** Profiles for some columns of a header, under names that differ and are not empty. */
export function profilesOf(
  path: string,
  header: readonly string[],
  fields: readonly number[],
  types: readonly (DeclaredType | undefined)[] = [],
): ColumnProfile[] {
  if (fields.length > MOST_COLUMNS) {
    const problem = `it has ${formatCount(fields.length)} columns of annotations, and the limit is ${formatCount(MOST_COLUMNS)}`;
    throw dataError(path, problem, "check that it is the right file, or keep only the columns that you need");
  }
  const names = makeUnique([CELL_NAME, ...fields.map((field) => detached(header[field] || `column_${field + 1}`))]);
  return fields.map((field, i) => new ColumnProfile(names[i + 1], field, types[field]));
}

export function addRow(profiles: readonly ColumnProfile[], fields: readonly string[], line: number): void {
  let held = 0;
  for (const profile of profiles) {
    profile.add(fields[profile.field] ?? "", line);
    held += profile.heldBytes;
  }
  if (profiles.length > MANY_COLUMNS) limitGarbage();
  if (held <= MOST_LEVEL_BYTES) return;
  // Measures give way first, and then the columns with the most levels.
  const ranked = profiles
    .filter(({ heldBytes }) => heldBytes > 0)
    .map((profile) => ({ profile, isMeasure: Number(profile.isMeasure) }))
    .sort((a, b) => b.isMeasure - a.isMeasure || b.profile.heldBytes - a.profile.heldBytes);
  for (const { profile } of ranked) {
    if (held <= 0.75 * MOST_LEVEL_BYTES) break;
    held -= profile.heldBytes;
    profile.forgetLevels();
  }
}

/** A column whose own numbers do not show their decimal mark follows the other columns. */
export function settleColumns(
  { path, separator }: Pick<Dialect, "path" | "separator">,
  profiles: readonly ColumnProfile[],
  given: DecimalMark | undefined,
): TextColumn[] {
  const marks = new Set(profiles.flatMap((profile) => (profile.isNumeric ? [...profile.marks] : [])));
  const markFor = ({ isNumeric, marks: [own], doubt }: ColumnProfile): DecimalMark => {
    if (!isNumeric) return ".";
    // Beside decimal points, "1,2" is more likely a list than a number.
    if (own) return marks.size > 1 && separator !== ";" ? "." : own;
    return marks.size === 1 ? [...marks][0] : settleDoubt(path, separator, doubt);
  };
  return profiles.map((profile) => profile.column(given ?? markFor(profile)));
}

/** Types and reads columns of rows that are in memory. */
export function wholeColumns(
  dialect: Pick<Dialect, "path" | "separator">,
  profiles: readonly ColumnProfile[],
  rows: readonly { readonly fields: readonly string[]; readonly line: number }[],
  mark: DecimalMark | undefined,
): Column[] {
  if (profiles.length === 0) return [];
  for (const { fields, line } of rows) addRow(profiles, fields, line);
  const fields = rows.map((row) => row.fields);
  return settleColumns(dialect, profiles, mark).map((column) => ({
    ...column.schema,
    values: readColumn(column, fields),
  }));
}
