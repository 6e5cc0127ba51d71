// Tests of cells: normalizing a gene's counts, thinning them for each contrast, and counting them by rank.
import { addF64, Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";
import { log1pPair } from "./log1p";
import { GENE_BITS, GENE_MASK, HEADER_BYTES, RANK_BINS, RANK_BITS, segmentEnd } from "./segments";

const GOLDEN: u32 = 0x9e3779b9;
const FEW_MOLECULES: u32 = 256;
const DRAWS = memory.data(FEW_MOLECULES << 2, 16);
/** In memory, since V8 builds a vector constant anew at each use. */
const LANES = memory.data<u32>(
  [0, 1, 2, 3, 0, GOLDEN, 2 * GOLDEN, 3 * GOLDEN, 0x7feb352d, 0x846ca68b, 0x80000000, 95 << RANK_BITS, RANK_BINS - 1],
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

function mixFour(bits: v128): v128 {
  bits = i32x4.mul(v128.xor(bits, i32x4.shr_u(bits, 16)), v128.load32_splat(LANES, 32));
  bits = i32x4.mul(v128.xor(bits, i32x4.shr_u(bits, 15)), v128.load32_splat(LANES, 36));
  return v128.xor(bits, i32x4.shr_u(bits, 16));
}

/** The draws (i32) of four of an entry's molecules from `first` on. Those that it lacks get the least, which is never lost. */
function fourDraws(first: u32, molecules: u32, key: u32): v128 {
  const draws = inline.always(mixFour(i32x4.add(i32x4.splat(key + first * GOLDEN), v128.load(LANES, 16))));
  const isMolecule = i32x4.lt_s(v128.load(LANES), i32x4.splat(molecules - first));
  return v128.bitselect(draws, v128.load32_splat(LANES, 40), isMolecule);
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

/** By the leading bits of each score (f32). Bin 0 takes a score of 0. */
function binsOf(scores: v128): v128 {
  const bins = i32x4.sub(i32x4.shr_u(scores, 23 - RANK_BITS), v128.load32_splat(LANES, 44));
  return i32x4.min_s(i32x4.max_s(bins, i32x4.splat(0)), v128.load32_splat(LANES, 48));
}

/** Of an entry's molecules from `first` on. */
function moleculesLost(first: u32, molecules: u32, key: u32, threshold: i32): u32 {
  let lost: u32 = 0;
  for (let at = first; at < molecules; at += 4)
    lost += popcnt(i32x4.bitmask(i32x4.gt_s(inline.always(fourDraws(at, molecules, key)), i32x4.splat(threshold))));
  return lost;
}

/** A place is a bin, a gene and a side, in that order from the highest bits. */
const BIN_SHIFT: u32 = GENE_BITS + 1;
/** Places are listed first and counted afterwards, so that no count has to wait for a draw or a division. */
const PLACES_AT_ONCE: u32 = 2048;

function countPlace(tally: usize, word: usize, bin: u32): void {
  store<u32>(tally, load<u32>(tally) + 1);
  store<u64>(word, load<u64>(word) | ((<u64>1) << bin));
}

function countPlaces(places: usize, end: usize, width: u32, tallies: usize, used: usize): void {
  v128.store(end, i32x4.splat(0));
  const stride = i32x4.splat(width << 3);
  for (let at = places; at < end; at += 16) {
    const bins = i32x4.shr_u(v128.load(at), BIN_SHIFT);
    const columns = i32x4.shr_u(i32x4.shl(v128.load(at), 32 - BIN_SHIFT), 30 - BIN_SHIFT);
    const own = i32x4.add(i32x4.add(i32x4.mul(bins, stride), columns), i32x4.splat(tallies));
    const genes = i32x4.shl(i32x4.shr_u(columns, 3), 3);
    const words = i32x4.add(i32x4.add(i32x4.mul(i32x4.shr_u(bins, 6), stride), genes), i32x4.splat(used));
    countPlace(i32x4.extract_lane(own, 0), i32x4.extract_lane(words, 0), i32x4.extract_lane(bins, 0));
    countPlace(i32x4.extract_lane(own, 1), i32x4.extract_lane(words, 1), i32x4.extract_lane(bins, 1));
    countPlace(i32x4.extract_lane(own, 2), i32x4.extract_lane(words, 2), i32x4.extract_lane(bins, 2));
    countPlace(i32x4.extract_lane(own, 3), i32x4.extract_lane(words, 3), i32x4.extract_lane(bins, 3));
  }
}

/** Of the four entries at `at`. */
function fourKeys(at: usize, cellKey: u32, geneKeys: usize): v128 {
  let keys = v128.load32_zero(geneKeys + ((<u32>load<u16>(at) & GENE_MASK) << 2));
  keys = v128.load32_lane(geneKeys + ((<u32>load<u16>(at, 2) & GENE_MASK) << 2), keys, 1);
  keys = v128.load32_lane(geneKeys + ((<u32>load<u16>(at, 4) & GENE_MASK) << 2), keys, 2);
  keys = v128.load32_lane(geneKeys + ((<u32>load<u16>(at, 6) & GENE_MASK) << 2), keys, 3);
  return inline.always(mixFour(v128.xor(keys, i32x4.splat(cellKey))));
}

function genesOf(words: v128): v128 {
  return i32x4.shr_u(i32x4.shl(words, 32 - GENE_BITS), 31 - GENE_BITS);
}

/** Lists the places of counts of 1, and up to three too many. A lone molecule's draw is its entry's key. */
function placeOnes(at: usize, end: usize, member: usize, geneKeys: usize, out: usize): void {
  const side = v128.load32_splat(member, 4);
  const bins = i32x4.shl(inline.always(binsOf(f32x4.splat(1 / load<f32>(member, 12)))), BIN_SHIFT);
  const isThinned = load<i32>(member, 8) !== i32.MAX_VALUE;
  for (; at < end; at += 8, out += 16) {
    let own = bins;
    if (isThinned) {
      const draws = inline.always(fourKeys(at, load<u32>(member) * GOLDEN, geneKeys));
      own = v128.andnot(bins, i32x4.gt_s(draws, v128.load32_splat(member, 8)));
    }
    v128.store(out, v128.or(v128.or(genesOf(v128.load16x4_u(at)), side), own));
  }
}

/** The molecules that four entries draw side by side. The few entries that have more go on alone. */
const MOLECULES_ABREAST: u32 = 4;

/** Lists the places of a segment's other entries, and returns where they end. It may write four too many. */
function placeOthers(at: usize, end: usize, member: usize, geneKeys: usize, out: usize): usize {
  const cellKey = load<u32>(member) * GOLDEN;
  const threshold = load<i32>(member, 8);
  while (at < end) {
    const words = v128.load16x4_u(at);
    let left = i32x4.shr_u(words, GENE_BITS);
    // Those before the end, or before a value that is no small count.
    let taken = min(<u32>ctz(i32x4.bitmask(i32x4.eq(left, i32x4.splat(0))) | 16), <u32>(end - at) >> 1);
    let kept = f32x4.convert_i32x4_s(left);
    if (taken === 0) {
      const value = load<f64>(at, 2);
      const key = mix(cellKey ^ u32At(geneKeys, <u32>load<u16>(at) & GENE_MASK));
      const molecules = threshold === i32.MAX_VALUE ? 0 : fewMolecules(value);
      kept = f32x4.splat(
        molecules > 0
          ? <f32>(molecules - moleculesLost(0, molecules, key, threshold))
          : <f32>thinned(value, threshold, key),
      );
      taken = 1;
      at += 8;
    } else if (threshold !== i32.MAX_VALUE) {
      const keys = inline.always(fourKeys(at, cellKey, geneKeys));
      const counts = left;
      for (let molecule: u32 = 0; molecule < MOLECULES_ABREAST; molecule++) {
        const draws = inline.always(mixFour(i32x4.add(keys, v128.load32_splat(LANES + (molecule << 2), 16))));
        const isMolecule = i32x4.gt_s(counts, v128.load32_splat(LANES + (molecule << 2)));
        left = i32x4.add(left, v128.and(isMolecule, i32x4.gt_s(draws, v128.load32_splat(member, 8))));
      }
      v128.store(DRAWS, keys);
      let lanes = i32x4.bitmask(i32x4.gt_s(counts, i32x4.splat(MOLECULES_ABREAST))) & ((1 << taken) - 1);
      for (; lanes !== 0; lanes &= lanes - 1) {
        const lane = ctz(lanes);
        const molecules = <u32>load<u16>(at + (lane << 1)) >> GENE_BITS;
        const lost = inline.always(moleculesLost(MOLECULES_ABREAST, molecules, u32At(DRAWS, lane), threshold));
        left = i32x4.sub(left, v128.and(i32x4.splat(lost), i32x4.eq(v128.load(LANES), i32x4.splat(lane))));
      }
      kept = f32x4.convert_i32x4_s(left);
    }
    const bins = i32x4.shl(inline.always(binsOf(f32x4.div(kept, v128.load32_splat(member, 12)))), BIN_SHIFT);
    v128.store(out, v128.or(v128.or(genesOf(words), v128.load32_splat(member, 4)), bins));
    at += taken << 1;
    out += taken << 2;
  }
  return out;
}

const FETCHED_AT_ONCE: u32 = 64;

/** Members' segments lie far apart. Touching many together brings them into the cache in the time of a few. */
function fetchSegments(members: usize, count: u32, addresses: usize): void {
  let touched: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const segment = <usize>u32At(addresses, load<u32>(members + (i << 4)));
    touched |= load<u8>(segment) | load<u8>(segment, 60);
  }
  store<u8>(DRAWS, touched);
}

/**
 * Thins the segments of a contrast's members, and counts each score, count / divisor, in its bin. A member is four words:
 * its cell, its side, its threshold as in thinEntries, and its divisor (f32). `addresses` has each cell's segment.
 * `tallies` is bins × width × two u32, one for each side. `used` has a bit for each bin, in words × width u64.
 * `geneKeys` has room for 1,024 genes, and `room` for 4,096 u32.
 */
export function tallyBand(
  members: Uint32s,
  count: u32,
  addresses: Uint32s,
  geneKeys: Uint32s,
  width: u32,
  tallies: Float64s,
  used: Float64s,
  room: Uint32s,
): void {
  let out = room;
  for (let i: u32 = 0; i < count; i++) {
    const member = members + (i << 4);
    if (i % FETCHED_AT_ONCE === 0) fetchSegments(member, min(FETCHED_AT_ONCE, count - i), addresses);
    const segment = <usize>u32At(addresses, load<u32>(member));
    const others = segment + HEADER_BYTES + <u32>load<u16>(segment);
    inline.always(placeOnes(segment + HEADER_BYTES, others, member, geneKeys, out));
    out = placeOthers(others, segmentEnd(segment), member, geneKeys, out + ((<u32>load<u16>(segment)) << 1));
    if (out - room < PLACES_AT_ONCE << 2) continue;
    countPlaces(room, out, width, tallies, used);
    out = room;
  }
  countPlaces(room, out, width, tallies, used);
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
