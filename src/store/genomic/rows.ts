// Batches of rows of numbers and texts, as the kernels in assembly/genomic-text.ts read and write them.
import type { Arena } from "../../kernels/memory.ts";

export type FieldKind = "number" | "text";

export interface Rows {
  readonly count: number;
  /** Row by row. */
  readonly numbers: Float64Array;
  /** Row by row, the start and the end of each text in `text`. */
  readonly spans: Uint32Array;
  /** UTF-8. */
  readonly text: Buffer;
}

export interface RowShape {
  readonly plan: Uint32Array;
  readonly numberCount: number;
  readonly textCount: number;
}

export function shapeOf(kinds: readonly FieldKind[], arena: Arena): RowShape {
  const plan: number[] = [];
  for (const [field, kind] of kinds.entries()) {
    if (kind === "number" && kinds[field - 1] === "number") plan[plan.length - 1]++;
    else plan.push(Number(kind === "number"));
  }
  const numberCount = kinds.filter((kind) => kind === "number").length;
  return { plan: arena.copyUint32(plan), numberCount, textCount: kinds.length - numberCount };
}

/** Where a field is among the numbers of a row, or among its texts. */
export function placeOf(kinds: readonly FieldKind[], field: number): number {
  return kinds.slice(0, field).filter((kind) => kind === kinds[field]).length;
}

export function textBuffer(length: number, arena: Arena): Buffer {
  const { buffer, byteOffset } = arena.bytes(length);
  return Buffer.from(buffer, byteOffset, length);
}

/** Returns a reader of one field of text. While the text stays the same, it makes no new string. */
export function textReader(kinds: readonly FieldKind[], field: number): (rows: Rows, row: number) => string {
  const [place, stride] = [placeOf(kinds, field), kinds.filter((kind) => kind === "text").length];
  let last = "";
  return ({ spans, text }, row) => {
    const start = spans[2 * (row * stride + place)];
    const length = spans[2 * (row * stride + place) + 1] - start;
    let same = 0;
    if (length === last.length)
      while (same < length && text[start + same] === last.charCodeAt(same) && text[start + same] < 128) same++;
    if (same < length || length === 0)
      last = length === 1 ? String.fromCharCode(text[start]) : text.toString("utf8", start, start + length);
    return last;
  };
}
