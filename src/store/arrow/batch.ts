// Reads runs of values from the arrays of one record batch. Nothing that the file declares is taken on trust.

import { isUtf8 } from "node:buffer";
import { withArena } from "../../kernels/memory.ts";
import { byteWidth, convertNumbers, type NumberType } from "../../kernels/numbers.ts";
import { copyInto } from "../../stream/buffers.ts";
import { asText } from "../../stream/columns.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import { MANY_LEVELS } from "../../stream/levels.ts";
import { mapToList } from "../../stream/lists.ts";
import { checkLimit } from "../limits.ts";
import { BatchBody } from "./batch-body.ts";
import { type FieldLayout, holdsText } from "./fields.ts";
import type { BatchPlace, DictionaryPlace, IpcFile } from "./ipc-file.ts";

export type Texts = (string | null)[];

/** Decoded dictionaries, for batches of one file to share. */
export type LevelCache = Map<DictionaryPlace, Dictionary>;

/** A list is one too. */
interface Dictionary {
  readonly length: number;
  at(code: number): string | null | undefined;
}

const VIEW_BYTES = 16;
const LONGEST_INLINE_TEXT = 12;

const asBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

export class Batch {
  readonly body: BatchBody;
  readonly #place: Omit<BatchPlace, "rows">;
  readonly #levels: LevelCache;
  /** The number of data buffers that the first i view fields have. */
  readonly #viewBuffers = [0];

  /** Follow with `release`. */
  constructor(place: Omit<BatchPlace, "rows">, levels: LevelCache = new Map()) {
    this.body = new BatchBody(place);
    this.#place = place;
    this.#levels = levels;
    for (const [i, count] of this.body.header.variadicBufferCounts.entries())
      this.#viewBuffers.push(this.#viewBuffers[i] + count);
  }

  release(): void {
    this.body.release();
  }

  #read(field: FieldLayout, buffer: number, start: number, length: number): Uint8Array {
    return this.body.read(field.buffer + this.#viewBuffers[field.viewsBefore] + buffer, start, length);
  }

