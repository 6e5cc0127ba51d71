// UMAP's stochastic descent, four links at a time.
import { Float32s, Uint32s, u32At } from "./access";
import { addToPoint, pointAt, squaredLengths } from "./positions";

const NEGATIVE_SAMPLES = 5;
const LONGEST_PULL: f32 = 4;
/** A negative sample holds the four lanes' gaps, and then their squared lengths or their pushes. */
const SAMPLE_BYTES = 80;
const SAMPLES = memory.data(NEGATIVE_SAMPLES * SAMPLE_BYTES, 16);

let curveA: f32 = 0;
let curveB: f32 = 0;
let learningRate: f32 = 0;
let randomState: u64 = 0;

export function prepareUmapEpoch(a: f32, b: f32, rate: f32, highSeed: u32, lowSeed: u32): void {
  curveA = a;
  curveB = b;
  learningRate = rate;
  randomState = ((<u64>highSeed) << 32) | <u64>lowSeed;
}

/** sum·x + term */
function horner(sum: v128, x: v128, term: f32): v128 {
  return f32x4.add(f32x4.mul(sum, x), f32x4.splat(term));
}

/** base^exponent to 3 parts in 10,000, if base and result are normal numbers. The polynomials are Chebyshev's. */
function power(base: v128, exponent: v128): v128 {
  const one = f32x4.splat(1);
  const octave = f32x4.convert_i32x4_s(i32x4.shr_s(i32x4.sub(base, one), 23));
  const m = f32x4.sub(v128.or(v128.and(base, i32x4.splat(0x7fffff)), one), one);
  const upper = horner(horner(f32x4.splat(-0.07844068), m, 0.31226948), m, -0.67088268);
  const log2 = f32x4.mul(exponent, f32x4.add(octave, horner(horner(upper, m, 1.4368749), m, 0.00011458)));
  // Adding 1.5 · 2^23 rounds to a whole number, and leaves that in the lowest bits.
  const rounder = f32x4.splat(12582912);
  const whole = f32x4.add(log2, rounder);
  const f = f32x4.sub(log2, f32x4.sub(whole, rounder));
  const exp2 = horner(horner(horner(f32x4.splat(0.05583828), f, 0.24263948), f, 0.69313673), f, 0.99992456);
  return i32x4.add(exp2, i32x4.shl(whole, 23));
}

function clipped(gap: v128, factor: v128): v128 {
  return f32x4.pmin(f32x4.pmax(f32x4.mul(gap, factor), f32x4.splat(-LONGEST_PULL)), f32x4.splat(LONGEST_PULL));
}

/** Knuth's linear congruential generator, of which only the upper half is used. */
function nextState(state: u64): u64 {
  return state * 6364136223846793005 + 1442695040888963407;
}

function following(point: u32, count: u32): u32 {
  return select<u32>(0, point + 1, point + 1 === count);
}

