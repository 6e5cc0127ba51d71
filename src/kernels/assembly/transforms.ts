// In-place changes to the values of CSR rows.
import { Float64s, f64At, setF64, Uint32s, u32At } from "./access";

export function multiplyRows(offsets: Uint32s, cells: u32, values: Float64s, factors: Float64s): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    let at = values + (u32At(offsets, cell) << 3);
    const end = values + (u32At(offsets, cell + 1) << 3);
    const factor = f64At(factors, cell);
    const pair = f64x2.splat(factor);
    for (; at + 32 <= end; at += 32) {
      v128.store(at, f64x2.mul(v128.load(at), pair));
      v128.store(at, f64x2.mul(v128.load(at, 16), pair), 16);
    }
    for (; at < end; at += 8) store<f64>(at, load<f64>(at) * factor);
  }
}

/** Pairs of argument and result. A cell holds few distinct values, so most logarithms are looked up. */
const RECENT_LOGS = memory.data(256 * 16, 16);

/** value ← ln(1 + value·inner)·outer */
export function logValues(values: Float64s, count: u32, inner: f64, outer: f64): void {
  const end = values + (count << 3);
  for (let at = values; at < end; at += 8) {
    const argument = load<f64>(at) * inner;
    const bits = reinterpret<u64>(argument);
    const slot = RECENT_LOGS + ((<u32>((bits * 0x9e3779b97f4a7c15) >> 56)) << 4);
    if (load<u64>(slot) !== bits) {
      store<u64>(slot, bits);
      store<f64>(slot, Math.log1p(argument), 8);
    }
    store<f64>(at, load<f64>(slot, 8) * outer);
  }
}

/** value ← clip((value − centre)·factor) − baseline, where `terms` holds those three f64 for each gene. */
export function scaleValues(genes: Uint32s, values: Float64s, count: u32, terms: Float64s, low: f64, high: f64): void {
  const lows = f64x2.splat(low);
  const highs = f64x2.splat(high);
  for (let i: u32 = 0; i < count; i++) {
    const term = terms + u32At(genes, i) * 24;
    const scaled = f64x2.splat((f64At(values, i) - load<f64>(term)) * load<f64>(term, 8));
    setF64(values, i, f64x2.extract_lane(f64x2.pmin(f64x2.pmax(scaled, lows), highs), 0) - load<f64>(term, 16));
  }
}
