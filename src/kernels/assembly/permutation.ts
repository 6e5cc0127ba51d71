// The distribution of a group's sum of scores over all choices of the group within strata. A member's tag is twice its
// stratum, plus 1 in the group. `sizes` has the members of each tag, and those without an entry have the score 0.
import { addF64, Float64s, f64At, mulAdd, setF64, setU32, sumLanes, Uint32s, u32At } from "./access";
import { expPair, safeLength } from "./exp";
import { log1pPair } from "./log1p";
import { RANK_BINS } from "./segments";

/** A sum of squares below this share of the scores' own is rounding. */
const ROUNDING: f64 = 1e-13;
const MOST_STEPS = 1000;
const CONVERGED: f64 = 1e-7;

/**
 * `sums` gets four f64 for each stratum: its entries, their sum, their sum of squares, and the group's entries. `out` gets
 * the group's sum less its mean, that in standard deviations, and the least and the largest score.
 */
export function sumScores(
  scores: Float64s,
  members: Uint32s,
  count: u32,
  tags: Uint32s,
  sizes: Float64s,
  strata: u32,
  sums: Float64s,
  out: Float64s,
): void {
  for (let i: u32 = 0; i < 4 * strata; i++) setF64(sums, i, 0);
  let least = f64x2.splat(Infinity);
  let excess = 0.0;
  // Sums stay in registers for as long as the stratum is the same.
  for (let i: u32 = 0; i < count; ) {
    const stratum = u32At(tags, u32At(members, i)) >> 1;
    let moments = f64x2.splat(0);
    let own = f64x2.splat(0);
    const first = i;
    for (; i < count; i++) {
      const tag = u32At(tags, u32At(members, i));
      if (tag >> 1 !== stratum) break;
      const score = f64At(scores, i);
      moments = mulAdd(moments, f64x2.splat(score), f64x2(1, score));
      own = f64x2.add(own, v128.and(f64x2(1, score), i32x4.splat(-(tag & 1))));
      least = f64x2.pmin(least, f64x2(score, -score));
    }
    const at = sums + (stratum << 5);
    addF64(at, <f64>(i - first));
    v128.store(at, f64x2.add(v128.load(at, 8), moments), 8);
    addF64(at + 24, f64x2.extract_lane(own, 0));
    excess += f64x2.extract_lane(own, 1);
  }
  let variance = 0.0;
  for (let stratum: u32 = 0; stratum < strata; stratum++) {
    const own = f64At(sizes, 2 * stratum + 1);
    const size = own + f64At(sizes, 2 * stratum);
    const total = f64At(sums, 4 * stratum + 1);
    const squares = f64At(sums, 4 * stratum + 2);
    const spread = squares - (total * total) / size;
    excess -= (total * own) / size;
    if (spread > ROUNDING * squares) variance += (spread * own * (size - own)) / size / (size - 1);
  }
  setF64(out, 0, variance > 0 ? excess : 0);
  setF64(out, 1, variance > 0 ? excess / sqrt(variance) : 0);
  setF64(out, 2, f64x2.extract_lane(least, 0));
  setF64(out, 3, -f64x2.extract_lane(least, 1));
}

/** Pairs of classes, each pair being three v128: the cells of each, their score, and those of them in the group. */
function classAt(classes: usize, index: u32): usize {
  return classes + (index >> 1) * 48 + ((index & 1) << 3);
}

function setClass(classes: usize, index: u32, cells: f64, score: f64, chosen: f64): void {
  const at = classAt(classes, index);
  store<f64>(at, cells);
  store<f64>(at, score, 16);
  store<f64>(at, chosen, 32);
}

/**
 * After sumScores, puts the scores into `width` bins for each stratum, a multiple of 32. A stratum that can vary becomes a
 * run of classes: its zeros, each bin that is used, and an empty one to fill a pair. Scores are centred, and turned so that
 * the group's sum is high. `runs` gets the end of each run in pairs, and its stratum; their number is returned.
 * `bins` has two f64 for each bin and `used` a bit, and both are cleared before and after.
 */