/** Draws the two ends of each link together, and pushes its first end away from some random points. */
function stepAlongLinks(links: usize, linkCount: u32, positions: usize, count: u32): void {
  // Padding links the spare point to itself. The lanes take links from four quarters, so that they seldom share a point.
  v128.store(links + (linkCount << 3), i32x4.splat(count));
  v128.store(links + (linkCount << 3), i32x4.splat(count), 16);
  const quarter = ((linkCount + 3) >> 2) << 3;
  const a = f32x4.splat(curveA);
  const b = f32x4.splat(curveB);
  const rate = f32x4.splat(learningRate);
  const twiceB = f32x4.add(b, b);
  const least = f32x4.splat(1e-12);
  const one = f32x4.splat(1);
  const samplesEnd = SAMPLES + NEGATIVE_SAMPLES * SAMPLE_BYTES;
  let state = randomState;
  for (let at = links; at < links + quarter; at += 8) {
    const head0 = load<u32>(at);
    const head1 = load<u32>(at + quarter);
    const head2 = load<u32>(at + 2 * quarter);
    const head3 = load<u32>(at + 3 * quarter);
    const tail0 = load<u32>(at, 4);
    const tail1 = load<u32>(at + quarter, 4);
    const tail2 = load<u32>(at + 2 * quarter, 4);
    const tail3 = load<u32>(at + 3 * quarter, 4);
    let gap0 = f32x4.sub(pointAt(positions, tail0), pointAt(positions, head0));
    let gap1 = f32x4.sub(pointAt(positions, tail1), pointAt(positions, head1));
    let gap2 = f32x4.sub(pointAt(positions, tail2), pointAt(positions, head2));
    let gap3 = f32x4.sub(pointAt(positions, tail3), pointAt(positions, head3));
    let squares = f32x4.pmax(inline.always(squaredLengths(gap0, gap1, gap2, gap3)), least);
    const odds = f32x4.mul(a, inline.always(power(squares, b)));
    const pull = f32x4.div(f32x4.mul(twiceB, odds), f32x4.mul(squares, f32x4.add(odds, one)));
    let step0 = f32x4.mul(rate, clipped(gap0, v128.shuffle<f32>(pull, pull, 0, 0, 0, 0)));
    let step1 = f32x4.mul(rate, clipped(gap1, v128.shuffle<f32>(pull, pull, 1, 1, 1, 1)));
    let step2 = f32x4.mul(rate, clipped(gap2, v128.shuffle<f32>(pull, pull, 2, 2, 2, 2)));
    let step3 = f32x4.mul(rate, clipped(gap3, v128.shuffle<f32>(pull, pull, 3, 3, 3, 3)));
    addToPoint(positions, head0, step0);
    addToPoint(positions, head1, step1);
    addToPoint(positions, head2, step2);
    addToPoint(positions, head3, step3);
    addToPoint(positions, tail0, f32x4.neg(step0));
    addToPoint(positions, tail1, f32x4.neg(step1));
    addToPoint(positions, tail2, f32x4.neg(step2));
    addToPoint(positions, tail3, f32x4.neg(step3));

    // The pushes all act on one position, so that they overlap in time, and a point that draws itself has no gap.
    // The lanes take consecutive points, which lie together in the cache. Three short loops run faster than one long one.
    for (let sample = SAMPLES; sample < samplesEnd; sample += SAMPLE_BYTES) {
      state = nextState(state);
      let other = <u32>(((state >> 32) * <u64>count) >> 32);
      gap0 = f32x4.sub(pointAt(positions, head0), pointAt(positions, other));
      other = following(other, count);
      gap1 = f32x4.sub(pointAt(positions, head1), pointAt(positions, other));
      other = following(other, count);
      gap2 = f32x4.sub(pointAt(positions, head2), pointAt(positions, other));
      other = following(other, count);
      gap3 = f32x4.sub(pointAt(positions, head3), pointAt(positions, other));
      v128.store(sample, gap0);
      v128.store(sample, gap1, 16);
      v128.store(sample, gap2, 32);
      v128.store(sample, gap3, 48);
      v128.store(sample, f32x4.pmax(inline.always(squaredLengths(gap0, gap1, gap2, gap3)), least), 64);
    }
    for (let sample = SAMPLES; sample < samplesEnd; sample += SAMPLE_BYTES) {
      squares = v128.load(sample, 64);
      const unlikeness = f32x4.add(f32x4.mul(a, inline.always(power(squares, b))), one);
      v128.store(sample, f32x4.div(twiceB, f32x4.mul(f32x4.add(squares, f32x4.splat(0.001)), unlikeness)), 64);
    }
    step0 = step1 = step2 = step3 = f32x4.splat(0);
    for (let sample = SAMPLES; sample < samplesEnd; sample += SAMPLE_BYTES) {
      step0 = f32x4.add(step0, clipped(v128.load(sample), v128.load32_splat(sample, 64)));
      step1 = f32x4.add(step1, clipped(v128.load(sample, 16), v128.load32_splat(sample, 68)));
      step2 = f32x4.add(step2, clipped(v128.load(sample, 32), v128.load32_splat(sample, 72)));
      step3 = f32x4.add(step3, clipped(v128.load(sample, 48), v128.load32_splat(sample, 76)));
    }
    addToPoint(positions, head0, f32x4.mul(rate, step0));
    addToPoint(positions, head1, f32x4.mul(rate, step1));
    addToPoint(positions, head2, f32x4.mul(rate, step2));
    addToPoint(positions, head3, f32x4.mul(rate, step3));
  }
  randomState = state;
}

/**
 * A link of weight w is due in that share of the epochs. `positions` has a spare point at its end, and `batch` has room
 * for two u32 for each of `batchLinks` links and those of the longest row.
 */
export function umapEpoch(
  offsets: Uint32s,
  first: u32,
  rows: u32,
  indices: Uint32s,
  weights: Float32s,
  epoch: f32,
  positions: Float32s,
  count: u32,
  batch: Uint32s,
  batchLinks: u32,
): void {
  let due: u32 = 0;
  for (let row: u32 = 0; row < rows; row++) {
    for (let link = u32At(offsets, row), end = u32At(offsets, row + 1); link < end; link++) {
      const weight = load<f32>(weights + (link << 2));
      store<u32>(batch + (due << 3), first + row);
      store<u32>(batch + (due << 3), u32At(indices, link), 4);
      due += <u32>(floor((epoch + 1) * weight) > epoch * weight);
    }
    if (due < batchLinks && row + 1 < rows) continue;
    stepAlongLinks(batch, due, positions, count);
    due = 0;
  }
}
