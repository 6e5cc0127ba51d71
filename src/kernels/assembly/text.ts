// Numbers from and to text.
import { Bytes, Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";

const NEWLINE: u32 = 10;
const POWERS_OF_TEN = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20,
  1e21, 1e22,
]);

/** The scanner's position. Every scan stops at a newline, so the text must end with one. */
let cursor: usize = 0;

function skipBlanks(): bool {
  const start = cursor;
  let at = start;
  while (load<u8>(at) === 32 || load<u8>(at) === 9 || load<u8>(at) === 13) at++;
  cursor = at;
  return at > start;
}

function scanDigits(sofar: u64): u64 {
  let value = sofar;
  let at = cursor;
  for (let digit = <u32>load<u8>(at) - 48; digit < 10; digit = <u32>load<u8>(++at) - 48) value = value * 10 + digit;
  cursor = at;
  return value;
}

/** A decimal number that one exact operation can convert; NaN for anything else. */
function scanNumber(point: u32): f64 {
  const negative = load<u8>(cursor) === 45;
  cursor += <u32>negative;
  const start = cursor;
  let digits = inline.always(scanDigits(0));
  let length = <u32>(cursor - start);
  let exponent = 0;
  if (<u32>load<u8>(cursor) === point) {
    const fraction = ++cursor;
    digits = scanDigits(digits);
    exponent = -(<i32>(cursor - fraction));
    length -= exponent;
  }
  if (length - 1 >= 19) return NaN;
  if ((load<u8>(cursor) | 32) === 101) {
    const sign = load<u8>(++cursor);
    cursor += <u32>(sign === 45 || sign === 43);
    const first = cursor;
    const power = <i32>scanDigits(0);
    if (cursor - first - 1 >= 3) return NaN;
    exponent += sign === 45 ? -power : power;
  }
  for (; digits >= 1 << 53 && digits % 10 === 0; exponent++) digits /= 10;
  if (digits >= 1 << 53 || abs(exponent) > 22) return NaN;
  const magnitude = <f64>(<i64>digits);
  const value = exponent < 0 ? magnitude / f64At(POWERS_OF_TEN, -exponent) : magnitude * f64At(POWERS_OF_TEN, exponent);
  return negative ? -value : value;
}

/** A 1-based index followed by a blank, returned 0-based; at or above 2^32 for anything else. */
function scanIndex(): u64 {
  const start = cursor;
  const index = inline.always(scanDigits(0)) - 1;
  return cursor - start <= 10 && inline.always(skipBlanks()) ? index : u64.MAX_VALUE;
}

/** The same at the end of a line. */
function scanLastIndex(): u64 {
  const start = cursor;
  const index = scanDigits(0) - 1;
  return cursor - start <= 10 ? index : u64.MAX_VALUE;
}

/**
 * Parses Matrix Market lines of "row column value", or of "row column" for a pattern, until the text or `capacity` ends
 * or a line is anything else.
 * Returns the number of triplets, and stores the offset of the first unparsed byte at `stoppedAt`.
 */
export function parseCoordinates(
  text: Bytes,
  length: u32,
  rows: u32,
  columns: u32,
  isPattern: bool,
  cellsInRows: bool,
  out: Bytes,
  capacity: u32,
  stoppedAt: Uint32s,
): u32 {
  let line = text;
  let count: u32 = 0;
  for (; line < text + length && count < capacity; count++) {
    cursor = line;
    inline.always(skipBlanks());
    const row = inline.always(scanIndex());
    const column = isPattern ? scanLastIndex() : inline.always(scanIndex());
    const value = isPattern ? 1.0 : inline.always(scanNumber(46));
    inline.always(skipBlanks());
    if (row >= rows || column >= columns || isNaN(value) || load<u8>(cursor) !== NEWLINE) break;
    store<u32>(out + (count << 4), <u32>(cellsInRows ? row : column));
    store<u32>(out + (count << 4), <u32>(cellsInRows ? column : row), 4);
    store<f64>(out + (count << 4), value, 8);
    line = cursor + 1;
  }
  store<u32>(stoppedAt, <u32>(line - text));
  return count;
}

/** Likewise for lines of one value, which run down the columns from `firstRow` of `firstColumn`. Zeros are kept. */
export function parseArrayLines(
  text: Bytes,
  length: u32,
  rows: u32,
  firstRow: u32,
  firstColumn: u32,
  cellsInRows: bool,
  out: Bytes,
  capacity: u32,
  stoppedAt: Uint32s,
): u32 {
  let line = text;
  let row = firstRow;
  let column = firstColumn;
  let count: u32 = 0;
  for (; line < text + length && count < capacity; count++) {
    cursor = line;
    inline.always(skipBlanks());
    const value = inline.always(scanNumber(46));
    inline.always(skipBlanks());
    if (isNaN(value) || load<u8>(cursor) !== NEWLINE) break;
    store<u32>(out + (count << 4), cellsInRows ? row : column);
    store<u32>(out + (count << 4), cellsInRows ? column : row, 4);
    store<f64>(out + (count << 4), value, 8);
    line = cursor + 1;
    if (++row === rows) {
      row = 0;
      column++;
    }
  }
  store<u32>(stoppedAt, <u32>(line - text));
  return count;
}

/**
 * Parses the first `count` fields of a line as numbers, with `point` as the decimal mark. A field that needs more care
 * is listed in `odd` as three u32: its index, start and end. odd[3 · count] gets the offset at which the last field ends.
 * Returns the number of such fields, or -1 if the line has too few.
 */
export function parseFields(text: Bytes, separator: u32, point: u32, count: u32, out: Float64s, odd: Uint32s): i32 {
  let at = text;
  let oddCount = 0;
  for (let i: u32 = 0; i < count; i++) {
    const digit = <u32>load<u8>(at) - 48;
    if (digit < 10 && <u32>load<u8>(at, 1) === separator) {
      setF64(out, i, digit);
      at += 2;
      continue;
    }
    cursor = at;
    const value = inline.always(scanNumber(point));
    let end = cursor;
    while (<u32>load<u8>(end) !== separator && load<u8>(end) !== NEWLINE) end++;
    setF64(out, i, value);
    if (isNaN(value) || end !== cursor) {
      setU32(odd, 3 * oddCount, i);
      setU32(odd, 3 * oddCount + 1, <u32>(at - text));
      setU32(odd, 3 * oddCount++ + 2, <u32>(end - text));
    }
    if (load<u8>(end) === NEWLINE && i + 1 < count) return -1;
    at = end + 1;
  }
  setU32(odd, 3 * count, <u32>(at - 1 - text));
  return oddCount;
}

/** Writes the digits of `value`, then `after`, and returns the address that follows. */
function putWhole(out: usize, value: u32, after: u32): usize {
  let end = out + 1;
  for (let rest = value; rest >= 10; rest /= 10) end++;
  for (let at = end, rest = value; at > out; rest /= 10) store<u8>(--at, 48 + (rest % 10));
  store<u8>(end, after);
  return end + 1;
}

/** Writes Matrix Market lines of "gene cell count", at most 33 bytes each, for whole values below 2^32. Returns the bytes written. */
export function formatCoordinates(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  firstCell: u32,
  out: Bytes,
): u32 {
  let at = out;
  for (let cell: u32 = 0; cell < cells; cell++) {
    for (let i = u32At(offsets, cell); i < u32At(offsets, cell + 1); i++) {
      at = putWhole(
        putWhole(putWhole(at, u32At(genes, i) + 1, 32), firstCell + cell + 1, 32),
        <u32>f64At(values, i),
        NEWLINE,
      );
    }
  }
  return <u32>(at - out);
}