export function classifyScores(
  scores: Float64s,
  members: Uint32s,
  count: u32,
  tags: Uint32s,
  sizes: Float64s,
  strata: u32,
  sums: Float64s,
  summary: Float64s,
  width: u32,
  bins: Float64s,
  used: Uint32s,
  classes: Float64s,
  runs: Uint32s,
): u32 {
  const sign = copysign(1.0, f64At(summary, 1));
  const least = f64At(summary, 2);
  const scale = f64At(summary, 3) > least ? (<f64>width - 1e-6) / (f64At(summary, 3) - least) : 0;
  for (let i: u32 = 0; i < count; i++) {
    const score = f64At(scores, i);
    const tag = u32At(tags, u32At(members, i));
    const bin = (tag >> 1) * width + <u32>(<i32>((score - least) * scale));
    setU32(used, bin >> 5, u32At(used, bin >> 5) | (1 << (bin & 31)));
    // The cells in the low half of a word, and those in the group in the high half.
    store<u64>(bins + (bin << 4), load<u64>(bins + (bin << 4)) + ((<u64>(tag & 1)) << 32) + 1);
    addF64(bins + (bin << 4) + 8, score);
  }
  let runCount: u32 = 0;
  let end: u32 = 0;
  for (let stratum: u32 = 0; stratum < strata; stratum++) {
    const entries = f64At(sums, 4 * stratum);
    if (entries === 0) continue;
    const own = f64At(sizes, 2 * stratum + 1);
    const size = own + f64At(sizes, 2 * stratum);
    const mean = f64At(sums, 4 * stratum + 1) / size;
    let next = end;
    setClass(classes, next++, size - entries, -sign * mean, own - f64At(sums, 4 * stratum + 3));
    for (let word = (stratum * width) >> 5; word < ((stratum + 1) * width) >> 5; word++) {
      for (let bits = u32At(used, word); bits !== 0; bits &= bits - 1) {
        const bin = bins + (((word << 5) + ctz(bits)) << 4);
        const cells = <f64>load<i32>(bin);
        setClass(classes, next++, cells, sign * (load<f64>(bin, 8) / cells - mean), <f64>load<i32>(bin, 4));
        v128.store(bin, f64x2.splat(0));
      }
      setU32(used, word, 0);
    }
    if (own === 0 || own === size) continue;
    if (next & 1) setClass(classes, next++, 0, 0, 0);
    end = next;
    setU32(runs, 2 * runCount, end >> 1);
    setU32(runs, 2 * runCount++ + 1, stratum);
  }
  return runCount;
}

/**
 * Does for mid-ranks what sumScores and classifyScores do, in one stratum. `own` and `base` count entries by ascending bin, and
 * `span` has their first and last bin and the first above zero. `base` counts the other members, or else all.
 */
export function rankClasses(
  own: Uint32s,
  base: Uint32s,
  isBaseAll: bool,
  span: Uint32s,
  sizes: Float64s,
  out: Float64s,
  classes: Float64s,
  runs: Uint32s,
): void {
  const ownMask: u32 = isBaseAll ? 0 : 0xffffffff;
  let count: u32 = 1;
  let entries: u32 = 0;
  let chosen: u32 = 0;
  let negatives: u32 = 0;
  for (let bin = u32At(span, 0), last = u32At(span, 1); bin <= last; bin += 4) {
    const some = i32x4.add(v128.load(base + (bin << 2)), v128.and(v128.load(own + (bin << 2)), i32x4.splat(ownMask)));
    let lanes = i32x4.bitmask(i32x4.gt_s(some, i32x4.splat(0))) & ((2 << min(3, last - bin)) - 1);
    for (; lanes !== 0; lanes &= lanes - 1) {
      const at = bin + ctz(lanes);
      const cells = u32At(base, at) + (u32At(own, at) & ownMask);
      setClass(classes, count++, <f64>(<i32>cells), <f64>(<i32>entries), <f64>(<i32>u32At(own, at)));
      entries += cells;
      chosen += u32At(own, at);
      if (at < u32At(span, 2)) negatives = entries;
    }
  }
  scoreRanks(count, entries, chosen, negatives, sizes, out, classes, runs);
}

