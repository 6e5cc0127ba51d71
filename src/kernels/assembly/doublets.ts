// The neighbourhoods of cells among real and simulated points. A point is a row of 64 bytes: 30 coordinates in i16, and
// its squared length in i32. Distances are whole numbers, so they are exact and come in any order alike.
import { Bytes, Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";

/** No point is longer, so that twice a coordinate fits i16. */
const LONGEST: f64 = 16000;
/** Above every squared distance. */
const FARTHEST: i32 = 1 << 30;
/** That to a padding point, or to the query itself. A squared length can still be added. */
const NOWHERE: i32 = 3 << 29;

/** An entry in one word: a gene below 2,048, and a count, which stops at 2^21 − 1. */
export function joinEntries(genes: Uint32s, values: Float64s, count: u32, words: Uint32s): void {
  for (let i: u32 = 0; i < count; i++) setU32(words, i, u32At(genes, i) | (u32(min(f64At(values, i), 2097151)) << 11));
}

/** In place: leaves the genes in `words`. */
export function splitEntries(words: Uint32s, count: u32, values: Float64s): void {
  for (let i: u32 = 0; i < count; i++) {
    setF64(values, i, f64(u32At(words, i) >> 11));
    setU32(words, i, u32At(words, i) & 2047);
  }
}

/** The greatest distance from `origin` among rows of 32 f64, of which 30 count. */
export function longestPoint(points: Float64s, count: u32, origin: Float64s): f64 {
  let longest: f64 = 0;
  for (let point: u32 = 0; point < count; point++) {
    let squares: f64 = 0;
    for (let j: u32 = 0; j < 30; j++) {
      const value = f64At(points, 32 * point + j) - f64At(origin, j);
      squares += value * value;
    }
    longest = max(longest, squares);
  }
  return sqrt(longest);
}

/** Makes points of such rows. One that lies further than `reach` from the origin is pulled in to that. */
export function roundCellPoints(points: Float64s, count: u32, origin: Float64s, reach: f64, rows: Bytes): void {
  for (let point: u32 = 0; point < count; point++) {
    const source = points + (point << 8);
    const factor = LONGEST / max(reach, longestPoint(source, 1, origin));
    let squares: i32 = 0;
    for (let j: u32 = 0; j < 30; j++) {
      const value = i32(nearest((f64At(source, j) - f64At(origin, j)) * factor));
      store<i16>(rows + (point << 6) + (j << 1), value);
      squares += value * value;
    }
    store<i32>(rows + (point << 6), squares, 60);
  }
}

/** Tiles of 8 points, word by word, with the coordinates times −2. They are padded to whole blocks of 64 points. */
export function tileCellPoints(rows: Bytes, count: u32, tiles: Bytes): void {
  for (let point: u32 = 0; point < ((count + 63) & ~63); point++) {
    const source = rows + (point << 6);
    const target = tiles + ((point >> 3) << 9) + ((point & 7) << 2);
    for (let j: u32 = 0; j < 30; j++)
      store<i16>(target + ((j >> 1) << 5) + ((j & 1) << 1), point < count ? -2 * i32(load<i16>(source + (j << 1))) : 0);
    store<i32>(target, point < count ? load<i32>(source, 60) : NOWHERE, 480);
  }
}

/** Four queries, word by word, with each word in all lanes. */
const QUERIES = memory.data(1024, 16);

function addDot(sum: v128, a: v128, b: v128): v128 {
  return i32x4.add(sum, i32x4.dot_i16x8_s(a, b));
}

function leastOfFour(at: usize): v128 {
  return i32x4.min_s(i32x4.min_s(v128.load(at), v128.load(at, 16)), i32x4.min_s(v128.load(at, 32), v128.load(at, 48)));
}

/**
 * For each block, `distances` gets 64 for each of the four queries. A group is the 16 points of a block that share a
 * lane, and each query's row of `minima` gets the least distance in each group.
 */
function measureBlocks(tiles: usize, blocks: u32, distances: usize, minima: usize): void {
  let tile = tiles;
  for (let block: u32 = 0; block < blocks; block++) {
    const found = distances + (block << 10);
    for (let out = found; out < found + 256; out += 32, tile += 32) {
      let low = v128.load(tile, 480);
      let high = v128.load(tile, 496);
      let word = v128.load(QUERIES, 960);
      let a0 = i32x4.add(low, word);
      let a1 = i32x4.add(high, word);
      word = v128.load(QUERIES, 976);
      let b0 = i32x4.add(low, word);
      let b1 = i32x4.add(high, word);
      word = v128.load(QUERIES, 992);
      let c0 = i32x4.add(low, word);
      let c1 = i32x4.add(high, word);
      word = v128.load(QUERIES, 1008);
      let d0 = i32x4.add(low, word);
      let d1 = i32x4.add(high, word);
      let query = QUERIES;
      do {
        low = v128.load(tile);
        high = v128.load(tile, 16);
        word = v128.load(query);
        a0 = addDot(a0, low, word);
        a1 = addDot(a1, high, word);
        word = v128.load(query, 16);
        b0 = addDot(b0, low, word);
        b1 = addDot(b1, high, word);
        word = v128.load(query, 32);
        c0 = addDot(c0, low, word);
        c1 = addDot(c1, high, word);
        word = v128.load(query, 48);
        d0 = addDot(d0, low, word);
        d1 = addDot(d1, high, word);
        query += 64;
        tile += 32;
      } while (query < QUERIES + 960);
      v128.store(out, a0);
      v128.store(out, a1, 16);
      v128.store(out, b0, 256);
      v128.store(out, b1, 272);
      v128.store(out, c0, 512);
      v128.store(out, c1, 528);
      v128.store(out, d0, 768);
      v128.store(out, d1, 784);
    }
    for (let lane: u32 = 0; lane < 4; lane++) {
      const at = found + (lane << 8);
      const front = i32x4.min_s(inline.always(leastOfFour(at)), inline.always(leastOfFour(at + 64)));
      const back = i32x4.min_s(inline.always(leastOfFour(at + 128)), inline.always(leastOfFour(at + 192)));
      v128.store(minima + ((lane * blocks + block) << 4), i32x4.min_s(front, back));
    }
  }
}

/** Here and below, values lie in whole vectors from `start` up to `end`. */
function countBelow(start: usize, end: usize, limit: i32): i32 {
  const limits = i32x4.splat(limit);
  let counts = i32x4.splat(0);
  let at = start;
  for (; at + 64 <= end; at += 64) {
    const front = i32x4.add(i32x4.gt_s(limits, v128.load(at)), i32x4.gt_s(limits, v128.load(at, 16)));
    const back = i32x4.add(i32x4.gt_s(limits, v128.load(at, 32)), i32x4.gt_s(limits, v128.load(at, 48)));
    counts = i32x4.sub(counts, i32x4.add(front, back));
  }
  for (; at < end; at += 16) counts = i32x4.sub(counts, i32x4.gt_s(limits, v128.load(at)));
  counts = i32x4.add(counts, v128.shuffle<u32>(counts, counts, 2, 3, 0, 1));
  return i32x4.extract_lane(counts, 0) + i32x4.extract_lane(counts, 1);
}

/** A limit up to `highest` that `wanted` values do not pass, and at most `slack` more unless they tie. By bisection. */
function limitFor(start: usize, end: usize, wanted: i32, slack: i32, highest: i32): i32 {
  let low: i32 = 0;
  let high = highest;
  while (low < high) {
    const middle = min(high - 1, i32(sqrt(f64(low + 1) * f64(high))));
    const count = countBelow(start, end, middle + 1);
    if (count < wanted) low = middle + 1;
    else if (count <= wanted + slack) return middle;
    else high = middle;
  }
  return high;
}

/** At least `wanted` points lie within it, even if one of the minima is the query's own. */
function boundFor(start: usize, end: usize, wanted: i32): i32 {
  return limitFor(start, end, wanted + 1, wanted >> 3, FARTHEST);
}

/** Copies the distances up to `limit` in some blocks to `out`, pads them to whole vectors, and returns their end. */
function gatherWithin(distances: usize, minima: usize, first: u32, end: u32, limit: i32, out: usize): usize {
  const limits = i32x4.splat(limit + 1);
  let next = out;
  for (let block = first; block < end; block++) {
    let near = i32x4.bitmask(i32x4.gt_s(limits, v128.load(minima + (block << 4))));
    for (; near !== 0; near &= near - 1) {
      const group = distances + (block << 10) + (ctz(near) << 2);
      for (let at = group; at < group + 256; at += 16) {
        const distance = load<i32>(at);
        store<i32>(next, distance);
        next += u32(distance <= limit) << 2;
      }
    }
  }
  v128.store(next, i32x4.splat(NOWHERE));
  return out + ((next - out + 15) & ~15);
}

function meanOfLeast(start: usize, end: usize, wanted: i32, highest: i32): f64 {
  const limit = limitFor(start, end, wanted, 0, highest);
  let sum = i64(wanted) * limit;
  for (let at = start; at < end; at += 4) sum += min(0, load<i32>(at) - limit);
  return f64(sum) / wanted;
}

/**
 * The tiles hold `realBlocks` of real points and then simulated ones. `out` gets three numbers for each query: the mean
 * squared distance to its `k` nearest real points; that to its `ratio`·k nearest simulated ones; and how many of its
 * k·(1 + ratio) nearest points are simulated, with ties shared out. Unless `firstOwn` is -1, the queries are the points
 * from there on, and none is its own neighbour. `work` holds 336 words for each block, and 8 more.
 */
export function surveyNeighbourhoods(
  tiles: Bytes,
  realBlocks: u32,
  blocks: u32,
  queries: Bytes,
  count: u32,
  firstOwn: i32,
  k: i32,
  ratio: i32,
  work: Uint32s,
  out: Float64s,
): void {
  const allMinima = work + (blocks << 10);
  const real = allMinima + (blocks << 6);
  const wanted = k * (1 + ratio);
  for (let first: u32 = 0; first < count; first += 4) {
    for (let i: u32 = 0; i < 64; i++) {
      const row = queries + (min(first + (i & 3), count - 1) << 6);
      v128.store(QUERIES + (i << 4), v128.load32_splat(row + (i & ~3)));
    }
    measureBlocks(tiles, blocks, work, allMinima);
    for (let query = first; query < min(count, first + 4); query++) {
      const distances = work + ((query - first) << 8);
      const own = u32(firstOwn) + query;
      if (firstOwn >= 0) setU32(distances + ((own >> 6) << 10), own & 63, NOWHERE);
      const minima = allMinima + (((query - first) * blocks) << 4);
      const middle = minima + (realBlocks << 4);
      const last = minima + (blocks << 4);
      const bound = boundFor(minima, last, wanted);
      const realBound = max(bound, boundFor(minima, middle, k));
      const simulatedBound = max(bound, boundFor(middle, last, k * ratio));
      const simulated = gatherWithin(distances, minima, 0, realBlocks, realBound, real);
      const end = gatherWithin(distances, minima, realBlocks, blocks, simulatedBound, simulated);

      setF64(out, 3 * query, meanOfLeast(real, simulated, k, realBound));
      setF64(out, 3 * query + 1, meanOfLeast(simulated, end, k * ratio, simulatedBound));
      const limit = limitFor(real, end, wanted, 0, bound);
      const nearer = countBelow(real, end, limit);
      const simulatedNearer = countBelow(simulated, end, limit);
      const ties = max(1, countBelow(real, end, limit + 1) - nearer);
      const simulatedTies = countBelow(simulated, end, limit + 1) - simulatedNearer;
      setF64(out, 3 * query + 2, simulatedNearer + (f64(wanted - nearer) * simulatedTies) / ties);
    }
  }
}
