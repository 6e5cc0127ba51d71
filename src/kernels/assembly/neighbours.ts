// Nearest points by squared distance, in f32. A pair's distance does not depend on what else is scanned with it.
// Points are first compared as int16, which takes a quarter of the time, with enough slack that no near one is missed.
import { Float32s, laneMask, setU32, Uint32s, u32At } from "./access";

/** Rounded points lie within this of their origin, so that products fit in i32. Longer ones are cut back to it, which takes them no further from any point inside. */
const RADIUS: f32 = 30000;
/** Adding 1.5·2^23 leaves the nearest integer in the low bits. */
const ROUNDER: f32 = 12582912;

function squaredDistance(a: usize, b: usize, rowBytes: u32): f32 {
  let sums = f32x4.splat(0);
  let at: u32 = 0;
  for (; at + 16 < rowBytes; at += 16) {
    const gaps = f32x4.sub(v128.load(a + at), v128.load(b + at));
    sums = f32x4.add(sums, f32x4.mul(gaps, gaps));
  }
  const gaps = v128.and(f32x4.sub(v128.load(a + at), v128.load(b + at)), laneMask(at, rowBytes));
  sums = f32x4.add(sums, f32x4.mul(gaps, gaps));
  sums = f32x4.add(sums, v128.shuffle<f32>(sums, sums, 2, 3, 0, 1));
  return f32x4.extract_lane(sums, 0) + f32x4.extract_lane(sums, 1);
}

/** Summed in the order of the axes, on which the last bits of the places that a stored layout gives depend. */
function exactSquare(a: usize, b: usize, rowBytes: u32): f32 {
  let sum: f32 = 0;
  for (let at: u32 = 0; at < rowBytes; at += 4) {
    const gap = load<f32>(a + at) - load<f32>(b + at);
    sum += gap * gap;
  }
  return sum;
}

/** The factor for rounding that leaves these points, `stride` floats apart, within half of the radius. */
export function roundingScale(points: Float32s, count: u32, stride: u32, width: u32, origin: Float32s): f32 {
  let longest: f32 = 1e-30;
  for (let point: u32 = 0; point < count; point++) {
    const square = squaredDistance(points + ((point * stride) << 2), origin, width << 2);
    if (square > longest) longest = square;
  }
  return RADIUS / 2 / sqrt(longest);
}

/** Writes each two coordinates as one i32, `step` bytes apart. Returns the squared length. */
function roundPoint(point: usize, rowBytes: u32, origin: usize, scale: f32, out: usize, step: u32): i32 {
  const factor = f32x4.splat(min(scale, RADIUS / sqrt(squaredDistance(point, origin, rowBytes))));
  let squares = i32x4.splat(0);
  for (let at: u32 = 0; at < rowBytes; at += 16, out += 2 * step) {
    const scaled = f32x4.mul(f32x4.sub(v128.load(point + at), v128.load(origin + at)), factor);
    const whole = v128.and(f32x4.add(scaled, f32x4.splat(ROUNDER)), laneMask(at, rowBytes));
    const packed = v128.shuffle<i16>(whole, whole, 0, 2, 4, 6, 0, 2, 4, 6);
    squares = i32x4.add(squares, i32x4.dot_i16x8_s(packed, packed));
    v128.store32_lane(out, packed, 0);
    if (at + 8 < rowBytes) v128.store32_lane(out + step, packed, 1);
  }
  return i32x4.extract_lane(squares, 0) + i32x4.extract_lane(squares, 1);
}

/** A rounded point is 1 + ⌈width / 2⌉ words: half of its squared length, negated, and then its coordinates. */
function wordsOf(width: u32): u32 {
  return (width + 3) >> 1;
}

/** Rounds points into tiles of 2^`tileBits` points, in which they lie word by word. */
export function roundPoints(
  points: Float32s,
  count: u32,
  stride: u32,
  width: u32,
  origin: Float32s,
  scale: f32,
  tileBits: u32,
  tiles: Uint32s,
): void {
  const step: u32 = 4 << tileBits;
  for (let point: u32 = 0; point < count; point++) {
    const out = tiles + (point >> tileBits) * wordsOf(width) * step + ((point << 2) & (step - 1));
    const square = roundPoint(points + ((point * stride) << 2), width << 2, origin, scale, out + step, step);
    store<i32>(out, -(square >> 1));
  }
}

/** Keeps a query's k best in order of distance, and of id among equals. */
function offer(distance: f32, id: u32, distances: usize, ids: usize, k: u32): void {
  let place = k;
  for (; place > 0; place--) {
    const rival = load<f32>(distances + ((place - 1) << 2));
    if (rival < distance || (rival === distance && u32At(ids, place - 1) < id)) break;
    if (place === k) continue;
    store<f32>(distances + (place << 2), rival);
    setU32(ids, place, u32At(ids, place - 1));
  }
  if (place === k) return;
  store<f32>(distances + (place << 2), distance);
  setU32(ids, place, id);
}

/** A rounded point p can be nearer than `worst` to the query q only if q·p − |p|²/2 is above this. */
function barFor(worst: f32, halfSquare: i32, scale: f32, width: u32): i32 {
  const reach = <f64>(1.001 * (scale * sqrt(worst) + sqrt(<f32>width)) + 1);
  return <i32>max<f64>(-2147483648, <f64>-halfSquare - (reach * reach) / 2 - 2);
}

const BARS = memory.data(16, 16);

