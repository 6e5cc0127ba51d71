// Many short lines at a call. A plan lists what a line holds: 0 for one field of text, n for n numbers. Numbers lie row
// by row in one array, and texts in another, as spans: the two u32 offsets of their start and end.
import { dtoa_buffered } from "util/number";
import { Bytes, Float64s, f64At, setU32, Uint32s, u32At } from "./access";
import { spellNumbers } from "./spelling";
import { parseFields } from "./text";

const NEWLINE: u32 = 10;
const SPACE: u32 = 32;
const QUOTE: u32 = 34;
const SPELLING_STATE = memory.data(16);
const WIDE_DIGITS = memory.data(128);

/** Removes carriage returns in place, and returns the new length. */
export function dropReturns(text: Bytes, length: u32): u32 {
  let kept: u32 = 0;
  for (let i: u32 = 0; i < length; i++) {
    const byte = load<u8>(text + i);
    store<u8>(text + kept, byte);
    kept += <u32>(byte !== 13);
  }
  return kept;
}

/** Whether it has neither padding nor the start of a formula. Strands and negative numbers are no formulas. */
function isBare(start: usize, end: usize): bool {
  const first = <u32>load<u8>(start);
  if (first === SPACE || <u32>load<u8>(end - 1) === SPACE || first === 39 || first === 61 || first === 64) return false;
  if (first !== 43 && first !== 45) return true;
  for (let at = start + 1; at < end; at++) {
    const byte = <u32>load<u8>(at);
    if (byte - 48 > 9 && byte !== 43 && byte !== 45 && byte !== 46 && byte !== 59) return false;
  }
  return true;
}

/** Stores the span of a field of plain ASCII, which may be quoted, and returns its end. Returns 0 for any other field. */
function scanText(text: usize, at: usize, separator: u32, avoided: u32, span: usize): usize {
  const isQuoted = <u32>load<u8>(at) === QUOTE;
  const start = at + <u32>isQuoted;
  let end = start;
  for (let byte = <u32>load<u8>(end); byte - SPACE < 95; byte = <u32>load<u8>(++end))
    if (byte === QUOTE || byte === avoided || (byte === separator && !isQuoted)) break;
  if (end === start || !isBare(start, end) || (isQuoted && <u32>load<u8>(end) !== QUOTE)) return 0;
  setU32(span, 0, <u32>(start - text));
  setU32(span, 1, <u32>(end - text));
  return end + <u32>isQuoted;
}

/**
 * Parses lines from the offset at `stoppedAt`, until the text or `capacity` ends or a line needs more care, as one with a
 * negative number or with the byte `avoided` in a text does. Returns the number of rows, and updates `stoppedAt`.
 */
export function scanRows(
  text: Bytes,
  length: u32,
  separator: u32,
  point: u32,
  avoided: u32,
  least: f64,
  plan: Uint32s,
  steps: u32,
  numbers: Float64s,
  spans: Uint32s,
  capacity: u32,
  odd: Uint32s,
  stoppedAt: Uint32s,
): u32 {
  let rows: u32 = 0;
  let at = text + load<u32>(stoppedAt);
  for (; rows < capacity && at < text + length && load<u8>(at) !== 35; rows++) {
    for (let step: u32 = 0; step < steps; step++) {
      if (step > 0 && <u32>load<u8>(at++) !== separator) return rows;
      const count = u32At(plan, step);
      if (count === 0) {
        at = inline.always(scanText(text, at, separator, avoided, spans));
        if (at === 0) return rows;
        spans += 8;
        continue;
      }
      if (parseFields(at, separator, point, count, numbers, odd) !== 0) return rows;
      for (let i: u32 = 0; i < count; i++) if (f64At(numbers, i) < least) return rows;
      at += u32At(odd, 3 * count);
      numbers += count << 3;
    }
    while (<u32>load<u8>(at) === separator) at++;
    if (<u32>load<u8>(at++) !== NEWLINE) return rows;
    store<u32>(stoppedAt, <u32>(at - text));
  }
  return rows;
}

function copyText(out: usize, text: usize, length: u32): void {
  for (let i: u32 = 0; i < length; i += 16) v128.store(out + i, v128.load(text + i));
}

/** Copies the texts of the spans to `out`, one after another, and points the spans there. Returns the bytes written. */
export function packSpans(text: Bytes, spans: Uint32s, count: u32, out: Bytes): u32 {
  let used: u32 = 0;
  for (let i: u32 = 0; i < 2 * count; i += 2) {
    const length = u32At(spans, i + 1) - u32At(spans, i);
    copyText(out + used, text + u32At(spans, i), length);
    setU32(spans, i, used);
    used += length;
    setU32(spans, i + 1, used);
  }
  return used;
}

/** Writes digits that read back as the same number, and returns how many. */
function spell(value: f64, out: usize): u32 {
  if (value !== floor(value) || value < 0 || value >= 9e15) {
    const length = dtoa_buffered<f64>(WIDE_DIGITS, value);
    for (let i: u32 = 0; i < length; i++) store<u8>(out + i, load<u8>(WIDE_DIGITS + 2 * i));
    return length;
  }
  let digits: u32 = 1;
  for (let power: f64 = 10; power <= value; power *= 10) digits++;
  for (let at = out + digits, rest = <u64>value; at > out; rest /= 10) store<u8>(--at, 48 + <u32>(rest % 10));
  return digits;
}

/** Writes lines from out + 1 on, and returns the offset of their end. `cache` is that of spellNumbers. */
export function spellRows(
  plan: Uint32s,
  steps: u32,
  rows: u32,
  numbers: Float64s,
  spans: Uint32s,
  text: Bytes,
  separator: u32,
  cache: Bytes,
  mask: u32,
  out: Bytes,
): u32 {
  let at = out;
  for (let row: u32 = 0; row < rows; row++) {
    // Every field follows a separator. The first becomes the end of the line before.
    const start = at;
    for (let step: u32 = 0; step < steps; step++) {
      const count = u32At(plan, step);
      if (count === 0) {
        const length = u32At(spans, 1) - u32At(spans, 0);
        store<u8>(at, separator);
        copyText(at + 1, text + u32At(spans, 0), length);
        at += 1 + length;
        spans += 8;
        continue;
      }
      store<u64>(SPELLING_STATE, 0);
      while (!spellNumbers(numbers, count, separator, cache, mask, at, SPELLING_STATE)) {
        const slot = cache + 40 * u32At(SPELLING_STATE, 2);
        store<u8>(slot, spell(load<f64>(slot), slot + 9), 8);
      }
      at += u32At(SPELLING_STATE, 1);
      numbers += count << 3;
    }
    store<u8>(start, NEWLINE);
  }
  store<u8>(at, NEWLINE);
  return <u32>(at + 1 - out);
}