/** The classes from 1 up to `count` have the entries below them in place of their scores. `chosen` are in the group. */
function scoreRanks(
  count: u32,
  entries: u32,
  chosen: u32,
  negatives: u32,
  sizes: usize,
  out: usize,
  classes: usize,
  runs: usize,
): void {
  const size = f64At(sizes, 0) + f64At(sizes, 1);
  const zeros = size - <f64>entries;
  setClass(classes, 0, zeros, <f64>negatives - zeros, f64At(sizes, 1) - <f64>chosen);
  setClass(classes, count, 0, 0, 0);
  const end = classes + ((count + 1) >> 1) * 48;
  let excess = f64x2.splat(0);
  let squares = excess;
  // So far a class has the entries below it. The zeros lie below the positive ones too, and themselves after the negatives.
  let above = f64x2(-Infinity, <f64>negatives);
  for (let at = classes; at < end; at += 48) {
    const below = f64x2.add(v128.load(at, 16), v128.and(f64x2.splat(zeros), f64x2.ge(v128.load(at, 16), above)));
    const score = mulAdd(below, f64x2.sub(v128.load(at), f64x2.splat(size)), f64x2.splat(0.5));
    v128.store(at, score, 16);
    excess = mulAdd(excess, v128.load(at, 32), score);
    squares = mulAdd(squares, f64x2.mul(v128.load(at), score), score);
    above = f64x2.splat(<f64>negatives);
  }
  const variance = (sumLanes(squares) * f64At(sizes, 0) * f64At(sizes, 1)) / size / (size - 1);
  setF64(out, 0, sumLanes(excess));
  setF64(out, 1, variance > 0 ? sumLanes(excess) / sqrt(variance) : 0);
  if (sumLanes(excess) < 0) for (let at = classes; at < end; at += 48) v128.store(at, f64x2.neg(v128.load(at, 16)), 16);
  setU32(runs, 0, (count + 1) >> 1);
  setU32(runs, 1, 0);
}

/**
 * After scoreRanks on counts, estimates z for sides that are so many times as large, in the ratio that this gives them.
 * It is scaled back to the size of the sample.
 */
function reweightedRankScore(classes: usize, runs: usize, sizes: usize, otherWeight: f64, ownWeight: f64): f64 {
  const own = ownWeight * f64At(sizes, 1);
  const size = own + otherWeight * f64At(sizes, 0);
  let below = 0.0;
  let excess = 0.0;
  let squares = 0.0;
  for (let index: u32 = 0; index < 2 * u32At(runs, 0); index++) {
    const at = classAt(classes, index);
    const chosen = ownWeight * load<f64>(at, 32);
    const cells = chosen + otherWeight * (load<f64>(at) - load<f64>(at, 32));
    const score = below + 0.5 * (cells - size);
    excess += chosen * score;
    squares += cells * score * score;
    below += cells;
  }
  const sampled = (f64At(sizes, 0) * f64At(sizes, 1)) / (f64At(sizes, 0) + f64At(sizes, 1));
  return squares > 0 ? ((excess * size) / own / (size - own)) * sqrt((sampled * (size - 1)) / squares) : 0;
}

/**
 * After tallyBand, does what rankClasses does for each gene from `gene` on, and clears its tallies. `statistics` gets five f64
 * for each gene: the first two of `out`, z for sides of these `weights` if those differ, and if |z| is 1 or more, what
 * `farTail` gives. It stops at a gene that is too rare for that, and returns it, or else `width`.
 */
export function rankBand(
  gene: u32,
  width: u32,
  tallies: Float64s,
  used: Float64s,
  sizes: Float64s,
  weights: Float64s,
  logFactorials: Float64s,
  statistics: Float64s,
  classes: Float64s,
  runs: Uint32s,
  work: Float64s,
): u32 {
  const stride = width << 3;
  for (; gene < width; gene++) {
    let count: u32 = 1;
    let entries: u32 = 0;
    let chosen: u32 = 0;
    // Bin 0 has the counts that thinning took away.
    store<u64>(used + (gene << 3), load<u64>(used + (gene << 3)) & ~1);
    for (let first: u32 = 0, word = used + (gene << 3); first < RANK_BINS; first += 64, word += stride) {
      let bits = load<u64>(word);
      if (bits === 0) continue;
      store<u64>(word, 0);
      for (; bits !== 0; bits &= bits - 1) {
        const tally = tallies + (first + <u32>ctz(bits)) * stride + (gene << 3);
        const own = load<u32>(tally, 4);
        const cells = load<u32>(tally) + own;
        store<u64>(tally, 0);
        inline.always(setClass(classes, count++, <f64>(<i32>cells), <f64>(<i32>entries), <f64>(<i32>own)));
        entries += cells;
        chosen += own;
      }
    }
    const out = statistics + 40 * gene;
    scoreRanks(count, entries, chosen, 0, sizes, out, classes, runs);
    if (f64At(weights, 0) !== f64At(weights, 1))
      setF64(out, 2, reweightedRankScore(classes, runs, sizes, f64At(weights, 0), f64At(weights, 1)));
    if (abs(f64At(out, 1)) >= 1 && !farTail(classes, runs, 1, sizes, 1, logFactorials, work, out + 24)) break;
  }
  return gene;
}

