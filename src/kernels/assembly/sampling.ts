// Exact draws from a keyed sfc32 generator. Only + − × ÷ touch the doubles, so they are the same on every machine.
import { Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";

const SMALLEST_WEIGHT: f64 = 1.0 / 18446744073709551616.0;

let a: u32 = 0;
let b: u32 = 0;
let c: u32 = 0;
let d: u32 = 0;

function scramble(seed: u32): u32 {
  let hash = (seed ^ (seed >>> 16)) * 0x85ebca6b;
  hash = (hash ^ (hash >>> 13)) * 0xc2b2ae35;
  return hash ^ (hash >>> 16);
}

function nextWord(): u32 {
  const output = a + b + d++;
  a = b ^ (b >>> 9);
  b = 9 * c;
  c = rotl(c, 21) + output;
  return output;
}

function nextUniform(): f64 {
  const high = <u64>(inline.always(nextWord()) >>> 5);
  return <f64>(<i64>((high << 26) | (inline.always(nextWord()) >>> 6))) * (1.0 / 9007199254740992.0);
}

export function seedSampler(seed: u32, source: u32, cell: u32): void {
  a = scramble(cell);
  b = scramble(seed);
  c = scramble(source);
  d = 1;
  for (let i = 0; i < 15; i++) nextWord();
}

/** By inversion, over the weights around the mode. `weights` has room for 2·reach + 1 of them. */
function invertHypergeometric(marked: f64, all: f64, drawn: f64, weights: usize, reach: u32): f64 {
  const others = all - marked - drawn;
  const lowest = max(0, -others);
  const highest = min(marked, drawn);
  const mode = min(highest, max(lowest, floor(((marked + 1) * (drawn + 1)) / (all + 2))));
  let first = reach;
  let last = reach;
  setF64(weights, reach, 1);
  for (let k = mode, weight = 1.0; k < highest && last < 2 * reach; k++) {
    weight *= ((marked - k) * (drawn - k)) / ((k + 1) * (others + k + 1));
    if (weight < SMALLEST_WEIGHT) break;
    setF64(weights, ++last, weight);
  }
  for (let k = mode, weight = 1.0; k > lowest && first > 0; k--) {
    weight *= (k * (others + k)) / ((marked - k + 1) * (drawn - k + 1));
    if (weight < SMALLEST_WEIGHT) break;
    setF64(weights, --first, weight);
  }
  let total = 0.0;
  for (let i = first; i <= last; i++) total += f64At(weights, i);
  const target = nextUniform() * total;
  let chosen = first;
  for (let sum = f64At(weights, first); sum <= target && chosen < last; ) sum += f64At(weights, ++chosen);
  return mode + <f64>chosen - <f64>reach;
}

/** How many of the marked are among those drawn from all. */
function hypergeometric(marked: f64, all: f64, drawn: f64, weights: usize, reach: u32): f64 {
  if (drawn === 0) return 0;
  if (drawn === all) return marked;
  if (marked === all) return drawn;
  if (marked > 8) return invertHypergeometric(marked, all, drawn, weights, reach);
  let kept = 0.0;
  for (let i = 0.0; i < marked; i++) kept += <f64>(<i32>(inline.always(nextUniform()) * (all - i) < drawn - kept));
  return kept;
}

/**
 * Keeps `keep` of one cell's `total` molecules, in place, visiting its genes by ascending `ranks`. `seen` is a cleared
 * bitmap over the ranks, of `words` u64, and is left cleared; `entries` has a u32 for each rank.
 */
export function thinCell(
  genes: Uint32s,
  values: Float64s,
  count: u32,
  total: f64,
  keep: f64,
  ranks: Uint32s,
  seen: Float64s,
  words: u32,
  entries: Uint32s,
  weights: Float64s,
  reach: u32,
): void {
  for (let i: u32 = 0; i < count; i++) {
    const rank = u32At(ranks, u32At(genes, i));
    setU32(entries, rank, i);
    setU32(seen, rank >> 5, u32At(seen, rank >> 5) | (1 << (rank & 31)));
  }
  let left = total;
  let wanted = keep;
  for (let word: u32 = 0; word < words; word++) {
    for (let bits = load<u64>(seen + (word << 3)); bits !== 0; bits &= bits - 1) {
      const entry = u32At(entries, (word << 6) + <u32>ctz(bits));
      const marked = f64At(values, entry);
      const kept = inline.always(hypergeometric(marked, left, wanted, weights, reach));
      setF64(values, entry, kept);
      left -= marked;
      wanted -= kept;
    }
    store<u64>(seen + (word << 3), 0);
  }
}

/** The heads among `count` fair coins. */
export function tossCoins(count: f64): f64 {
  let heads: u64 = 0;
  let left = <u64>count;
  for (; left >= 32; left -= 32) heads += popcnt(inline.always(nextWord()));
  return <f64>(heads + popcnt(nextWord() & ((1 << (<u32>left)) - 1)));
}
