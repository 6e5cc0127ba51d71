// Cuts delimited text into records: lines, but for line breaks within quotes. A CSV library would make a string of
// every field: papaparse reads 50 MB of counts a second, and a kernel that is given whole records 230.
import { type CellbrookError, dataError, formatCount } from "../../stream/errors.ts";
import { checkLimit } from "../limits.ts";
import { closingQuote, endsField, type Separator, startsField } from "./fields.ts";

export interface TextRecord {
  readonly text: string;
  /** Where it starts, counted from 1. */
  readonly line: number;
}

export interface Row {
  readonly fields: readonly string[];
  readonly line: number;
}

export function lineError(
  path: string,
  line: number,
  problem: string,
  remedy = "correct the line, or export or download the file again",
): CellbrookError {
  return dataError(path, `line ${formatCount(line)} ${problem}`, remedy);
}

/** A piece of a file, for a message. */
export function excerpt(text: string): string {
  return JSON.stringify(text.trim().slice(0, 60));
}

/** Returns a search for positions that never decrease, which goes over the text once. The text's length stands for none. */
function finder(text: string, character: string): (from: number) => number {
  let found = -1;
  return (from) => {
    if (found < from) found = text.indexOf(character, from);
    if (found < 0) found = text.length;
    return found;
  };
}

/** Leaves out records that hold nothing but blanks and separators. */
export class RecordSplitter {
  readonly #path: string;
  readonly #separator: Separator;
  readonly #content: RegExp;
  readonly #firstLine: number;
  #unfinished = "";
  #line = 1;

  /** The lines before `firstLine` are prose, in which quotes mean nothing. */
  constructor(path: string, separator: Separator, firstLine = 1) {
    this.#firstLine = firstLine;
    this.#path = path;
    this.#separator = separator;
    this.#content = new RegExp(`[^\\s\\x1a"${separator}]|"""`);
  }

  /** `run` must end with a line break. */
  split(run: string, most = Infinity): TextRecord[] {
    const text = this.#unfinished + run;
    const separator = this.#separator;
    const [nextFeed, nextReturn, nextQuote] = ["\n", "\r", '"'].map((character) => finder(text, character));
    const records: TextRecord[] = [];
    let start = 0;
    scan: while (start < text.length && records.length < most) {
      let end = Math.min(nextFeed(start), nextReturn(start));
      let lines = 1;
      const heedsQuotes = text[start] !== "#" && this.#line >= this.#firstLine;
      for (let quote = heedsQuotes ? nextQuote(start) : end; quote < end; quote = nextQuote(quote + 1)) {
        if (!startsField(text, start, quote, separator)) continue;
        const close = closingQuote(text, quote);
        if (close < 0) break scan;
        const isField = endsField(text, close + 1, separator);
        if (close > end) {
          if (!isField) throw this.#unclosed();
          lines += text.slice(end, close).split(/\r\n?|\n/).length - 1;
          end = Math.min(nextFeed(close), nextReturn(close));
        }
        if (isField) quote = close;
      }
      const record = text.slice(start, end);
      if (this.#content.test(record)) records.push({ text: record, line: this.#line });
      this.#line += lines;
      start = end + (text[end] === "\r" && text[end + 1] === "\n" ? 2 : 1);
    }
    this.#unfinished = text.slice(start);
    if (records.length < most) checkLimit(this.#path, "bytes in one line", this.#unfinished.length);
    return records;
  }

  finish(): void {
    if (this.#unfinished !== "") throw this.#unclosed();
  }

  #unclosed(): CellbrookError {
    return lineError(this.#path, this.#line, "opens a quote that is not closed");
  }
}