  #bits(field: FieldLayout, buffer: number, start: number, count: number): (i: number) => number {
    const skipped = start % 8;
    const bytes = this.#read(field, buffer, (start - skipped) / 8, Math.ceil((skipped + count) / 8));
    return (i) => (bytes[(skipped + i) >> 3] >> ((skipped + i) & 7)) & 1;
  }

  /** The places of the nulls in a run, counted from its start. */
  nulls(field: FieldLayout, start: number, count: number): number[] {
    const node = this.body.header.nodes[field.node];
    if (!node || start + count > node.length)
      throw this.body.damage(`${JSON.stringify(field.name)} has too few values`);
    const places: number[] = [];
    if (node.nullCount === 0) return places;
    const isValid = this.#bits(field, 0, start, count);
    for (let i = 0; i < count; i++) if (!isValid(i)) places.push(i);
    return places;
  }

  #stored(field: FieldLayout, type: NumberType, start: number, count: number): Uint8Array {
    return this.#read(field, 1, start * byteWidth(type), count * byteWidth(type));
  }

  #widened(field: FieldLayout, type: NumberType, start: number, count: number): Float64Array {
    const stored = this.#stored(field, type, start, count);
    return withArena((arena) => {
      const values = arena.float64(count);
      convertNumbers(stored, type, values);
      return values.slice();
    });
  }

  /** Converts numbers straight into an array in kernel memory. The caller sees to the nulls. */
  fill(field: FieldLayout, start: number, out: Float64Array | Uint32Array): void {
    const type = field.kind as NumberType;
    convertNumbers(this.#stored(field, type, start, out.length), type, out);
  }

  /** Numbers, truth values or a dictionary's codes. Nulls become NaN. */
  numbers(field: FieldLayout, start: number, count: number): Float64Array {
    const nulls = this.nulls(field, start, count);
    const bitAt = field.kind === "bool" ? this.#bits(field, 1, start, count) : undefined;
    const values = bitAt
      ? new Float64Array(count).map((_, i) => bitAt(i))
      : this.#widened(field, field.kind as NumberType, start, count);
    for (const place of nulls) values[place] = Number.NaN;
    return values;
  }

  /** Where each of `count` lists or texts starts, and the last ends. */
  offsets(field: FieldLayout, start: number, count: number): Float64Array {
    if (count === 0) return new Float64Array(1);
    const offsets = this.#widened(field, field.kind.startsWith("large") ? "int64" : "int32", start, count + 1);
    for (let i = 0; i <= count; i++) {
      if (offsets[i] < (i === 0 ? 0 : offsets[i - 1]))
        throw this.body.damage(`the offsets of ${JSON.stringify(field.name)} go backwards`);
    }
    return offsets;
  }

  #decode(bytes: Buffer, start: number, end: number): string {
    checkLimit(this.#place.file.label, "bytes in one line", end - start);
    const text = bytes.toString("utf8", start, end);
    if (text.includes("\ufffd") && !isUtf8(bytes.subarray(start, end))) throw this.body.damage("a text is not UTF-8");
    return text;
  }

  #viewReader(field: FieldLayout, start: number, count: number): (i: number) => string {
    const views = asBuffer(this.#read(field, 1, start * VIEW_BYTES, count * VIEW_BYTES));
    const bufferCount = this.body.header.variadicBufferCounts[field.viewsBefore];
    // Long texts lie in data buffers, of which each is read once, as far as this run points into it.
    const spans = new Map<number, { first: number; end: number; bytes?: Buffer }>();
    const viewAt = (i: number) => [0, 8, 12].map((at) => views.readUInt32LE(i * VIEW_BYTES + at));
    const nulls = new Set(this.nulls(field, start, count));
    for (let i = 0; i < count; i++) {
      const [length, buffer, offset] = viewAt(i);
      if (length <= LONGEST_INLINE_TEXT || nulls.has(i)) continue;
      if (!(buffer < bufferCount)) throw this.body.damage("a text lies in no buffer");
      const { first = offset, end = 0 } = spans.get(buffer) ?? {};
      spans.set(buffer, { first: Math.min(first, offset), end: Math.max(end, offset + length) });
    }
    let total = 0;
    return (i) => {
      const [length, buffer, offset] = viewAt(i);
      const span = length > LONGEST_INLINE_TEXT && spans.get(buffer);
      if (!span) return this.#decode(views, i * VIEW_BYTES + 4, i * VIEW_BYTES + 4 + length);
      total += length;
      checkLimit(this.#place.file.label, "bytes in one chunk", total);
      span.bytes ??= asBuffer(this.#read(field, 2 + buffer, span.first, span.end - span.first));
      return this.#decode(span.bytes, offset - span.first, offset - span.first + length);
    };
  }

  #textReader(field: FieldLayout, start: number, count: number): (i: number) => string {
    if (field.kind === "utf8-view") return this.#viewReader(field, start, count);
    if (holdsText(field)) {
      const offsets = this.offsets(field, start, count);
      const bytes = asBuffer(this.#read(field, 2, offsets[0], offsets[count] - offsets[0]));
      return (i) => this.#decode(bytes, offsets[i] - offsets[0], offsets[i + 1] - offsets[0]);
    }
    const wide = asBuffer(this.#stored(field, "int64", start, count));
    return (i) => String(field.kind === "int64" ? wide.readBigInt64LE(8 * i) : wide.readBigUInt64LE(8 * i));
  }

  /** Any scalar field as text. Integers past 2^53 stay exact. */
  texts(field: FieldLayout, start: number, count: number): Texts {
    if (field.dictionary) {
      const levels = dictionaryOf(this.#place, field, this.#levels);
      return mapToList(this.codes(field, start, count), (code) =>
        Number.isNaN(code) ? null : (levels.at(code) ?? null),
      );
    }
    if (!holdsText(field) && !field.kind.endsWith("int64"))
      return [...asText(this.numbers(field, start, count), field.kind === "bool" ? "boolean" : "number")];
    const nulls = new Set(this.nulls(field, start, count));
    const textAt = this.#textReader(field, start, count);
    return Array.from({ length: count }, (_, i) => (nulls.has(i) ? null : textAt(i)));
  }

  /** Places in the field's dictionary, or NaN. */
  codes(field: FieldLayout, start: number, count: number): Float64Array {
    const [codes, { length }] = [this.numbers(field, start, count), dictionaryOf(this.#place, field, this.#levels)];
    for (let i = 0; i < count; i++) {
      if (codes[i] < 0 || codes[i] >= length)
        throw this.body.damage(`${JSON.stringify(field.name)} has a code that stands for no level`);
    }
    return codes;
  }

  /** All values of the batch of a dictionary. Of many texts, each is made when it is asked for. They outlive the batch. */
  levels(field: FieldLayout): Dictionary {
    const { length } = this.body.header;
    if (
      length < MANY_LEVELS ||
      !holdsText(field) ||
      field.kind === "utf8-view" ||
      this.nulls(field, 0, length).length > 0
    )
      return this.texts(field, 0, length);
    limitGarbage();
    const offsets = this.offsets(field, 0, length);
    const bytes = copyInto(Buffer.allocUnsafeSlow(offsets[length]), this.#read(field, 2, 0, offsets[length]));
    return { length, at: (code) => this.#decode(bytes, offsets[code], offsets[code + 1]) };
  }
}

export const listOfLevels = (levels: Dictionary): Texts =>
  Array.from({ length: levels.length }, (_, code) => levels.at(code) ?? null);

/** That of a field in a batch. */
export function dictionaryOf(
  { file, fileSize, dictionaries }: Omit<BatchPlace, "rows">,
  { dictionary }: FieldLayout,
  cache: LevelCache = new Map(),
): Dictionary {
  const last = dictionary && dictionaries.get(dictionary.id);
  if (!last) return [];
  const known = cache.get(last);
  if (known) return known;
  const places: DictionaryPlace[] = [];
  for (let place: DictionaryPlace | undefined = last; place; place = place.earlier) places.push(place);
  let count = 0;
  const parts = places.reverse().map(({ offset, checksum }) =>
    withBatch({ file, fileSize, offset, checksum, dictionaries: new Map() }, (batch) => {
      count += batch.body.header.length;
      checkLimit(file.label, "levels in one column", count);
      return batch.levels(dictionary.levels);
    }),
  );
  const levels = parts.length === 1 ? parts[0] : parts.flatMap(listOfLevels);
  // A stream may bring a new dictionary with every batch.
  if (cache.size >= dictionaries.size) cache.clear();
  cache.set(last, levels);
  return levels;
}

export function withBatch<T>(place: Omit<BatchPlace, "rows">, work: (batch: Batch) => T, levels?: LevelCache): T {
  const batch = new Batch(place, levels);
  try {
    return work(batch);
  } finally {
    batch.release();
  }
}

/** Yields each batch, with the place of its first row in the file. It is released after its turn. */
export function* batchesOf({ batches }: IpcFile): Generator<{ batch: Batch; first: number; rows: number }> {
  const levels: LevelCache = new Map();
  let first = 0;
  for (const place of batches) {
    const batch = new Batch(place, levels);
    try {
      yield { batch, first, rows: place.rows };
    } finally {
      batch.release();
    }
    first += place.rows;
  }
}
