// CSR rows of narrow entries: u16 genes and u16 counts. Each kernel gives the same bits as its namesake for floats.

import {
  addF64,
  addPair,
  Bytes,
  Float64s,
  Float64sOrZero,
  f64At,
  setF64,
  setU32,
  Uint16s,
  Uint32s,
  u32At,
} from "./access";
import { HASH_FACTOR, hashOfEntry, hashOfSum } from "./row-hash";

function u16At(array: usize, index: u32): u32 {
  return load<u16>(array + (index << 1));
}

function eightAt(array: usize, index: u32): v128 {
  return v128.load(array + (index << 1));
}

/** All ones in the first `count` of eight lanes. */
function firstLanes(count: u32): v128 {
  return i16x8.lt_s(i16x8(0, 1, 2, 3, 4, 5, 6, 7), i16x8.splat(<i16>count));
}

/** Whether every row's genes ascend and lie below `geneCount`, and no count is zero. */
export function areCanonical(offsets: Uint32s, cells: u32, genes: Uint16s, counts: Uint16s, geneCount: u32): bool {
  let least = i16x8.splat(1);
  for (let cell: u32 = 0; cell < cells; cell++) {
    let i = u32At(offsets, cell);
    if (i === u32At(offsets, cell + 1)) continue;
    const last = u32At(offsets, cell + 1) - 1;
    if (u16At(genes, last) >= geneCount || u16At(counts, last) === 0) return false;
    for (; i < last; i += 8) {
      const own = i16x8.min_u(i16x8.sub_sat_u(eightAt(genes, i + 1), eightAt(genes, i)), eightAt(counts, i));
      if (i + 8 <= last) least = i16x8.min_u(least, own);
      else least = i16x8.min_u(least, v128.or(own, v128.not(firstLanes(last - i))));
    }
  }
  return i16x8.all_true(least);
}

export function largestNarrowCount(counts: Uint16s, count: u32): u32 {
  const whole = count & ~7;
  let largest = v128.and(eightAt(counts, whole), firstLanes(count & 7));
  for (let i: u32 = 0; i < whole; i += 8) largest = i16x8.max_u(largest, eightAt(counts, i));
  largest = i16x8.max_u(largest, v128.shuffle<u64>(largest, largest, 1, 0));
  largest = i16x8.max_u(largest, i64x2.shr_u(largest, 32));
  return max<u32>(i16x8.extract_lane_u(largest, 0), i16x8.extract_lane_u(largest, 1));
}

/** A row has under 65,536 entries, so its sum fits 32 bits. */
export function narrowRowSums(offsets: Uint32s, cells: u32, counts: Uint16s, out: Float64s): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    const start = u32At(offsets, cell);
    const rest = (u32At(offsets, cell + 1) - start) & 7;
    const end = u32At(offsets, cell + 1) - rest;
    let sums = i32x4.extadd_pairwise_i16x8_u(v128.and(eightAt(counts, end), firstLanes(rest)));
    for (let i = start; i < end; i += 8) sums = i32x4.add(sums, i32x4.extadd_pairwise_i16x8_u(eightAt(counts, i)));
    sums = i32x4.add(sums, v128.shuffle<u64>(sums, sums, 1, 0));
    setF64(out, cell, <f64>(<u32>(i32x4.extract_lane(sums, 0) + i32x4.extract_lane(sums, 1))));
  }
}

function setsOfFour(sets: usize, at: usize): u32 {
  const front = <u32>load<u8>(sets + load<u16>(at)) | <u32>load<u8>(sets + load<u16>(at, 2));
  return front | <u32>load<u8>(sets + load<u16>(at, 4)) | <u32>load<u8>(sets + load<u16>(at, 6));
}

export function narrowSetSums(
  offsets: Uint32s,
  cells: u32,
  genes: Uint16s,
  counts: Uint16s,
  sets: Bytes,
  out: Float64s,
): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    const sums = out + (cell << 6);
    const end = u32At(offsets, cell + 1);
    for (let first = u32At(offsets, cell); first < end; first += 4) {
      if (first + 4 <= end && inline.always(setsOfFour(sets, genes + (first << 1))) === 0) continue;
      let bits: u32 = 0;
      for (let i = min(first + 4, end); i > first; i--) bits = (bits << 8) | load<u8>(sets + u16At(genes, i - 1));
      for (; bits !== 0; bits &= bits - 1)
        addF64(sums + ((ctz(bits) & 7) << 3), <f64>u16At(counts, first + (ctz(bits) >> 3)));
    }
  }
}

