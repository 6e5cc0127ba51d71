// Entries in any order, as 16-byte triplets: u32 cell, u32 gene, f64 value.
import { f64At, setF64, setU32, u32At } from "./access";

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
function scanNumber(): f64 {
  const negative = load<u8>(cursor) === 45;
  cursor += <u32>negative;
  const start = cursor;
  let digits = inline.always(scanDigits(0));
  let length = <u32>(cursor - start);
  let exponent = 0;
  if (load<u8>(cursor) === 46) {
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

/**
 * Parses Matrix Market lines of "row column value" until the text or `capacity` ends or a line is anything else.
 * Returns the number of triplets, and stores the offset of the first unparsed byte at `stoppedAt`.
 */
export function parseCoordinates(
  text: usize,
  length: u32,
  rows: u32,
  columns: u32,
  cellsInRows: bool,
  out: usize,
  capacity: u32,
  stoppedAt: usize,
): u32 {
  let line = text;
  let count: u32 = 0;
  for (; line < text + length && count < capacity; count++) {
    cursor = line;
    inline.always(skipBlanks());
    const row = inline.always(scanIndex());
    const column = inline.always(scanIndex());
    const value = inline.always(scanNumber());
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

/** Groups triplets by ⌊cell / cellsPerGroup⌋, keeping their order. `ends` (groups + 1 u32) gets each group's end. */
export function groupTriplets(
  triplets: usize,
  count: u32,
  cellsPerGroup: u32,
  groups: u32,
  ends: usize,
  out: usize,
): void {
  const end = triplets + (count << 4);
  memory.fill(ends, 0, (groups + 1) << 2);
  for (let at = triplets; at < end; at += 16) {
    const next = load<u32>(at) / cellsPerGroup + 1;
    setU32(ends, next, u32At(ends, next) + 1);
  }
  for (let group: u32 = 0; group < groups; group++)
    setU32(ends, group + 1, u32At(ends, group + 1) + u32At(ends, group));
  for (let at = triplets; at < end; at += 16) {
    const group = load<u32>(at) / cellsPerGroup;
    v128.store(out + (u32At(ends, group) << 4), v128.load(at));
    setU32(ends, group, u32At(ends, group) + 1);
  }
}

/** Adds each triplet to counts[cell − firstCell] (u32). */
export function countTriplets(triplets: usize, count: u32, firstCell: u32, counts: usize): void {
  for (let at = triplets; at < triplets + (count << 4); at += 16) {
    const cell = load<u32>(at) - firstCell;
    setU32(counts, cell, u32At(counts, cell) + 1);
  }
}

/** Copies the triplets of `cells` cells from `firstCell` on to positions next[cell − firstCell]++ of a CSR matrix. */
export function placeTriplets(
  triplets: usize,
  count: u32,
  firstCell: u32,
  cells: u32,
  next: usize,
  genes: usize,
  values: usize,
): void {
  for (let at = triplets; at < triplets + (count << 4); at += 16) {
    const cell = load<u32>(at) - firstCell;
    if (cell >= cells) continue;
    const slot = u32At(next, cell);
    setU32(next, cell, slot + 1);
    setU32(genes, slot, load<u32>(at, 4));
    setF64(values, slot, load<f64>(at, 8));
  }
}
