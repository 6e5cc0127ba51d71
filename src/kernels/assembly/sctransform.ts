// Sums for fitting SCTransform.
import { addF64, Float64s, f64At, mulAdd, Uint32s, u32At } from "./access";

/** `summaries` holds four f64 for each gene: its entries, their sum, the sum of their squares, and the largest. */
export function addCountSummaries(genes: Uint32s, values: Float64s, count: u32, summaries: Float64s): void {
  for (let i: u32 = 0; i < count; i++) {
    const at = summaries + (u32At(genes, i) << 5);
    const value = f64At(values, i);
    v128.store(at, f64x2.add(v128.load(at), f64x2(1, value)));
    addF64(at + 16, value * value);
    if (value > load<f64>(at, 24)) store<f64>(at, value, 24);
  }
}

/** Adds one cell's counts, or their squares, times its eight `weights` to `sums`, which holds eight f64 for each gene. */
export function addAtNodes(
  genes: Uint32s,
  values: Float64s,
  count: u32,
  weights: Float64s,
  squares: bool,
  sums: Float64s,
): void {
  const first = v128.load(weights);
  const second = v128.load(weights, 16);
  const third = v128.load(weights, 32);
  const fourth = v128.load(weights, 48);
  for (let i: u32 = 0; i < count; i++) {
    const at = sums + (u32At(genes, i) << 6);
    const value = f64At(values, i);
    const factor = f64x2.splat(squares ? value * value : value);
    v128.store(at, mulAdd(v128.load(at), factor, first));
    v128.store(at, mulAdd(v128.load(at, 16), factor, second), 16);
    v128.store(at, mulAdd(v128.load(at, 32), factor, third), 32);
    v128.store(at, mulAdd(v128.load(at, 48), factor, fourth), 48);
  }
}

/**
 * Adds positive whole counts to their genes' histograms, which begin at `starts`. A count below 32 has the slot of that
 * number. Each octave from there has eight slots, for the sums of Chebyshev's polynomials in the count's logarithm.
 * `overall` tallies the counts of all genes, with those above `most` in that slot.
 */
export function addToHistograms(
  genes: Uint32s,
  values: Float64s,
  count: u32,
  starts: Uint32s,
  histograms: Float64s,
  overall: Float64s,
  most: f64,
): void {
  for (let i: u32 = 0; i < count; i++) {
    const histogram = histograms + (u32At(starts, u32At(genes, i)) << 3);
    const value = f64At(values, i);
    addF64(overall + ((<u32>(value < most ? value : most)) << 3), 1);
    if (value < 32) {
      addF64(histogram + ((<u32>value) << 3), 1);
      continue;
    }
    const bits = reinterpret<u64>(value);
    const octave = histogram + 256 + ((<u32>(bits >> 52) - 1028) << 6);
    const position = 2 * Math.log2(reinterpret<f64>(((bits << 12) >> 12) | reinterpret<u64>(1.0))) - 1;
    let current: f64 = 1;
    let previous = position;
    for (let degree: u32 = 0; degree < 8; degree++) {
      addF64(octave + (degree << 3), current);
      const next = 2 * position * current - previous;
      previous = current;
      current = next;
    }
  }
}