/** What each of the commonest counts adds in the cell at hand. */
const COMMON_COUNTS: u32 = 64;
const UNCOMMON_BITS: u64 = 0xffc0ffc0ffc0ffc0;
const PAIRS = memory.data(16 * COMMON_COUNTS, 16);

function pairOf(value: f64, withSquare: bool): v128 {
  return f64x2(value, withSquare ? value * value : 1);
}

/** A value is its count times its cell's factor, if there are any. */
export function addNarrowGeneSums(
  offsets: Uint32s,
  cells: u32,
  genes: Uint16s,
  counts: Uint16s,
  factors: Float64sOrZero,
  withSquares: bool,
  sums: Float64s,
): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    const factor = factors ? f64At(factors, cell) : 1;
    for (let count: u32 = 0; count < COMMON_COUNTS && (factors || cell === 0); count++)
      v128.store(PAIRS + (count << 4), pairOf(<f64>count * factor, withSquares));
    const end = u32At(offsets, cell + 1);
    let i = u32At(offsets, cell);
    while (i < end) {
      // Loaded a turn ahead, since some processors make every load wait for the addresses of earlier stores.
      let next = load<u64>(genes + (i << 1));
      for (; i + 4 <= end; i += 4) {
        const four = load<u64>(counts + (i << 1));
        if (four & UNCOMMON_BITS) break;
        const own = next;
        next = load<u64>(genes + (i << 1), 8);
        addPair(sums + ((<u32>own & 0xffff) << 4), v128.load(((<u32>four) << 4) & 0x3f0, PAIRS));
        addPair(sums + ((<u32>own >> 16) << 4), v128.load(<u32>four >> 12, PAIRS));
        addPair(sums + (<u32>(own >> 28) & 0xffff0), v128.load(<u32>(four >> 28) & 0x3f0, PAIRS));
        addPair(sums + ((<u32>(own >> 48)) << 4), v128.load(<u32>(four >> 44), PAIRS));
      }
      for (const stop = min(i + 4, end); i < stop; i++)
        addPair(sums + (u16At(genes, i) << 4), pairOf(<f64>u16At(counts, i) * factor, withSquares));
    }
  }
}

/** For each choice among eight lanes, the order of bytes that brings the chosen ones to the front. */
const FRONT_ORDERS = memory.data(256 * 16, 16);

function fillOrders(): void {
  for (let choice: u32 = 0; choice < 256; choice++) {
    let at = FRONT_ORDERS + (choice << 4);
    for (let bits = choice; bits !== 0; bits &= bits - 1, at += 2) store<u16>(at, 0x100 + 0x202 * ctz(bits));
  }
}

function lookUpEight(map: usize, at: usize): v128 {
  let front = v128.load16_splat(map + ((<u32>load<u16>(at)) << 1));
  let back = v128.load16_splat(map + ((<u32>load<u16>(at, 8)) << 1));
  front = v128.load16_lane(map + ((<u32>load<u16>(at, 2)) << 1), front, 1);
  back = v128.load16_lane(map + ((<u32>load<u16>(at, 10)) << 1), back, 1);
  front = v128.load16_lane(map + ((<u32>load<u16>(at, 4)) << 1), front, 2);
  back = v128.load16_lane(map + ((<u32>load<u16>(at, 12)) << 1), back, 2);
  front = v128.load16_lane(map + ((<u32>load<u16>(at, 6)) << 1), front, 3);
  back = v128.load16_lane(map + ((<u32>load<u16>(at, 14)) << 1), back, 3);
  return v128.shuffle<u64>(front, back, 0, 2);
}

/** The number of bits that are set from `start` up to `end`. */
function bitsBetween(bits: usize, start: u32, end: u32): u32 {
  let count = -popcnt(load<u64>(bits + ((start >> 6) << 3)) & (((<u64>1) << start) - 1));
  for (let word = start >> 6; word < end >> 6; word++) count += popcnt(load<u64>(bits + (word << 3)));
  return <u32>(count + popcnt(load<u64>(bits + ((end >> 6) << 3)) & (((<u64>1) << end) - 1)));
}