function addProducts(sums: v128, points: v128, query: v128): v128 {
  return i32x4.add(sums, i32x4.dot_i16x8_s(points, query));
}

/** All ones for each of eight points that is above the bar of the query in `lane`. */
function aboveBar(low: v128, high: v128, lane: u32): v128 {
  const bar = v128.load32_splat(BARS + (lane << 2));
  return i16x8.narrow_i32x4_s(i32x4.gt_s(low, bar), i32x4.gt_s(high, bar));
}

/**
 * Offers `count` points, which are also rounded in tiles of 8, to the chosen queries' rows of `distances` and `ids`.
 * `rounded` has the queries in tiles of 1, and `block` has room for four of them.
 */
export function scanTiles(
  points: Float32s,
  tiles: Uint32s,
  pointIds: Uint32s,
  count: u32,
  stride: u32,
  width: u32,
  scale: f32,
  queries: Float32s,
  queryStride: u32,
  rounded: Uint32s,
  block: Uint32s,
  chosen: Uint32s,
  chosenCount: u32,
  k: u32,
  distances: Float32s,
  ids: Uint32s,
): void {
  const words = wordsOf(width);
  const blockEnd = block + (words << 4);
  for (let q: u32 = 0; q < chosenCount; q += 4) {
    v128.store(BARS, i32x4.splat(i32.MAX_VALUE));
    for (let lane: u32 = 0; lane < min<u32>(4, chosenCount - q); lane++) {
      const query = u32At(chosen, q + lane);
      for (let word: u32 = 0; word < words; word++)
        setU32(block, (word << 2) + lane, u32At(rounded, query * words + word));
      setU32(BARS, lane, barFor(load<f32>(distances + ((query * k + k - 1) << 2)), u32At(block, lane), scale, width));
    }
    let at = tiles;
    for (let first: u32 = 0; first < count; first += 8) {
      let a0 = v128.load(at);
      let a1 = v128.load(at, 16);
      let b0 = a0;
      let b1 = a1;
      let c0 = a0;
      let c1 = a1;
      let d0 = a0;
      let d1 = a1;
      at += 32;
      for (let word = block + 16; word < blockEnd; word += 16, at += 32) {
        const low = v128.load(at);
        const high = v128.load(at, 16);
        let pair = v128.load32_splat(word);
        a0 = addProducts(a0, low, pair);
        a1 = addProducts(a1, high, pair);
        pair = v128.load32_splat(word, 4);
        b0 = addProducts(b0, low, pair);
        b1 = addProducts(b1, high, pair);
        pair = v128.load32_splat(word, 8);
        c0 = addProducts(c0, low, pair);
        c1 = addProducts(c1, high, pair);
        pair = v128.load32_splat(word, 12);
        d0 = addProducts(d0, low, pair);
        d1 = addProducts(d1, high, pair);
      }
      let near: u32 =
        i8x16.bitmask(i8x16.narrow_i16x8_s(aboveBar(a0, a1, 0), aboveBar(b0, b1, 1))) |
        (i8x16.bitmask(i8x16.narrow_i16x8_s(aboveBar(c0, c1, 2), aboveBar(d0, d1, 3))) << 16);
      for (; near !== 0; near &= near - 1) {
        const lane = ctz(near) >> 3;
        const point = first + (ctz(near) & 7);
        if (point >= count) continue;
        const query = u32At(chosen, q + lane);
        const row = (query * k) << 2;
        const last = distances + row + ((k - 1) << 2);
        const own = queries + ((query * queryStride) << 2);
        const square = inline.always(exactSquare(own, points + ((point * stride) << 2), width << 2));
        if (!(square <= load<f32>(last))) continue;
        inline.always(offer(square, u32At(pointIds, point), distances + row, ids + row, k));
        setU32(BARS, lane, inline.always(barFor(load<f32>(last), u32At(block, lane), scale, width)));
      }
    }
  }
}

/**
 * Chooses the queries that should scan a list other than their home: those whose squared distance from its centre exceeds
 * that from their own by at most `reach` times their worst so far. A query's distance from its own follows its coordinates.
 * Queries come in spans of one home. A span is three words: that list, its end, and a distance (f32) from its centre beyond
 * which no other centre is chosen.
 */
export function chooseQueries(
  queries: Float32s,
  stride: u32,
  width: u32,
  spans: Uint32s,
  spanCount: u32,
  centres: Float32s,
  list: u32,
  reach: f32,
  k: u32,
  distances: Float32s,
  chosen: Uint32s,
): u32 {
  const rowBytes = width << 2;
  const centre = centres + list * rowBytes;
  let found: u32 = 0;
  for (let query: u32 = 0, span = spans; span < spans + 12 * spanCount; query = load<u32>(span, 4), span += 12) {
    const between = sqrt(inline.always(squaredDistance(centres + load<u32>(span) * rowBytes, centre, rowBytes)));
    if (load<u32>(span) === list || between > load<f32>(span, 8)) continue;
    for (const end = load<u32>(span, 4); query < end; query++) {
      const own = queries + ((query * stride) << 2);
      const fromHome = load<f32>(own + rowBytes);
      const limit = fromHome * fromHome + reach * load<f32>(distances + ((query * k + k - 1) << 2));
      const least = between - fromHome;
      if (least * abs(least) > limit) continue;
      setU32(chosen, found, query);
      found += <u32>!(inline.always(squaredDistance(own, centre, rowBytes)) > limit);
    }
  }
  return found;
}
