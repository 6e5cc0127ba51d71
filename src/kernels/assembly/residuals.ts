// Pearson residuals of a negative binomial. `model` holds three f64 for each gene: rate, slope and dispersion, for a mean
// of rate·depth^slope and a variance of mean + dispersion·mean².
import { Float64s, Float64sOrZero, f64At, setF64, setU32, Uint32s, u32At } from "./access";

/** The residuals of a count and of a zero, in this order. */
function residualPair(gene: usize, count: f64, depth: f64, logDepth: f64, leastVariance: f64, clip: f64): v128 {
  const slope = load<f64>(gene, 8);
  const mean = load<f64>(gene) * (slope === 1 ? depth : Math.exp(slope * logDepth));
  if (mean === 0) return f64x2.splat(0);
  const variance = f64x2.pmax(f64x2.splat(mean + load<f64>(gene, 16) * mean * mean), f64x2.splat(leastVariance));
  const residuals = f64x2.div(f64x2(count - mean, -mean), f64x2.sqrt(variance));
  return f64x2.pmin(f64x2.pmax(residuals, f64x2.splat(-clip)), f64x2.splat(clip));
}

/** Without the branch that V8 makes of a choice between floats. */
function choose(ifTrue: f64, ifFalse: f64, condition: bool): f64 {
  return reinterpret<f64>(select(reinterpret<u64>(ifTrue), reinterpret<u64>(ifFalse), condition));
}

/** The residual of a zero count for every gene. */
export function zeroResiduals(
  model: Float64s,
  geneCount: u32,
  depth: f64,
  leastVariance: f64,
  clip: f64,
  out: Float64s,
): void {
  const logDepth = Math.log(depth);
  for (let gene: u32 = 0; gene < geneCount; gene++) {
    const pair = inline.always(residualPair(model + gene * 24, 0, depth, logDepth, leastVariance, clip));
    setF64(out, gene, f64x2.extract_lane(pair, 1));
  }
}

/**
 * One cell's entries: how far each count's residual lies above a zero's. The genes in `whole`, which ascend and end with
 * 2^32 − 1, get an entry, counted or not: their whole residual less their number in `given`. Returns the number of entries.
 * `sums` has two f64 for each gene, and gets what the entry adds to the residual, and to its square.
 */
export function residualEntries(
  genes: Uint32s,
  values: Float64s,
  count: u32,
  whole: Uint32s,
  given: Float64s,
  model: Float64s,
  depth: f64,
  leastVariance: f64,
  clip: f64,
  genesOut: Uint32s,
  valuesOut: Float64s,
  sums: Float64sOrZero,
): u32 {
  const logDepth = Math.log(depth);
  let written: u32 = 0;
  for (let i: u32 = 0, next: u32 = 0; ; written++) {
    const counted = i < count ? u32At(genes, i) : u32.MAX_VALUE;
    const gene = min(counted, u32At(whole, next));
    if (gene === u32.MAX_VALUE) break;
    const isWhole = gene === u32At(whole, next);
    const value = choose(f64At(values, i), 0, gene === counted);
    const pair = inline.always(residualPair(model + gene * 24, value, depth, logDepth, leastVariance, clip));
    setU32(genesOut, written, gene);
    const base = choose(f64At(given, next), f64x2.extract_lane(pair, 1), isWhole);
    const residual = f64x2.extract_lane(pair, 0);
    setF64(valuesOut, written, residual - base);
    if (sums !== 0) {
      const at = sums + (gene << 4);
      v128.store(at, f64x2.add(v128.load(at), f64x2(residual - base, residual * residual - base * base)));
    }
    i += <u32>(gene === counted);
    next += <u32>isWhole;
  }
  return written;
}
