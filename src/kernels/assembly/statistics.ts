// Sums over the entries of CSR rows. A row's sum depends on that row alone, not on its place in memory.
import { addF64, f64At, mulAdd, setF64, sumLanes, u32At } from "./access";

/** The position of the first value that is NaN, infinite or below `lowest`, or -1. */
export function findInvalidValue(values: usize, count: u32, lowest: f64): i32 {
  const low = f64x2.splat(lowest);
  const high = f64x2.splat(f64.MAX_VALUE);
  let valid = i32x4.splat(-1);
  let i: u32 = 0;
  for (; i + 4 <= count; i += 4) {
    const a = v128.load(values + (i << 3));
    const b = v128.load(values + (i << 3), 16);
    valid = v128.and(valid, v128.and(f64x2.ge(a, low), f64x2.le(a, high)));
    valid = v128.and(valid, v128.and(f64x2.ge(b, low), f64x2.le(b, high)));
  }
  if (!i32x4.all_true(valid)) i = 0;
  for (; i < count; i++) if (!(f64At(values, i) >= lowest && f64At(values, i) <= f64.MAX_VALUE)) return i;
  return -1;
}

/** The largest magnitude, with NaN ignored. */
export function largestMagnitude(values: usize, count: u32): f64 {
  let a = f64x2.splat(0);
  let b = a;
  let i: u32 = 0;
  for (; i + 4 <= count; i += 4) {
    a = f64x2.pmax(a, f64x2.abs(v128.load(values + (i << 3))));
    b = f64x2.pmax(b, f64x2.abs(v128.load(values + (i << 3), 16)));
  }
  for (; i < count; i++) a = f64x2.pmax(a, f64x2.splat(abs(f64At(values, i))));
  a = f64x2.pmax(a, b);
  return max(f64x2.extract_lane(a, 0), f64x2.extract_lane(a, 1));
}

/** NaN does not count as whole. */
export function areAllWhole(values: usize, count: u32): bool {
  let whole = i32x4.splat(-1);
  let i: u32 = 0;
  for (; i + 4 <= count; i += 4) {
    const a = v128.load(values + (i << 3));
    const b = v128.load(values + (i << 3), 16);
    whole = v128.and(whole, v128.and(f64x2.eq(a, f64x2.trunc(a)), f64x2.eq(b, f64x2.trunc(b))));
  }
  for (; i < count; i++) if (f64At(values, i) !== trunc(f64At(values, i))) return false;
  return i32x4.all_true(whole);
}

export function areAllFloat32(values: usize, count: u32): bool {
  for (let i: u32 = 0; i < count; i++) {
    const value = f64At(values, i);
    if (<f64>(<f32>value) !== value && !isNaN(value)) return false;
  }
  return true;
}

export function rowSums(offsets: usize, cells: u32, values: usize, out: usize): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    let at = values + (u32At(offsets, cell) << 3);
    const end = values + (u32At(offsets, cell + 1) << 3);
    let a = f64x2.splat(0);
    let b = a;
    for (; at + 32 <= end; at += 32) {
      a = f64x2.add(a, v128.load(at));
      b = f64x2.add(b, v128.load(at, 16));
    }
    let sum = sumLanes(f64x2.add(a, b));
    for (; at < end; at += 8) sum += load<f64>(at);
    setF64(out, cell, sum);
  }
}

/** Two weighted sums for each row: `weights` holds an f64 pair for each gene, and `out` gets a pair for each cell. */
export function rowPairSums(offsets: usize, cells: u32, genes: usize, values: usize, weights: usize, out: usize): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    let geneAt = genes + (u32At(offsets, cell) << 2);
    let valueAt = values + (u32At(offsets, cell) << 3);
    const end = genes + (u32At(offsets, cell + 1) << 2);
    let a = f64x2.splat(0);
    let b = a;
    for (; geneAt + 8 <= end; geneAt += 8, valueAt += 16) {
      a = mulAdd(a, v128.load64_splat(valueAt), v128.load(weights + (load<u32>(geneAt) << 4)));
      b = mulAdd(b, v128.load64_splat(valueAt, 8), v128.load(weights + (load<u32>(geneAt, 4) << 4)));
    }
    if (geneAt < end) a = mulAdd(a, v128.load64_splat(valueAt), v128.load(weights + (load<u32>(geneAt) << 4)));
    v128.store(out + (cell << 4), f64x2.add(a, b));
  }
}

/** `totals` holds an f64 pair for each gene: the sum of its values and the number of its entries. */
export function addGeneTotals(genes: usize, values: usize, count: u32, totals: usize): void {
  const ones = f64x2.splat(1);
  const end = genes + (count << 2);
  for (let geneAt = genes, valueAt = values; geneAt < end; geneAt += 4, valueAt += 8) {
    const pair = totals + (load<u32>(geneAt) << 4);
    v128.store(pair, f64x2.add(v128.load(pair), v128.load64_lane(valueAt, ones, 0)));
  }
}

/**
 * `moments` holds four f64 for each gene: entries, the first value seen, Σd and Σd², with d the distance from that
 * first value. The shift keeps the variance accurate, and exactly zero for a constant gene.
 */
export function addGeneMoments(genes: usize, values: usize, count: u32, moments: usize): void {
  const end = genes + (count << 2);
  for (let geneAt = genes, valueAt = values; geneAt < end; geneAt += 4, valueAt += 8) {
    const slot = moments + (load<u32>(geneAt) << 5);
    const value = load<f64>(valueAt);
    if (load<u64>(slot) === 0) store<f64>(slot, value, 8);
    const distance = value - load<f64>(slot, 8);
    addF64(slot, 1);
    store<f64>(slot, load<f64>(slot, 16) + distance, 16);
    store<f64>(slot, load<f64>(slot, 24) + distance * distance, 24);
  }
}
