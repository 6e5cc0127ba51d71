// Writes the rows of a long table, many at a call of the kernel.
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { OpenFile } from "../../stream/files.ts";
import { textField } from "../../stream/text-field.ts";
import type { Separator } from "../exports/fields.ts";
import { type FieldKind, type RowShape, type Rows, shapeOf, textBuffer } from "./rows.ts";

export type { Separator };

/** See assembly/spelling.ts. */
const SLOT_BYTES = 40;
const MOST_NUMBER_BYTES = 26;
const ROWS_AT_ONCE = 1 << 11;
const TEXT_BYTES = 1 << 18;

/** Unlike `textField`, it leaves strands and featureCounts' lists as the tools that read them expect. */
export function keptField(text: string, separator: Separator = "\t"): string {
  const isHarmless = /^[-+;.\d]*$/.test(text) || !(/^['=+\-@\s]|["\p{Cc}]|\s$/u.test(text) || text.includes(separator));
  return isHarmless ? text : textField(text);
}

export class RowSpeller {
  readonly shape: RowShape;
  readonly #separator: number;
  readonly #cache: Uint8Array;

  /** It remembers the spellings of `slots` numbers, which is a power of two. */
  constructor(kinds: readonly FieldKind[], separator: Separator, slots: number, arena: Arena) {
    this.shape = shapeOf(kinds, arena);
    this.#separator = separator.charCodeAt(0);
    this.#cache = textBuffer(slots * SLOT_BYTES, arena).fill(0);
  }

  /** The room that rows need whose texts, repeats included, take `textBytes`. */
  room(rows: number, textBytes: number): number {
    return 1 + textBytes + rows * (this.shape.textCount + this.shape.numberCount * MOST_NUMBER_BYTES);
  }

  /** Returns the lines, as a part of `out`. */
  spell({ count, numbers, spans, text }: Rows, out: Uint8Array): Uint8Array {
    const [{ plan }, cache] = [this.shape, this.#cache];
    const mask = cache.length / SLOT_BYTES - 1;
    return out.subarray(
      1,
      kernels.spellRows(plan, plan.length, count, numbers, spans, text, this.#separator, cache, mask, out),
    );
  }
}

/** Writes rows with tabs, one at a time. */
export class RowWriter implements Rows {
  /** The texts of the rows to come, which are written as they are. Each is at most a few thousand characters. */
  readonly texts: string[];
  readonly numbers: Float64Array;
  readonly spans: Uint32Array;
  readonly text: Buffer;
  count = 0;
  readonly #file: OpenFile;
  readonly #speller: RowSpeller;
  readonly #out: Uint8Array;
  /** The texts of the row before. */
  readonly #last: string[];
  #textUsed = 0;
  #textSpelled = 0;

  constructor(file: OpenFile, kinds: readonly FieldKind[], arena: Arena) {
    this.#file = file;
    this.#speller = new RowSpeller(kinds, "\t", 1 << 12, arena);
    const { numberCount, textCount } = this.#speller.shape;
    this.texts = new Array(textCount).fill("");
    this.#last = [...this.texts];
    this.numbers = arena.float64(ROWS_AT_ONCE * numberCount);
    this.spans = arena.uint32(2 * ROWS_AT_ONCE * textCount);
    this.text = textBuffer(2 * TEXT_BYTES, arena);
    this.#out = arena.bytes(this.#speller.room(ROWS_AT_ONCE, this.text.length));
  }

  /** Adds a row with `texts`, and returns where in `numbers` the caller is to put its numbers. */
  add(): number {
    if (this.count === ROWS_AT_ONCE || this.#textSpelled > TEXT_BYTES) this.flush();
    const { texts, spans } = this;
    const stride = 2 * texts.length;
    for (let i = 0, at = this.count * stride; i < texts.length; i++, at += 2) {
      const isRepeated = this.count > 0 && texts[i] === this.#last[i];
      spans[at] = isRepeated ? spans[at - stride] : this.#textUsed;
      spans[at + 1] = isRepeated ? spans[at - stride + 1] : this.#store(texts[i]);
      this.#last[i] = texts[i];
      this.#textSpelled += spans[at + 1] - spans[at];
    }
    return this.#speller.shape.numberCount * this.count++;
  }

  /** Returns its end. Short ASCII is quicker to copy here than through a native call. */
  #store(value: string): number {
    let i = 0;
    for (; i < value.length && value.charCodeAt(i) < 128; i++) this.text[this.#textUsed + i] = value.charCodeAt(i);
    this.#textUsed += i === value.length ? i : this.text.write(value, this.#textUsed);
    return this.#textUsed;
  }

  flush(): void {
    this.#file.write(this.#speller.spell(this, this.#out));
    this.count = this.#textUsed = this.#textSpelled = 0;
  }
}
