// Tests of cells: normalizing a gene's counts, thinning them for each contrast, and counting them by rank.
import { addF64, Float32s, Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";

const GOLDEN: u32 = 0x9e3779b9;
const FEW_MOLECULES: u32 = 256;
const SMALL_COUNTS: u32 = 32;
const DRAWS = memory.data(FEW_MOLECULES << 2, 16);
/** 32 bins for each doubling, from 2^−32 up. Rows of a power of 2 would evict one another from the cache. */
const RANK_BITS = 5;
const RANK_BINS: u32 = 2256;
/** In memory, since V8 builds a vector constant anew at each use. */
const LANES = memory.data<u32>(
  [
    0,
    1,
    2,
    3,
    0,
    GOLDEN,
    2 * GOLDEN,
    3 * GOLDEN,
    0x7feb352d,
    0x846ca68b,
    0x80000000,
    95 << RANK_BITS,
    RANK_BINS - 4,
    0x3f800000,
  ],
  16,
);
const SMALLEST_WEIGHT: f64 = 1e-12;

function mix(bits: u32): u32 {
  bits = (bits ^ (bits >>> 16)) * 0x7feb352d;
  bits = (bits ^ (bits >>> 15)) * 0x846ca68b;
  return bits ^ (bits >>> 16);
}

/** Adds up binomial weights outward from the mode, whose own is 1, until they pass `limit`. Gives that count, or else their sum. */
function walkFromMode(trials: f64, share: f64, limit: f64): f64 {
  const mode = floor((trials + 1) * share);
  const odds = share / (1 - share);
  let total = 1.0;
  if (total > limit) return mode;
  for (let step = 1.0, above = 1.0, below = 1.0; above + below > SMALLEST_WEIGHT; step++) {
    above *= (odds * max(0, trials - mode - step + 1)) / (mode + step);
    below *= max(0, mode - step + 1) / (odds * (trials - mode + step));
    if (total + above > limit) return mode + step;
    total += above + below;
    if (total > limit) return mode - step;
  }
  return limit === Infinity ? total : mode;
}

/** For any count. A fraction of a molecule stays or goes whole. */
function thinned(count: f64, threshold: i32, key: u32): f64 {
  if (threshold === i32.MAX_VALUE) return count;
  const whole = floor(count);
  const share = (<f64>threshold + 2147483649.0) / 4294967296.0;
  const limit = ((<f64>inline.always(mix(key)) + 0.5) / 4294967296.0) * walkFromMode(whole, share, Infinity);
  return walkFromMode(whole, share, limit) + (<i32>inline.always(mix(~key)) <= threshold ? count - whole : 0);
}

/** The count, or 0 if `thinned` must take it. */
function fewMolecules(count: f64): u32 {
  return <f64>(<i32>count) === count && <u32>(<i32>count) <= FEW_MOLECULES ? <i32>count : 0;
}

/** Fills DRAWS with an i32 for each molecule. */
function drawMolecules(molecules: u32, key: u32): void {
  for (let i: u32 = 0; i < molecules; i += 4) {
    let bits = i32x4.add(i32x4.splat(key + i * GOLDEN), v128.load(LANES, 16));
    bits = i32x4.mul(v128.xor(bits, i32x4.shr_u(bits, 16)), v128.load32_splat(LANES, 32));
    bits = i32x4.mul(v128.xor(bits, i32x4.shr_u(bits, 15)), v128.load32_splat(LANES, 36));
    // The least draw is never lost, and fills the last four.
    const isMolecule = i32x4.lt_s(v128.load(LANES), i32x4.splat(molecules - i));
    const draws = v128.xor(bits, i32x4.shr_u(bits, 16));
    v128.store(DRAWS + (i << 2), v128.bitselect(draws, v128.load32_splat(LANES, 40), isMolecule));
  }
}

/**
 * Thins a gene's entries for each contrast that has their cell. A cell's memberships go from firstMemberships[cell] up to
 * the next cell's, and a molecule stays in one if its draw is not above that threshold (i32). A slot has the contrast in
 * its low `shift` bits and the member above. What stays goes to next[contrast]++, as count / divisor.
 */
export function thinEntries(
  cells: Uint32s,
  values: Float64s,
  count: u32,
  geneKey: u32,
  firstMemberships: Uint32s,
  thresholds: Uint32s,
  slots: Uint32s,
  divisors: Float64s,
  shift: u32,
  next: Uint32s,
  members: Uint32s,
  scores: Float64s,
): void {
  for (let i: u32 = 0; i < count; i++) {
    const cell = u32At(cells, i);
    const value = f64At(values, i);
    if (Number.isNaN(value)) continue;
    const key = inline.always(mix((cell * GOLDEN) ^ geneKey));
    const molecules = inline.always(fewMolecules(value));
    inline.always(drawMolecules(molecules, key));
    for (
      let membership = u32At(firstMemberships, cell), end = u32At(firstMemberships, cell + 1);
      membership < end;
      membership++
    ) {
      const threshold = v128.load32_splat(thresholds + (membership << 2));
      let left = molecules;
      for (let at: u32 = 0; at < molecules; at += 4)
        left -= popcnt(i32x4.bitmask(i32x4.gt_s(v128.load(DRAWS + (at << 2)), threshold)));
      const kept = molecules > 0 ? <f64>(<i32>left) : thinned(value, u32At(thresholds, membership), key);
      // Whether a count stays cannot be predicted, so it is written in any case.
      const contrast = u32At(slots, membership) & ((1 << shift) - 1);
      const at = u32At(next, contrast);
      setU32(members, at, u32At(slots, membership) >> shift);
      setF64(scores, at, kept / f64At(divisors, membership));
      setU32(next, contrast, at + <u32>(kept !== 0));
    }
  }
}

/** Puts the listed entries in the order of their small counts, so that the loops over their molecules can be predicted. */
function sortByCount(entries: usize, count: u32, values: usize, out: usize): void {
  for (let i: u32 = 0; i <= SMALL_COUNTS; i++) setU32(DRAWS, i, 0);
  for (let i: u32 = 0; i < count; i++) {
    const at = DRAWS + (min(SMALL_COUNTS - 1, <u32>(<i32>f64At(values, u32At(entries, i)))) << 2);
    store<u32>(at, load<u32>(at, 4) + 1, 4);
  }
  for (let i: u32 = 1; i < SMALL_COUNTS; i++) setU32(DRAWS, i, u32At(DRAWS, i) + u32At(DRAWS, i - 1));
  for (let i: u32 = 0; i < count; i++) {
    const at = DRAWS + (min(SMALL_COUNTS - 1, <u32>(<i32>f64At(values, u32At(entries, i)))) << 2);
    setU32(out, load<u32>(at), u32At(entries, i));
    store<u32>(at, load<u32>(at) + 1);
  }
}

/** By the leading bits of each score. Bin 0 takes a score of 0. */
function binsOf(scores: v128): v128 {
  const bins = i32x4.sub(i32x4.shr_u(scores, 23 - RANK_BITS), v128.load32_splat(LANES, 44));
  return i32x4.min_s(i32x4.max_s(bins, i32x4.splat(0)), v128.load32_splat(LANES, 48));
}

/**
 * Thins as thinEntries does, four memberships at a time, and only counts the scores: by the bin of count / divisor (f32),
 * in the row of u32 that starts at the slot. `span` has the first and last bin that are in use, which are cleared first.
 * `room` holds a u32 for each membership and two for each entry, and 8 more.
 */
export function tallyEntries(
  cells: Uint32s,
  values: Float64s,
  count: u32,
  geneKey: u32,
  firstMemberships: Uint32s,
  thresholds: Uint32s,
  slots: Uint32s,
  divisors: Float32s,
  tallies: Uint32s,
  rows: u32,
  span: Uint32s,
  room: Uint32s,
): void {
  for (let row: u32 = 0; row < rows; row++)
    for (let bin = u32At(span, 0); bin <= u32At(span, 1); bin += 4)
      v128.store(tallies + ((row * RANK_BINS + bin) << 2), i32x4.splat(0));
  // Most counts are 1, but which cannot be predicted, so they get a loop of their own.
  const others = room + (count << 2);
  let oneCount: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    setU32(room, oneCount, u32At(cells, i));
    setU32(others, i - oneCount, i);
    oneCount += <u32>(load<u64>(values + (i << 3)) === reinterpret<u64>(1.0));
  }
  // Lanes past a cell's memberships can only widen the span.
  let least = i32x4.splat(RANK_BINS);
  let most = i32x4.splat(0);
  const places = others + (count << 2);
  let out = places;
  for (let i: u32 = 0; i < oneCount; i++) {
    const cell = u32At(room, i);
    const draw = i32x4.splat(inline.always(mix((cell * GOLDEN) ^ geneKey)));
    const first = u32At(firstMemberships, cell) << 2;
    const end = u32At(firstMemberships, cell + 1) << 2;
    out -= first;
    for (let membership = first; membership < end; membership += 16) {
      const bins = inline.always(binsOf(f32x4.div(v128.load32_splat(LANES, 52), v128.load(divisors + membership))));
      least = i32x4.min_s(least, bins);
      most = i32x4.max_s(most, bins);
      const isLost = i32x4.gt_s(draw, v128.load(thresholds + membership));
      v128.store(out + membership, i32x4.add(v128.andnot(bins, isLost), v128.load(slots + membership)));
    }
    out += end;
  }
  sortByCount(others, count - oneCount, values, room);
  for (let i: u32 = 0; i < count - oneCount; i++) {
    const cell = u32At(cells, u32At(room, i));
    const value = f64At(values, u32At(room, i));
    const key = inline.always(mix((cell * GOLDEN) ^ geneKey));
    const molecules = inline.always(fewMolecules(value));
    const first = u32At(firstMemberships, cell) << 2;
    const end = u32At(firstMemberships, cell + 1) << 2;
    out -= first;
    for (let membership = first; membership < end; membership += molecules > 0 ? 16 : 4) {
      const threshold = v128.load(thresholds + membership);
      let left = i32x4.splat(molecules);
      for (let molecule: u32 = 0; molecule < molecules; molecule++)
        left = i32x4.add(left, i32x4.gt_s(i32x4.splat(inline.always(mix(key + molecule * GOLDEN))), threshold));
      let kept = f32x4.convert_i32x4_s(left);
      if (molecules === 0) kept = f32x4.splat(<f32>thinned(value, load<i32>(thresholds + membership), key));
      const bins = inline.always(binsOf(f32x4.div(kept, v128.load(divisors + membership))));
      least = i32x4.min_u(least, v128.or(bins, i32x4.eq(bins, i32x4.splat(0))));
      most = i32x4.max_s(most, bins);
      v128.store(out + membership, i32x4.add(bins, v128.load(slots + membership)));
    }
    out += end;
  }
  for (let at = places; at < out; at += 4) setU32(tallies, load<u32>(at), u32At(tallies, load<u32>(at)) + 1);
  v128.store(room, least);
  v128.store(room, most, 16);
  setU32(span, 0, max(1, min(min(u32At(room, 0), u32At(room, 1)), min(u32At(room, 2), u32At(room, 3)))));
  setU32(span, 1, max(max(u32At(room, 4), u32At(room, 5)), max(u32At(room, 6), u32At(room, 7))));
}