function logChoose(logFactorials: usize, n: f64, k: f64): f64 {
  return f64At(logFactorials, <i32>n) - f64At(logFactorials, <i32>k) - f64At(logFactorials, <i32>(n - k));
}

/** `out` gets the logarithm of the probability of just these classes by side. Returns whether no choice has a larger sum. */
function observedTable(
  classes: Float64s,
  runs: Uint32s,
  runCount: u32,
  sizes: Float64s,
  logFactorials: Float64s,
  out: Float64s,
): bool {
  let logarithm = 0.0;
  let isLargest = true;
  for (let run: u32 = 0, index: u32 = 0; run < runCount; run++) {
    let lowestIn = Infinity;
    let highestOut = -Infinity;
    for (; index < 2 * u32At(runs, 2 * run); index++) {
      const at = classAt(classes, index);
      const chosen = load<f64>(at, 32);
      logarithm += logChoose(logFactorials, load<f64>(at), chosen);
      if (!isLargest) continue;
      if (chosen > 0) lowestIn = min(lowestIn, load<f64>(at, 16));
      if (chosen < load<f64>(at)) highestOut = max(highestOut, load<f64>(at, 16));
      isLargest = lowestIn >= highestOut;
    }
    const own = f64At(sizes, 2 * u32At(runs, 2 * run + 1) + 1);
    logarithm -= logChoose(logFactorials, own + f64At(sizes, 2 * u32At(runs, 2 * run + 1)), own);
  }
  setF64(out, 0, logarithm);
  return isLargest;
}

/** At the saddlepoint. `rest` is what one more step would gain, and `u` the tilt in its standard errors. */
function deviateAt(
  classes: usize,
  runs: usize,
  runCount: u32,
  sizes: usize,
  work: usize,
  tilt: f64,
  rest: f64,
  u: f64,
): f64 {
  let gain = rest;
  let logRatio = Math.log(u);
  const limit = f64x2.splat(300);
  for (let run: u32 = 0, at = classes; run < runCount; run++) {
    let gains = f64x2.splat(0);
    for (const end = classes + u32At(runs, 2 * run) * 48; at < end; at += 48) {
      const exponent = mulAdd(f64x2.splat(f64At(work, 4 * run)), v128.load(at, 16), f64x2.splat(tilt));
      const bounded = f64x2.pmin(exponent, limit);
      const odds = inline.always(expPair(f64x2.pmax(bounded, f64x2.neg(limit))));
      const softPlus = f64x2.add(inline.always(log1pPair(odds)), f64x2.sub(exponent, bounded));
      gains = f64x2.add(gains, f64x2.sub(f64x2.mul(v128.load(at, 32), exponent), f64x2.mul(v128.load(at), softPlus)));
    }
    gain += sumLanes(gains);
    const own = f64At(sizes, 2 * u32At(runs, 2 * run + 1) + 1);
    const others = f64At(sizes, 2 * u32At(runs, 2 * run + 1));
    gain -= own * Math.log(own / (own + others)) + others * Math.log(others / (own + others));
    logRatio += 0.5 * Math.log((f64At(work, 4 * run + 2) * (own + others)) / (own * others));
  }
  const root = sqrt(max(0, 2 * gain));
  // Near the mean the correction is 0 / 0.
  return root > 0.5 ? root + (logRatio - Math.log(root)) / root : root;
}

/**
 * The normal deviate with the same upper tail as the group's sum, by the double saddlepoint (Skovgaard 1987), or NaN if the
 * search fails. The sum must not be the largest. `work` holds four f64 for each run.
 */
