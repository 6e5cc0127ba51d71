// Tests of cells: normalizing a gene's counts, thinning them for each contrast, and counting them by rank.
import { addF64, Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";
import { log1pPair } from "./log1p";
import { GENE_BITS, GENE_MASK, HEADER_BYTES, RANK_BINS, RANK_BITS, segmentEnd } from "./segments";

const GOLDEN: u32 = 0x9e3779b9;
const FEW_MOLECULES: u32 = 256;
const DRAWS = memory.data(FEW_MOLECULES << 2, 16);
/** In memory, since V8 builds a vector constant anew at each use. */
const LANES = memory.data<u32>([0, 1, 2, 3, 0, GOLDEN, 2 * GOLDEN, 3 * GOLDEN, 0x7feb352d, 0x846ca68b, 0x80000000], 16);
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

/** The draws (i32) of four of an entry's molecules from `first` on. Those that it lacks get the least, which is never lost. */
function fourDraws(first: u32, molecules: u32, key: u32): v128 {
  let bits = i32x4.add(i32x4.splat(key + first * GOLDEN), v128.load(LANES, 16));
  bits = i32x4.mul(v128.xor(bits, i32x4.shr_u(bits, 16)), v128.load32_splat(LANES, 32));
  bits = i32x4.mul(v128.xor(bits, i32x4.shr_u(bits, 15)), v128.load32_splat(LANES, 36));
  const isMolecule = i32x4.lt_s(v128.load(LANES), i32x4.splat(molecules - first));
  return v128.bitselect(v128.xor(bits, i32x4.shr_u(bits, 16)), v128.load32_splat(LANES, 40), isMolecule);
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
    for (let at: u32 = 0; at < molecules; at += 4)
      v128.store(DRAWS + (at << 2), inline.always(fourDraws(at, molecules, key)));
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

/** By the leading bits of the score. Bin 0 takes a score of 0. */
function binOf(score: f32): u32 {
  return min(max(<i32>(reinterpret<u32>(score) >> (23 - RANK_BITS)) - (95 << RANK_BITS), 0), <i32>RANK_BINS - 1);
}

function moleculesLeft(molecules: u32, key: u32, threshold: i32): u32 {
  let left = molecules;
  for (let at: u32 = 0; at < molecules; at += 4)
    left -= popcnt(i32x4.bitmask(i32x4.gt_s(inline.always(fourDraws(at, molecules, key)), i32x4.splat(threshold))));
  return left;
}

/** Counts in a row of `tallies` and of `used`. */
function tallyOnes(at: usize, end: usize, row: usize, words: usize, bit: u64): void {
  for (; at < end; at += 2) {
    const place = (<u32>load<u16>(at) & GENE_MASK) << 3;
    store<u32>(row + place, load<u32>(row + place) + 1);
    store<u64>(words + place, load<u64>(words + place) | bit);
  }
}

function tallyThinnedOnes(
  at: usize,
  end: usize,
  row: usize,
  words: usize,
  bit: u64,
  cellKey: u32,
  geneKeys: usize,
  threshold: i32,
): void {
  for (; at < end; at += 2) {
    const gene = <u32>load<u16>(at) & GENE_MASK;
    const stays = <u32>(<i32>inline.always(mix(cellKey ^ u32At(geneKeys, gene))) <= threshold);
    store<u32>(row + (gene << 3), load<u32>(row + (gene << 3)) + stays);
    store<u64>(words + (gene << 3), load<u64>(words + (gene << 3)) | (bit & -(<u64>stays)));
  }
}

/**
 * Thins the segments of a contrast's members, and counts each score, count / divisor, in its bin. A member is four words:
 * its cell, its side, its threshold as in thinEntries, and its divisor (f32). `addresses` has each cell's segment.
 * `tallies` is bins × width × two u32, one for each side. `used` has a bit for each bin, in words × width u64.
 */
export function tallyBand(
  members: Uint32s,
  count: u32,
  addresses: Uint32s,
  geneKeys: Uint32s,
  width: u32,
  tallies: Float64s,
  used: Float64s,
): void {
  const stride = width << 3;
  for (let member = members; member < members + (count << 4); member += 16) {
    const segment = <usize>u32At(addresses, load<u32>(member));
    const cellKey = load<u32>(member) * GOLDEN;
    const side = tallies + (load<u32>(member, 4) << 2);
    const threshold = load<i32>(member, 8);
    const divisor = load<f32>(member, 12);
    const ones = segment + HEADER_BYTES;
    const others = ones + <u32>load<u16>(segment);
    const ofOne = binOf(1 / divisor);
    const row = side + ofOne * stride;
    const words = used + (ofOne >> 6) * stride;
    if (threshold === i32.MAX_VALUE) tallyOnes(ones, others, row, words, (<u64>1) << ofOne);
    else tallyThinnedOnes(ones, others, row, words, (<u64>1) << ofOne, cellKey, geneKeys, threshold);
    for (let at = others, end = segmentEnd(segment); at < end; at += 2) {
      const gene = <u32>load<u16>(at) & GENE_MASK;
      let molecules = <u32>load<u16>(at) >> GENE_BITS;
      let kept: f32;
      if (molecules === 0) {
        const value = load<f64>(at, 2);
        const key = mix(cellKey ^ u32At(geneKeys, gene));
        molecules = threshold === i32.MAX_VALUE ? 0 : fewMolecules(value);
        kept = molecules > 0 ? <f32>moleculesLeft(molecules, key, threshold) : <f32>thinned(value, threshold, key);
        at += 8;
      } else {
        if (threshold !== i32.MAX_VALUE) {
          const key = inline.always(mix(cellKey ^ u32At(geneKeys, gene)));
          molecules = inline.always(moleculesLeft(molecules, key, threshold));
        }
        kept = <f32>(<i32>molecules);
      }
      const bin = inline.always(binOf(kept / divisor));
      const tally = side + bin * stride + (gene << 3);
      const word = used + (bin >> 6) * stride + (gene << 3);
      store<u32>(tally, load<u32>(tally) + 1);
      store<u64>(word, load<u64>(word) | ((<u64>1) << bin));
    }
  }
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

/** Turns each count into ln(1 + count / divisor · target), to the bit as sumBand does, and adds count / divisor to its group in `shares`. */
export function logNormalize(
  cells: Uint32s,
  values: Float64s,
  count: u32,
  divisors: Float64s,
  target: f64,
  codes: Uint32s,
  shares: Float64s,
): void {
  for (let i: u32 = 0; i < count; i++) {
    const share = f64At(values, i) / f64At(divisors, u32At(cells, i));
    addF64(shares + (u32At(codes, u32At(cells, i)) << 3), share);
    setF64(values, i, share * target);
  }
  for (let i: u32 = 0; i < count; i += 2) {
    const logs = inline.always(log1pPair(v128.load(values + (i << 3))));
    // The next gene's values follow.
    if (i + 1 < count) v128.store(values + (i << 3), logs);
    else setF64(values, i, f64x2.extract_lane(logs, 0));
  }
}