/**
 * Counts ascending values, none of them 0, in rows of `width` + 2 u32: one for each group, and a last for all. Bins are about
 * equally full, and split neither a tie nor the sign. `span` gets the first and last bin, and the first of a positive value.
 */
export function tallySorted(
  values: Float64s,
  groups: Uint32s,
  count: u32,
  width: u32,
  tallies: Uint32s,
  groupCount: u32,
  span: Uint32s,
): void {
  const stride = width + 2;
  for (let row: u32 = 0; row <= groupCount; row++)
    for (let bin: u32 = 0; bin <= u32At(span, 1); bin++) setU32(tallies, row * stride + bin, 0);
  const enough = (count + width - 1) / width;
  let bin: u32 = 0;
  let firstPositive: u32 = 0;
  for (let first: u32 = 0; first < count; bin++) {
    const isNegative = f64At(values, first) < 0;
    let end = min(count, first + enough);
    while (isNegative && f64At(values, end - 1) > 0) end--;
    while (end < count && f64At(values, end) === f64At(values, end - 1)) end++;
    setU32(tallies, groupCount * stride + bin, end - first);
    for (; first < end; first++) {
      const at = u32At(groups, first) * stride + bin;
      setU32(tallies, at, u32At(tallies, at) + 1);
    }
    if (isNegative) firstPositive = bin + 1;
  }
  setU32(span, 0, 0);
  setU32(span, 1, max(1, bin) - 1);
  setU32(span, 2, firstPositive);
}

/**
 * Turns each count into ln(1 + count / divisor · target), and adds count / divisor to its group in `shares`. `ones` has each
 * cell's result for a count of 1, and `others` room for a u32 each.
 */
export function logNormalize(
  cells: Uint32s,
  values: Float64s,
  count: u32,
  divisors: Float64s,
  target: f64,
  ones: Float64s,
  codes: Uint32s,
  shares: Float64s,
  others: Uint32s,
): void {
  let otherCount: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const cell = u32At(cells, i);
    const value = f64At(values, i);
    const share = value / f64At(divisors, cell);
    addF64(shares + (u32At(codes, cell) << 3), share);
    const isOther = <u32>(value !== 1);
    const mask = -(<u64>isOther);
    store<u64>(values + (i << 3), (reinterpret<u64>(share) & mask) | (load<u64>(ones + (cell << 3)) & ~mask));
    setU32(others, otherCount, i);
    otherCount += isOther;
  }
  for (let i: u32 = 0; i < otherCount; i++) {
    const at = values + (u32At(others, i) << 3);
    store<f64>(at, Math.log1p(load<f64>(at) * target));
  }
}
