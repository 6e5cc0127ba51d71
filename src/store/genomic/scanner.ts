// Genomic tables and tracks have millions of rows and few columns, so they are read and written in batches of rows, not
// blocks of cells. Here a kernel takes the plain lines, and the general reader of fields the others.

import { kernels } from "../../kernels/index.ts";
import { Arena, copyInto } from "../../kernels/memory.ts";
import { formatCount } from "../../stream/errors.ts";
import { MarkFinder, readCount } from "../tables/counts.ts";
import { splitFields } from "../text/fields.ts";
import type { Advance } from "../text/lines.ts";
import { lineBytes } from "../text/lines.ts";
import { type DecimalMark, markOf, settleDoubt } from "../text/numbers.ts";
import { excerpt, lineError } from "../text/records.ts";
import { type Dialect, fieldsOf, isRow } from "../text/table.ts";
import { BROWSER_LINE, type Head } from "./head.ts";
import { type FieldKind, type RowShape, type Rows, shapeOf, textBuffer } from "./rows.ts";
import { keptField, type Separator } from "./writer.ts";

const LINE_FEED = 10;

export interface RowLayout {
  readonly dialect: Dialect;
  readonly firstLine: number;
  readonly kinds: readonly FieldKind[];
  /** Absent if the first rows do not show it. */
  readonly mark?: DecimalMark;
}

export interface ScannedRows extends Rows {
  readonly lines: Float64Array;
}

export interface ScanOptions {
  readonly advance?: Advance;
  /** Of one batch. */
  readonly mostRows: number;
  /** If set, texts come as fields of a table with this separator. */
  readonly keptFor?: Separator;
  readonly takesNegatives?: boolean;
}

export function rowLayout(head: Head, kinds: readonly FieldKind[], decimal?: DecimalMark): RowLayout {
  const marks = head.sample.flatMap(({ fields }) => fields.filter((_, i) => kinds[i] === "number").map(markOf));
  const mark = decimal ?? marks.find((found) => found === "." || found === ",");
  return { dialect: head.dialect, firstLine: head.firstLine, kinds, mark };
}

class Scanner implements ScannedRows {
  count = 0;
  text: Buffer = Buffer.alloc(0);
  readonly numbers: Float64Array;
  readonly spans: Uint32Array;
  readonly lines: Float64Array;
  readonly #layout: RowLayout;
  readonly #options: ScanOptions;
  readonly #shape: RowShape;
  readonly #odd: Uint32Array;
  readonly #offset: Uint32Array;
  readonly #marks: MarkFinder;
  readonly #least: number;
  #line = 1;
  #textUsed = 0;

  constructor(layout: RowLayout, options: ScanOptions, arena: Arena) {
    this.#layout = layout;
    this.#options = options;
    this.#least = options.takesNegatives ? -Number.MAX_VALUE : 0;
    this.#marks = new MarkFinder(layout.mark);
    this.#shape = shapeOf(layout.kinds, arena);
    this.numbers = arena.float64(options.mostRows * this.#shape.numberCount);
    this.spans = arena.uint32(2 * options.mostRows * this.#shape.textCount);
    this.lines = arena.float64(options.mostRows);
    this.#odd = arena.uint32(3 * this.#shape.numberCount + 1);
    this.#offset = arena.uint32(1);
  }

  *batches(run: Buffer, arena: Arena): Generator<ScannedRows> {
    // Texts that had to be unquoted or quoted go after the lines.
    this.text = copyInto(textBuffer(5 * run.length, arena), run);
    const length = run.includes(13) ? kernels.dropReturns(this.text, run.length) : run.length;
    const { mostRows } = this.#options;
    this.#textUsed = length;
    for (this.#offset[0] = 0; this.#offset[0] < length; ) {
      for (this.count = 0; this.count < mostRows && this.#offset[0] < length; ) {
        if (this.#line >= this.#layout.firstLine) this.#takePlainLines(length);
        if (this.count < mostRows && this.#offset[0] < length) this.#takeLine();
      }
      if (this.count > 0) yield this;
    }
  }

  #takePlainLines(length: number): void {
    const { plan, numberCount, textCount } = this.#shape;
    const { separator } = this.#layout.dialect;
    const { mostRows, keptFor = "\t" } = this.#options;
    const { mark = separator } = this.#marks;
    const taken = kernels.scanRows(
      this.text,
      length,
      separator.charCodeAt(0),
      mark === separator ? 0 : mark.charCodeAt(0),
      keptFor.charCodeAt(0),
      this.#least,
      plan,
      plan.length,
      this.numbers.subarray(this.count * numberCount),
      this.spans.subarray(2 * this.count * textCount),
      mostRows - this.count,
      this.#odd,
      this.#offset,
    );
    for (let i = 0; i < taken; i++) this.lines[this.count++] = this.#line++;
  }

  #takeLine(): void {
    const { dialect, firstLine, kinds } = this.#layout;
    const { keptFor } = this.#options;
    const end = this.text.indexOf(LINE_FEED, this.#offset[0]);
    const text = this.text.toString("utf8", this.#offset[0], end);
    const record = { text, line: this.#line++ };
    this.#offset[0] = end + 1;
    const isBlank = !/[^\s";,|\p{Cc}]/u.test(text);
    if (record.line < firstLine || isBlank || !isRow(dialect, record) || BROWSER_LINE.test(text)) return;
    if (text.split('"').length % 2 === 0 && splitFields(text, dialect.separator).some((field) => field[0] === '"'))
      throw lineError(dialect.path, record.line, "opens a quote that it does not close", "keep each row on one line");
    const fields = fieldsOf(dialect, record);
    let [number, span] = [this.count * this.#shape.numberCount, 2 * this.count * this.#shape.textCount];
    for (const [field, kind] of kinds.entries()) {
      if (kind === "number") this.numbers[number++] = this.#readNumber(fields[field], record.line, field);
      else {
        this.spans[span++] = this.#textUsed;
        this.#textUsed += this.text.write(keptFor ? keptField(fields[field], keptFor) : fields[field], this.#textUsed);
        this.spans[span++] = this.#textUsed;
      }
    }
    this.lines[this.count++] = record.line;
  }

  #readNumber(text: string, line: number, field: number): number {
    const { dialect } = this.#layout;
    this.#marks.add(text, line);
    const format = { dialect, mark: this.#marks.mark ?? ".", isOwn: false };
    const value = readCount(format, text, line, field);
    if (value >= this.#least && value < Infinity) return value;
    const problem = `has ${excerpt(text)} in column ${formatCount(field + 1)}, which is ${value < 0 ? "negative" : "too large"}`;
    throw lineError(dialect.path, line, problem, "give raw counts and coordinates, of 0 or more");
  }

  finish(): void {
    const { path, separator } = this.#layout.dialect;
    // The doubtful number was read with a decimal point.
    const { mark, doubt } = this.#marks;
    if (mark !== ".") settleDoubt(path, mark ? "" : separator, doubt);
  }
}

/** Every number is finite and, unless asked for, not negative. A batch lies in kernel memory, and lasts until the next. */
export async function* scanRows(layout: RowLayout, options: ScanOptions): AsyncGenerator<ScannedRows> {
  const [lasting, passing] = [new Arena(), new Arena()];
  try {
    const scanner = new Scanner(layout, options, lasting);
    for await (const run of lineBytes(layout.dialect, options.advance)) {
      yield* scanner.batches(run, passing);
      passing.release();
    }
    scanner.finish();
  } finally {
    passing.release();
    lasting.release();
  }
}