function saddlepointDeviate(classes: Float64s, runs: Uint32s, runCount: u32, sizes: Float64s, work: Float64s): f64 {
  for (let run: u32 = 0; run < runCount; run++) {
    const stratum = u32At(runs, 2 * run + 1);
    setF64(work, 4 * run, Math.log(f64At(sizes, 2 * stratum + 1) / f64At(sizes, 2 * stratum)));
  }
  const one = f64x2.splat(1);
  const limit = f64x2.splat(300);
  let tilt = 0.0;
  for (let steps = 0; steps < MOST_STEPS; steps++) {
    let slope = 0.0;
    let curvature = 0.0;
    let gain = 0.0;
    for (let run: u32 = 0, at = classes; run < runCount; run++) {
      const logit = f64x2.splat(f64At(work, 4 * run));
      let lacks = f64x2.splat(0);
      let weights = lacks;
      let crosses = lacks;
      let slopes = lacks;
      let curvatures = lacks;
      for (const end = classes + u32At(runs, 2 * run) * 48; at < end; at += 48) {
        const score = v128.load(at, 16);
        const exponent = f64x2.pmax(f64x2.pmin(mulAdd(logit, score, f64x2.splat(tilt)), limit), f64x2.neg(limit));
        const odds = inline.always(expPair(exponent));
        const rest = f64x2.div(one, f64x2.add(one, odds));
        const expected = f64x2.mul(v128.load(at), f64x2.mul(odds, rest));
        const lack = f64x2.sub(v128.load(at, 32), expected);
        const weight = f64x2.mul(expected, rest);
        lacks = f64x2.add(lacks, lack);
        weights = f64x2.add(weights, weight);
        crosses = mulAdd(crosses, weight, score);
        slopes = mulAdd(slopes, lack, score);
        curvatures = mulAdd(curvatures, f64x2.mul(weight, score), score);
      }
      // A stratum whose cells are all but certain to be in or out has no curvature left.
      const ownCurvature = sumLanes(weights) + 1e-12;
      setF64(work, 4 * run + 1, sumLanes(lacks) / ownCurvature);
      setF64(work, 4 * run + 2, ownCurvature);
      setF64(work, 4 * run + 3, sumLanes(crosses) / ownCurvature);
      slope += sumLanes(slopes) - sumLanes(crosses) * f64At(work, 4 * run + 1);
      curvature += sumLanes(curvatures) - sumLanes(crosses) * f64At(work, 4 * run + 3);
      gain += sumLanes(lacks) * f64At(work, 4 * run + 1);
    }
    // Beside one huge score, the bins can hide all that set the group apart.
    if (steps === 0 && slope <= 0) return 0;
    if (!(curvature > 0)) return NaN;
    const step = slope / curvature;
    gain += slope * step;
    if (gain < CONVERGED)
      return deviateAt(classes, runs, runCount, sizes, work, tilt, gain / 2, (tilt + step) * sqrt(curvature));
    let longest = f64x2.splat(0);
    for (let run: u32 = 0, at = classes; run < runCount; run++) {
      const own = f64At(work, 4 * run + 1) - f64At(work, 4 * run + 3) * step;
      setF64(work, 4 * run + 1, own);
      for (const end = classes + u32At(runs, 2 * run) * 48; at < end; at += 48) {
        const move = mulAdd(f64x2.splat(own), v128.load(at, 16), f64x2.splat(step));
        const exponent = mulAdd(f64x2.splat(f64At(work, 4 * run)), v128.load(at, 16), f64x2.splat(tilt));
        // A class that is certain to be in or out may move further that way for nothing.
        const isCertain = f64x2.gt(f64x2.mul(exponent, move), f64x2.mul(f64x2.abs(move), f64x2.splat(12)));
        longest = f64x2.pmax(longest, v128.andnot(f64x2.abs(move), isCertain));
      }
    }
    const length = safeLength(max(f64x2.extract_lane(longest, 0), f64x2.extract_lane(longest, 1)));
    tilt += length * step;
    for (let run: u32 = 0; run < runCount; run++) addF64(work + (run << 5), length * f64At(work, 4 * run + 1));
  }
  return NaN;
}

/**
 * `out` gets the logarithm of the probability of just these classes by side, and the normal deviate of the tail beyond them.
 * Returns false, and gives no deviate, for a gene that the smaller side of a single stratum is expected to lack.
 */
export function farTail(
  classes: Float64s,
  runs: Uint32s,
  runCount: u32,
  sizes: Float64s,
  strata: u32,
  logFactorials: Float64s,
  work: Float64s,
  out: Float64s,
): bool {
  setF64(out, 1, Infinity);
  if (observedTable(classes, runs, runCount, sizes, logFactorials, out)) return true;
  const size = f64At(sizes, 0) + f64At(sizes, 1);
  if (strata === 1 && (size - load<f64>(classes)) * min(f64At(sizes, 0), f64At(sizes, 1)) < size) return false;
  setF64(out, 1, saddlepointDeviate(classes, runs, runCount, sizes, work));
  return true;
}