/** In place: renumbers genes by `map`, and drops those that map to 65,535. `isKept` has a bit for each entry, for work. */
export function mapNarrowGenes(
  offsets: Uint32s,
  cells: u32,
  genes: Uint16s,
  counts: Uint16s,
  map: Uint16s,
  isKept: Bytes,
): void {
  if (load<u16>(FRONT_ORDERS, 16) === 0) fillOrders();
  const count = u32At(offsets, cells);
  v128.store(genes + (count << 1), i16x8.splat(0));
  for (let i: u32 = 0; i < count; i += 8) {
    const targets = inline.always(lookUpEight(map, genes + (i << 1)));
    v128.store(genes + (i << 1), targets);
    store<u8>(isKept + (i >> 3), ~i16x8.bitmask(i16x8.eq(targets, i16x8.splat(-1))));
  }
  for (let cell: u32 = 1, start: u32 = 0; cell <= cells; cell++) {
    const end = u32At(offsets, cell);
    setU32(offsets, cell, u32At(offsets, cell - 1) + bitsBetween(isKept, start, end));
    start = end;
  }
  for (let first: u32 = 0, kept: u32 = 0; first < count; first += 64) {
    let bits = load<u64>(isKept + (first >> 3));
    if (kept === first && ~bits === 0) {
      kept += 64;
      continue;
    }
    for (let i = first, end = min(first + 64, count); i < end; i += 8, bits >>= 8) {
      const order = v128.load((<u32>bits & 255) << 4, FRONT_ORDERS);
      const targets = eightAt(genes, i);
      const own = eightAt(counts, i);
      v128.store(genes + (kept << 1), i8x16.swizzle(targets, order));
      v128.store(counts + (kept << 1), i8x16.swizzle(own, order));
      kept += popcnt(<u32>bits & 255);
    }
  }
}

export function keepNarrowRows(offsets: Uint32s, genes: Uint16s, counts: Uint16s, rows: Uint32s, rowCount: u32): void {
  let kept: u32 = 0;
  for (let r: u32 = 0; r < rowCount; r++) {
    const start = u32At(offsets, u32At(rows, r));
    const length = u32At(offsets, u32At(rows, r) + 1) - start;
    if (start !== kept) {
      memory.copy(genes + (kept << 1), genes + (start << 1), length << 1);
      memory.copy(counts + (kept << 1), counts + (start << 1), length << 1);
    }
    setU32(offsets, r, kept);
    kept += length;
  }
  setU32(offsets, rowCount, kept);
}

/** The sum of `hashOfEntry` over four entries, in two lanes. */
function hashFour(genes: usize, counts: usize): v128 {
  // As an f64, a count above zero has this upper half, and a lower half of zero.
  const upper = i32x4.add(i32x4.shr_u(f32x4.convert_i32x4_s(v128.load16x4_u(counts)), 3), i32x4.splat(0x38000000));
  const lower = v128.xor(upper, v128.load16x4_u(genes));
  const lowFactor = i32x4.splat(<i32>HASH_FACTOR);
  const crossed = i32x4.add(i32x4.mul(lower, i32x4.splat(<i32>(HASH_FACTOR >> 32))), i32x4.mul(upper, lowFactor));
  const zero = i32x4.splat(0);
  const a = i64x2.add(i64x2.extmul_low_i32x4_u(lower, lowFactor), v128.shuffle<u32>(zero, crossed, 0, 4, 1, 5));
  const b = i64x2.add(i64x2.extmul_high_i32x4_u(lower, lowFactor), v128.shuffle<u32>(zero, crossed, 2, 6, 3, 7));
  return i64x2.add(v128.xor(a, i64x2.shr_u(a, 29)), v128.xor(b, i64x2.shr_u(b, 29)));
}

/** No count may be zero. */
export function hashNarrowRows(offsets: Uint32s, cells: u32, genes: Uint16s, counts: Uint16s, out: Float64s): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    let sums = i64x2.splat(0);
    const end = u32At(offsets, cell + 1);
    let i = u32At(offsets, cell);
    for (; i + 4 <= end; i += 4) sums = i64x2.add(sums, inline.always(hashFour(genes + (i << 1), counts + (i << 1))));
    let sum = <u64>(i64x2.extract_lane(sums, 0) + i64x2.extract_lane(sums, 1));
    for (; i < end; i++) sum += hashOfEntry(u16At(genes, i), reinterpret<u64>(<f64>u16At(counts, i)));
    setF64(out, cell, hashOfSum(sum));
  }
}
