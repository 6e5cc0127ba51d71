// Numbers as text.
import { Bytes, Float64s, Uint32s } from "./access";

/**
 * Writes each value after a separator, from value state[0] and byte state[1] on. Returns false at a value whose spelling
 * is not known: the caller puts it in slot state[2], and calls again. A slot of the cache has 40 bytes, with the number,
 * its text's length and the text.
 */
export function spellNumbers(
  values: Float64s,
  count: u32,
  separator: u32,
  cache: Bytes,
  mask: u32,
  out: Bytes,
  state: Uint32s,
): bool {
  let i = load<u32>(state);
  let at = out + load<u32>(state, 4);
  for (; i < count; i++) {
    const key = load<u64>(values + (i << 3));
    store<u8>(at, separator);
    if (key === 0) {
      store<u8>(at, 48, 1);
      at += 2;
      continue;
    }
    const index = <u32>(((key ^ (key >> 32)) * 0x9e3779b97f4a7c15) >> 36) & mask;
    const slot = cache + index * 40;
    if (load<u64>(slot) !== key) {
      store<u64>(slot, key);
      store<u32>(state, index, 8);
      break;
    }
    v128.store(at, v128.load(slot, 9), 1);
    v128.store(at, v128.load(slot, 24), 16);
    at += 1 + load<u8>(slot, 8);
  }
  store<u32>(state, i);
  store<u32>(state, <u32>(at - out), 4);
  return i === count;
}

const DIGITS = 15;
/** The table of powers of ten starts here. */
const LEAST_POWER = -308;

/** Writes the last `count` digits of a whole number. */
function putDigits(out: usize, whole: u64, count: i32): usize {
  let at = out + count;
  for (; at >= out + 2; at -= 2) {
    const pair = <u32>(whole % 100);
    store<u16>(at - 2, 0x3030 + pair / 10 + ((pair % 10) << 8));
    whole /= 100;
  }
  if (at > out) store<u8>(out, 48 + <u32>(whole % 10));
  return out + count;
}

/** The eight digits of a number below 10^8, one in each byte, the first in the lowest. */
function eightDigits(whole: u32): u64 {
  const fours = <u64>(whole / 10000) | ((<u64>(whole % 10000)) << 32);
  const hundreds = ((fours * 10486) >> 20) & 0x0000007f0000007f;
  const pairs = hundreds | ((fours - 100 * hundreds) << 16);
  const tens = ((pairs * 103) >> 10) & 0x000f000f000f000f;
  return tens | ((pairs - 10 * tens) << 8);
}

const ZEROS: u64 = 0x3030303030303030;

function put(out: usize, character: u32): usize {
  store<u8>(out, character);
  return out + 1;
}

/** A finite number above zero, with at most 15 digits. The last may be off by one. */
function putMagnitude(out: usize, value: f64, powers: usize): usize {
  const lift = value < 1e-280 ? 100 : 0;
  const size = lift > 0 ? value * 1e100 : value;
  // The binary exponent times log10(2) is the decimal one, or one less.
  let power = ((<i32>(reinterpret<u64>(size) >> 52) - 1023) * 78913) >> 18;
  if (size >= load<f64>(powers + ((power + 1 - LEAST_POWER) << 3))) power++;
  let digits = <u64>(<i64>nearest(size * load<f64>(powers + ((DIGITS - 1 - power - LEAST_POWER) << 3))));
  if (digits >= 1000000000000000) {
    digits /= 10;
    power++;
  }
  power -= lift;
  const isPlain = power >= -5 && power < DIGITS;
  const beforePoint = isPlain ? power + 1 : 1;
  // Sixteen digits, of which the first is 0. The point takes its place, or else comes before it.
  const front = inline.always(eightDigits(<u32>(digits / 100000000)));
  const back = inline.always(eightDigits(<u32>(digits % 100000000)));
  const first = out + max(0, 1 - beforePoint);
  store<u64>(out, ZEROS);
  store<u64>(first, front | ZEROS);
  store<u64>(first, back | ZEROS, 8);
  for (let i = 0; i < beforePoint; i++) store<u8>(out + i, load<u8>(out + i + 1));
  const point = out + max(1, beforePoint);
  store<u8>(point, 46);
  let at = first + 16 - <u32>((back !== 0 ? clz(back) : 64 + clz(front)) >> 3);
  if (at <= point + 1) at = point;
  if (isPlain) return at;
  at = power < 0 ? put(put(at, 101), 45) : put(at, 101);
  return putDigits(at, abs(power), abs(power) < 10 ? 1 : abs(power) < 100 ? 2 : 3);
}

/**
 * Writes lines of tab-separated fields from column-major values, and returns their length. NaN is an empty field.
 * Where labels[column] is not 0, it is the address of a list of addresses, and a value v stands for the bytes from its
 * entry v to the next. `powers` holds 10^−308 to 10^309.
 */
export function spellLabelledRows(
  values: Float64s,
  rows: u32,
  columns: u32,
  labels: Uint32s,
  powers: Float64s,
  out: Bytes,
): u32 {
  let at = out;
  for (let row: u32 = 0; row < rows; row++) {
    for (let column: u32 = 0; column < columns; column++) {
      const value = load<f64>(values + ((column * rows + row) << 3));
      const bounds = load<u32>(labels + (column << 2));
      if (bounds !== 0 && value >= 0) {
        const bound = bounds + ((<i32>value) << 2);
        const start = load<u32>(bound);
        const length = load<u32>(bound, 4) - start;
        for (let done: u32 = 0; done < length; done += 16) v128.store(at + done, v128.load(start + done));
        at += length;
      } else if (value === 0) at = put(at, 48);
      else if (!isNaN(value)) {
        if (value < 0) at = put(at, 45);
        at = isFinite(value) ? putMagnitude(at, abs(value), powers) : put(put(put(at, 73), 110), 102);
      }
      at = put(at, column + 1 < columns ? 9 : 10);
    }
  }
  return <u32>(at - out);
}
